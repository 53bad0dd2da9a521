"""The exact engine's answers for a walk or a process under a schedule."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from exact.horizons import TooLarge
from exact.scheduled.cycle import Cycle
from exact.scheduled.flows import Flows, flows
from exact.scheduled.law import law_of
from exact.scheduled.propagator import Propagator
from exact.scheduled.questions import Cumulants, Diverges, horizon, long_times, passage
from rarewalk.answers.answer import Solution, no_chance, too_late
from rarewalk.answers.doob.folding import staged_doob
from rarewalk.answers.horizon import Horizon
from rarewalk.answers.listing_classes import DeadEnd, dead_end_in, list_cycle
from rarewalk.answers.solved_answers import require_moderate_jumps
from rarewalk.answers.stages import Stages
from rarewalk.errors import InputError
from rarewalk.networks.network import Floats
from rarewalk.problems.dynamics.scheduled_walk import ScheduledWalk
from rarewalk.problems.horizon import integer_increments
from rarewalk.problems.problem import Problem, Tilt

_WORST_SCGF, _WORST_MEAN = 1e-8, 1e-6
_ALL_LOST = "every trajectory is lost; no cycle respects the schedule"


class _Chain(NamedTuple):
    """`start` is a law. `dead_end` is what to raise if long times are asked for."""

    cycle: Cycle
    start: Floats
    targets: NDArray[np.bool_]
    dead_end: DeadEnd | None = None


_chains: WeakKeyDictionary[Problem, _Chain] = WeakKeyDictionary()


class ScheduleSolver:
    """As `Solver`. There are no third or fourth cumulants."""

    def __init__(self, problem: Problem, *, higher_cumulants: bool = True) -> None:
        self.problem = problem
        problem.dynamics.require_long_times("exact")
        if not problem.question.obstacle and (dead_end := _chain_of(problem).dead_end):
            raise dead_end

    def solve(self, tilt: Tilt = None) -> Solution:
        return _solution(self.problem, self.problem.tilt_vector(tilt), is_detailed=True)

    @staticmethod
    def checked_tilt(problem: Problem, tilt: Tilt) -> Floats:
        """Whether it is too strong shows only once the chain has been listed."""
        return problem.tilt_vector(tilt)

    @staticmethod
    def horizon(
        problem: Problem, tilt: Tilt, length: dict[str, Any], start: object, distribution: str | None
    ) -> Horizon:
        followed, vector, (span,) = problem.for_horizon(start), problem.tilt_vector(tilt), length.values()
        origin, label = followed.dynamics.start(start)
        if distribution is not None:
            integer_increments(problem, distribution)
        if problem.question.is_single:
            solution, duration = _solution(problem, vector, is_detailed=False), _deadline(problem)
        else:
            chain, duration = _chain_of(followed), span
            if isinstance(problem.dynamics, ScheduledWalk):
                chain = chain._replace(start=np.eye(1, chain.cycle.states, origin)[0])
            with _within_limits(f"over a horizon of {span:g}"):
                found = horizon(_propagator(problem, chain, vector), chain.start, np.zeros(len(chain.start)), span, 1)
            solution = Solution(tilt=problem.by_name(vector), verdict="unreliable", reason="every trajectory is lost")
            if found:
                mean = problem.by_name(found.means / span)
                solution = replace(solution, verdict="reliable", reason=None, scgf=found.scgf / span, mean=mean)
        shared = {name: getattr(solution, name) for name in ("tilt", "verdict", "reason", "scgf", "mean", "critical_x")}
        answer = Horizon(start=label, **length, **shared)
        if distribution is None or answer.scgf is None or answer.verdict != "reliable":
            return answer
        cycle, law, targets, _ = _chain_of(problem) if problem.question.is_single else chain
        ends, counted = targets | (not problem.question.is_single), problem.names.index(distribution)
        with _within_limits(f"for the distribution of {distribution!r}"):
            totals, probabilities = law_of(cycle, vector, counted, law, ends, duration, answer.scgf * span)
        return replace(answer, distribution=distribution, values=totals / span, probabilities=probabilities)


def _solution(problem: Problem, tilt: Floats, is_detailed: bool) -> Solution:
    diagnostics: dict[str, Any] = {"time": "continuous"} if problem.units.continuous else {}
    answer = Solution(tilt=problem.by_name(tilt), verdict="unreliable", diagnostics=diagnostics)
    if why := problem.question.obstacle:
        return replace(answer, **no_chance(why))
    chain, deadline = _chain_of(problem), _deadline(problem)
    with _within_limits("with these stages and rates"):
        propagator = _propagator(problem, chain, tilt)
        try:
            if not problem.question.is_single:
                found = long_times(propagator)
            elif deadline is None:
                found = passage(propagator, chain.start, chain.targets, 1 + is_detailed)
            else:
                found = horizon(propagator, chain.start, np.log(1.0 * chain.targets), deadline, 1 + is_detailed)
        except Diverges as divergence:
            critical = float(tilt[-1] + divergence.growth)
            why = f"the sum over passages diverges unless x is above {critical:.10g}; raise x"
            return replace(answer, verdict="divergent", reason=why, critical_x=critical)
    if found is None and problem.question.is_single:
        return replace(answer, **too_late(None if problem.units.continuous else deadline))
    if found is None:
        return replace(answer, reason=_ALL_LOST)
    if not np.isfinite([found.scgf, *found.means]).all():
        return replace(answer, reason="the sums over the periods do not settle; use a weaker tilt, or cloning")
    reason, names = _doubt(problem, chain.cycle, found), problem.names
    diagnostics |= {"method": "stages", "stages": len(chain.cycle.durations)}
    diagnostics |= {"mean_error": problem.by_name(found.mean_errors)}
    has_covariance = np.isfinite(found.covariance).all()
    answer = replace(
        answer,
        verdict="unreliable" if reason else "reliable",
        reason=reason,
        scgf=found.scgf,
        bounds=(found.scgf - found.error, found.scgf + found.error) if math.isfinite(found.error) else None,
        mean=problem.by_name(found.means),
        covariance=dict(zip(names, map(problem.by_name, found.covariance), strict=True)) if has_covariance else {},
    )
    if is_detailed and found.ends and (flow := flows(propagator, *found.ends, ~chain.targets)):
        return replace(answer, **_by_stage(problem, flow, _passes(problem, found)))
    return answer


def _doubt(problem: Problem, cycle: Cycle, found: Cumulants) -> str | None:
    unit = 1.0 if problem.question.is_single or not cycle.continuous else problem.dynamics.typical_rate()
    if not found.error <= _WORST_SCGF * max(unit, abs(found.scgf)):
        cause = "passages last too many periods" if problem.question.is_single else "the chain mixes too slowly"
        return f"iteration leaves the scgf uncertain by {found.error:.1e}, as {cause}; use another tilt, or cloning"
    # A mean that cancels to nothing is judged against what one jump or one state adds.
    sizes = np.abs(cycle.increments).max(axis=0) * unit + np.abs(cycle.resting).max(axis=0)
    for name, mean, error, size in zip(problem.names, found.means, found.mean_errors, sizes, strict=True):
        if not error <= _WORST_MEAN * max(abs(mean), size / 10):
            return (
                f"the scgf holds, but the mean of {name!r} is uncertain by {error:.1e}: the schedule seldom or never "
                "lets trajectories move between some parts; move the tilt a little, or ask for a horizon"
            )
    return None


def _passes(problem: Problem, found: Cumulants) -> float:
    """The periods that a passage begins, each of which `flows` has weighed by its share."""
    assert found.ends
    return float(np.exp(np.add(*found.ends) - found.scgf).sum()) if problem.question.is_single else 1.0


def _by_stage(problem: Problem, flow: Flows, passes: float) -> dict[str, Any]:
    walk, (crossings, exposure, occupation, totals) = problem.dynamics, (passes * each for each in flow)
    assert walk.durations is not None
    doob = staged_doob(walk, crossings, exposure, occupation) if isinstance(walk, ScheduledWalk) else None
    return {"stages": Stages.of(problem.names, walk.durations, totals), "doob": doob}


def _deadline(problem: Problem) -> float | None:
    within = problem.question.within
    return within if within is None or problem.units.continuous else math.floor(within)


def _propagator(problem: Problem, chain: _Chain, tilt: Floats) -> Propagator:
    require_moderate_jumps(problem.names, tilt, np.abs(chain.cycle.increments).max(axis=0, initial=0))
    return Propagator(chain.cycle, tilt)


@contextmanager
def _within_limits(which: str) -> Iterator[None]:
    try:
        yield
    except TooLarge:
        raise InputError(f"the exact answer {which} is too large to work out; use cloning") from None


def _chain_of(problem: Problem) -> _Chain:
    """Set up once, however many solvers use it."""
    if problem not in _chains:
        if isinstance(walk := problem.dynamics, ScheduledWalk):
            cycle = Cycle.of_walk(walk.durations, problem.units.continuous, walk.jumps())
            _chains[problem] = _Chain(cycle, np.eye(1, cycle.states, walk.start(None)[0])[0], walk.targets)
        else:
            cycle, start, targets, is_live, listing = list_cycle(problem)
            dead_ends = cycle.heads[:0] if walk.tables and walk.tables.survival else cycle.heads[~is_live[cycle.heads]]
            fault = dead_end_in(problem, listing.configuration(dead_ends[0])) if len(dead_ends) else None
            _chains[problem] = _Chain(cycle, start, targets, fault)
    return _chains[problem]
