"""The `Bridge` for a process."""

from collections.abc import Iterable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from cloning.population.genealogy import JumpPath
from cloning.process.chain import ProcessChain
from cloning.process.process import Lookup, Observable, Process, Rule
from cloning.process.scheduled.channels import ScheduledProcess as StagedProcess
from cloning.process.scheduled.patterns import timetabled
from cloning.process.warming import compile_kernels
from cloning.questions.rounds import Outcome
from cloning.runtime.primitives import Words
from rarewalk.answers.profile import Profile
from rarewalk.answers.trajectory import ProcessTrajectory
from rarewalk.problems.dynamics.scheduled_process import ScheduledProcess
from rarewalk.problems.problem import Problem
from rarewalk.problems.rule_tables import RuleTable
from rarewalk.problems.schedule import stage_of_links

_timetabled: WeakKeyDictionary[Problem, Process | None] = WeakKeyDictionary()


def chain(problem: Problem) -> ProcessChain:
    assert problem.process
    return ProcessChain(engine_process(problem), problem.names, problem.process.states)


def warm_up(problem: Problem) -> None:
    compile_kernels()


def origin(problem: Problem, start: object) -> tuple[Words | None, str]:
    configuration, label = problem.dynamics.start(start)
    return None if configuration is None else engine_process(problem).packed(configuration[np.newaxis])[:, 0], label


def trajectory(problem: Problem, path: JumpPath, length: float) -> ProcessTrajectory:
    start = engine_process(problem).unpacked(path.start[:, np.newaxis])[0]
    rules, sites = path.jumps.astype(np.int64).T
    return ProcessTrajectory(start, path.times, rules, sites, length)


def flux_fields(problem: Problem, outcome: Outcome) -> dict[str, Any]:
    if (found := outcome.profile) is None:
        return {}
    tables = problem.process
    assert tables
    rates = {rule.name: values for rule, values in zip(tables.rules, found.rates, strict=True)}
    path = trajectory(problem, found.path, found.duration)
    return {
        "profile": Profile(problem.network, tables.states, tables.rules, found.occupation, rates, trajectory=path),
        "flux_error": found.rate_error,
        "diagnostics": {"occupation_error": found.occupation_error},
    }


def engine_process(problem: Problem) -> Process:
    tables = problem.process
    assert tables
    return Process(
        len(tables.states),
        tables.offsets,
        tables.heads,
        tables.weights,
        _engine_rules(tables.rules),
        tuple(Observable(*observable) for observable in tables.observables),
        tables.start,
        tables.survival,
        tables.entropies,
    )


def staged_process(problem: Problem) -> StagedProcess:
    dynamics = problem.dynamics
    assert isinstance(dynamics, ScheduledProcess)
    rules = _engine_rules(dynamics.staged_rules)
    return StagedProcess(engine_process(problem), rules, dynamics.durations, stage_of_links(problem.network))


def with_timetable(problem: Problem) -> Process | None:
    """A scheduled process as a steady one whose rules follow a timetable. None if it is steady, or cannot be put so."""
    if problem.dynamics.durations is not None and problem not in _timetabled:
        _timetabled[problem] = timetabled(staged_process(problem))
    return _timetabled.get(problem)


def _engine_rules(rules: Iterable[RuleTable]) -> tuple[Rule, ...]:
    return tuple(
        Rule(rule.before, rule.after, rule.strength, rule.rates, rule.counting, rule.lookup and Lookup(*rule.lookup))
        for rule in rules
    )
