"""The `Bridge` for a process under a schedule, and for its passage. It has no trajectories and no profile."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cloning.process.passages.condition import NEVER
from cloning.process.process import Lookup, Rule
from cloning.process.scheduled.chain import ScheduledChain
from cloning.process.scheduled.channels import ScheduledProcess as EngineProcess
from cloning.questions.rounds import Outcome
from rarewalk.answers.chains.process import engine_process
from rarewalk.answers.chains.process_passage import programs
from rarewalk.answers.cloned_stages import cloned_stages
from rarewalk.problems.dynamics.scheduled_process import ScheduledProcess
from rarewalk.problems.problem import Problem
from rarewalk.problems.process_passage import ProcessPassage
from rarewalk.problems.schedule import stage_of_links


def chain(problem: Problem) -> ScheduledChain:
    dynamics, asked = problem.dynamics, problem.question
    assert isinstance(dynamics, ScheduledProcess)
    rules = tuple(
        Rule(rule.before, rule.after, rule.strength, rule.rates, rule.counting, rule.lookup and Lookup(*rule.lookup))
        for rule in dynamics.staged_rules
    )
    process = EngineProcess(engine_process(problem), rules, dynamics.durations, stage_of_links(problem.network))
    if not isinstance(asked, ProcessPassage):
        return ScheduledChain(process, dynamics.tables.configuration)
    target, avoid = [*programs(asked), NEVER][:2]
    process = replace(process, frame=process.frame.with_duration())
    return ScheduledChain(process, asked.source, target, avoid, asked.within or math.inf)


def warm_up(problem: Problem) -> None:
    chain(problem).compile_kernels()


def origin(problem: Problem, start: object) -> tuple[NDArray[np.uint8] | None, str]:
    return problem.dynamics.start(start)


def flux_fields(problem: Problem, outcome: Outcome) -> dict[str, Any]:
    return {} if outcome.profile is None else {"stages": cloned_stages(problem, outcome)}
