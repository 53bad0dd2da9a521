"""The `Bridge` for a process under a schedule, and for its passage. It has no trajectories and no profile."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cloning.process.passages.condition import NEVER
from cloning.process.scheduled.chain import ScheduledChain
from cloning.process.seasonal.chain import SeasonalChain
from cloning.process.warming import compile_kernels
from cloning.questions.rounds import Outcome
from rarewalk.answers.chains.process import staged_process, with_timetable
from rarewalk.answers.chains.process_passage import programs
from rarewalk.answers.cloned_stages import cloned_stages
from rarewalk.problems.problem import Problem
from rarewalk.problems.process_passage import ProcessPassage
from rarewalk.problems.reachability import forgets_its_nodes


def chain(problem: Problem) -> ScheduledChain:
    process, asked = staged_process(problem), problem.question
    assert problem.process
    if not isinstance(asked, ProcessPassage):
        return ScheduledChain(process, problem.process.configuration, _seasonal(problem))
    target, avoid = [*programs(asked), NEVER][:2]
    process = replace(process, frame=process.frame.with_duration())
    return ScheduledChain(process, asked.source, None, target, avoid, asked.within or math.inf)


def _seasonal(problem: Problem) -> SeasonalChain | None:
    if not ((process := with_timetable(problem)) and (tables := problem.process)):
        return None
    if tables.configuration is None or forgets_its_nodes(tables):
        return SeasonalChain(process, problem.names, tables.states)
    return SeasonalChain(process, problem.names, tables.states, process.packed(tables.configuration[np.newaxis])[:, 0])


def warm_up(problem: Problem) -> None:
    chain(problem).compile_kernels()
    if with_timetable(problem):
        compile_kernels()


def origin(problem: Problem, start: object) -> tuple[NDArray[np.uint8] | None, str]:
    return problem.dynamics.start(start)


def flux_fields(problem: Problem, outcome: Outcome) -> dict[str, Any]:
    return {} if outcome.profile is None else {"stages": cloned_stages(problem, outcome)}
