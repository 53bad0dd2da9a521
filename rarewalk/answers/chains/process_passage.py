"""The `PassageBridge` for a process."""

import ast
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from cloning.passages.last_legs import LastLeg
from cloning.passages.mover import compile_kernels
from cloning.process.passages import condition as engine
from cloning.process.passages.mover import ProcessPassage as EnginePassage
from cloning.process.passages.way import start_of, way_of
from rarewalk.answers.chains.process import engine_process, with_timetable
from rarewalk.answers.trajectory import ProcessTrajectory
from rarewalk.answers.way import Way
from rarewalk.problems.conditions import Condition
from rarewalk.problems.problem import Problem
from rarewalk.problems.process_passage import ProcessPassage

_SIGNS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.USub: "negative"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.Not: "not", ast.And: "and", ast.Or: "or"},
}


def chain(problem: Problem) -> EnginePassage:
    question, process = _question(problem), (with_timetable(problem) or engine_process(problem)).with_duration()
    numbers = process.timetable.origins if process.timetable else range(len(process.rules))
    names = tuple(question.tables.rules[number].name for number in numbers)
    return EnginePassage(process, names, question.source, *programs(question))


def programs(question: ProcessPassage) -> list[engine.Condition]:
    """That of the target, and of any avoid."""
    return [_program(condition, len(question.tables.states)) for condition in question.conditions.values()]


def deadline(problem: Problem) -> float:
    return problem.question.within or math.inf


def warm_up(problem: Problem) -> None:
    compile_kernels(chain(problem).mover(np.zeros(len(problem.names))))


def obstacle(problem: Problem) -> str | None:
    return _question(problem).obstacle


def source_label(problem: Problem) -> str:
    return _question(problem).source_label


def trajectory(problem: Problem, chain: EnginePassage, leg: LastLeg) -> ProcessTrajectory:
    rules, sites = leg.names.T
    return ProcessTrajectory(start_of(chain.process, leg), leg.times, rules, sites, float(leg.times.max(initial=0)))


def way_fields(problem: Problem, chain: EnginePassage, legs: list[LastLeg]) -> dict[str, Any]:
    return {"way": Way(problem.network, _question(problem).tables.states, *way_of(chain.process, legs))}


def _question(problem: Problem) -> ProcessPassage:
    assert isinstance(problem.question, ProcessPassage)
    return problem.question


def _program(condition: Condition, states: int) -> engine.Condition:
    quantities = {name: states + place for name, place in condition.observables.items()} | dict(condition.states)
    return engine.Condition.of(list(_postfix(condition.formula.tree, quantities)))


def _postfix(node: ast.expr, quantities: dict[str, int]) -> Iterator[tuple[str, float]]:
    """`Formula` has refused whatever is not handled here."""

    def joined(parts: list[ast.expr], operation: str) -> Iterator[tuple[str, float]]:
        for place, part in enumerate(parts):
            yield from _postfix(part, quantities)
            yield from [(operation, 0.0)] * (place > 0)

    match node:
        case ast.Constant(value=number):
            yield "number", float(repr(number))
        case ast.UnaryOp(op=sign, operand=operand):
            yield from _postfix(operand, quantities)
            yield from [] if isinstance(sign, ast.UAdd) else [(_SIGNS[type(sign)], 0.0)]
        case ast.BinOp(left=left, op=sign, right=right):
            yield from joined([left, right], _SIGNS[type(sign)])
        case ast.BoolOp(op=sign, values=parts):
            yield from joined(parts, _SIGNS[type(sign)])
        case ast.Compare(left=left, ops=signs, comparators=others):
            for place, test in enumerate(signs):
                yield from joined([left, *others][place : place + 2], _SIGNS[type(test)])
                yield from [("and", 0.0)] * (place > 0)
        case ast.Call(func=ast.Name(id="min" | "max" as name), args=parts):
            yield from joined(parts, name)
        case ast.Call(func=ast.Name(id=name), args=parts):
            for part in parts:
                yield from _postfix(part, quantities)
            yield name, 0.0
        case _:
            yield "quantity", quantities[ast.unparse(node)]
