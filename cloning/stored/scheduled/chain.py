"""A walk under a schedule as the engine's `Chain`. Over long times a step is a period, and a horizon is one step.

With P the product of the stages, ln (Ph / h) bounds the growth over a period, at its least and its greatest (Collatz
and Wielandt). Its change with a tilt is what the walk from each node gains in a later period, which bounds the means.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cloning.chain import Bounds, Footprint, MeanBounds, Setup, Sizes, Timing
from cloning.errors import Divergence, ModelFault
from cloning.population.course import Course
from cloning.population.driver import Plan
from cloning.runtime.primitives import Floats
from cloning.settings import Settings
from cloning.stored.deadline import TooFar, TooLate
from cloning.stored.guide import Effort
from cloning.stored.scheduled.lap import MOST_ENTRIES, Lap, swept
from cloning.stored.scheduled.mover import LapMover
from cloning.stored.scheduled.walk import ScheduledWalk, Tilted
from cloning.tallies import Tally, tallied
from cloning.work import Work

_SIZES = Sizes(walkers=256, lag=1, spare=1e7)
_TALLIED_STEPS, _MOST_TALLIED_LINKS = 3e7, 1_000_000
_SETTLED = 1e-9  # the change in the growth over a period at which a guide is taken as settled
_NUDGE = 1e-5  # of ln Z over a period, by which a tilt is moved to find a mean
_MEAN_SHARE = 1e-3  # of `mean_tolerance`, for the bounds on a mean
_FEWEST_WALKERS = 8192  # in all the replicas of a horizon
_FOR_EVER = 2**62
_WORK_PER_LINK = 30


@dataclass(frozen=True)
class ScheduledChain:
    """With targets it has only a horizon of one passage, which fails at the `deadline`."""

    walk: ScheduledWalk
    deadline: float = math.inf
    has_passages, step_cost = False, 4

    def footprint(self, settings: Settings) -> Footprint:
        entries = min(len(self.walk.heads) * (100 if self.walk.continuous else 10), 2 * MOST_ENTRIES)
        return Footprint(1, self.walk.resting.shape[1], 24 * entries)

    def signature(self, tilt: Floats, tolerance: float) -> tuple[str, ...]:
        numbers = (*(tilt * self._reach), self.deadline / self.walk.period, tolerance * self.walk.period)
        return ("scheduled", *(f"{number + 0.0:.10g}" for number in numbers))

    def normaliser(self) -> None:
        return None

    def prepare(self, tilt: Floats, work: Work) -> Setup:
        walk, period, tilted, effort = self.walk, self.walk.period, self.walk.tilted(tilt), self._effort(work)
        try:
            logs, lap, sweeps = self._guide(tilted, effort)
        except TooFar as excess:
            raise ModelFault(str(excess)) from None
        gaps, is_live = np.nan_to_num(lap.logs - logs, nan=-np.inf, neginf=-np.inf), np.isfinite(logs)
        floor, ceiling = float(gaps[is_live].min()), float(gaps.max())
        # Parts that the schedule keeps apart may grow more slowly. They have no say.
        is_leading = (
            is_live & (gaps >= ceiling - 1e3 * _SETTLED * (1 + abs(ceiling)))
            if sweeps < effort.most_sweeps
            else is_live
        )
        if sweeps < effort.most_sweeps:
            floor = max(floor, self._floor(tilted, np.where(is_leading, logs, -np.inf)))
        mover = LapMover(tilted, [(lap, 1)], gaps - ceiling, np.flatnonzero(is_leading), ceiling)
        scales = np.append(float(np.abs(tilt) @ self._scales) or 1 / period, self._scales)
        return Setup(
            Course.steady(mover),
            self._reach,
            guided=True,
            sizes=_SIZES,
            timing=Timing(period, scales),
            bounds=Bounds(floor / period, ceiling / period, "replace", sweeps),
            mean_bounds=self._mean_bounds(tilt, logs, is_leading, effort, work.settings.mean_tolerance),
            log_scale=float(np.abs(lap.logs[is_live]).max() + np.abs(tilted.pace) @ walk.durations + len(lap.ticks)),
            profile=self._fluxes(mover, work),
            findings={"sweeps": sweeps},
        )

    def prepare_horizon(self, tilt: Floats, start: int, length: float, work: Work) -> Setup:
        walk, tilted, is_passage = self.walk, self.walk.tilted(tilt), bool(self.walk.targets.any())
        duration = self.deadline if is_passage else length
        laps, log_partition, slack = self._laps(tilted, start, duration, self._effort(work))
        if log_partition == -math.inf:
            raise TooLate if is_passage else TooFar("every trajectory is lost")
        if (
            not is_passage
            and sum(count * (1 + len(lap.ticks)) for lap, count in laps) * _FEWEST_WALKERS > 16 * work.budget
        ):
            raise TooFar("the horizon holds more stages than the budget pays for; raise budget")
        mover = LapMover(tilted, laps, np.full(len(walk.resting), log_partition), np.array([start]))
        # A passage's values are judged against what one jump, and the wait for it, can add.
        sizes = self._sizes(1.0, min(duration, 1 / walk.flows.sum()))
        scales = np.append(1.0, sizes if walk.continuous else 1 + 0 * sizes) if is_passage else None
        if scales is None:
            sizes, scales = (
                self._reach * length / walk.period,
                np.append(float(np.abs(tilt) @ self._scales) or 1 / length, self._scales),
            )
        bounds = Bounds((log_partition - slack) / length, (log_partition + slack) / length, "check", len(laps))
        course = Course.steady(mover)
        profile = self._fluxes(mover, work) if math.isinf(duration) else None
        return Setup(course, sizes, guided=True, timing=Timing(length, scales), bounds=bounds, profile=profile)

    def _fluxes(self, mover: LapMover, work: Work) -> Callable[[Plan], dict[str, Tally]] | None:
        is_wanted = work.settings.fluxes or len(self.walk.heads) <= _MOST_TALLIED_LINKS
        return partial(tallied, Course.steady(mover), work, _TALLIED_STEPS) if is_wanted else None

    @property
    def _reach(self) -> Floats:
        """What a period may add."""
        walk = self.walk
        return self._sizes(max(1.0, walk.flows.sum() * walk.period) if walk.continuous else walk.period, walk.period)

    @property
    def _scales(self) -> Floats:
        walk = self.walk
        scales = walk.flows @ np.abs(walk.increments) + self._sizes(0.0, 1.0)
        return np.where(walk.continuous & (scales > 0), scales, 1.0)

    def _sizes(self, jumps: float, time: float) -> Floats:
        return np.maximum(
            jumps * np.abs(self.walk.increments).max(axis=0), time * np.abs(self.walk.resting).max(axis=0)
        )

    def _effort(self, work: Work) -> Effort:
        settings, walk = work.settings, self.walk
        links = len(walk.heads) * (_WORK_PER_LINK if walk.continuous else 1) + len(walk.durations)
        return Effort(settings.tolerance, links, settings.sweeps, work.pause)

    def _guide(self, tilted: Tilted, effort: Effort) -> tuple[Floats, Lap, int]:
        """ln h, and its lap. Each sweep goes half of the way, so that a periodic walk settles too."""
        logs, earlier, sweeps = np.zeros(len(tilted.potential)), np.full(1, np.inf), 0
        while True:
            lap, sweeps = swept(tilted, self.walk.durations, logs), sweeps + 1
            if not (is_live := np.isfinite(lap.logs)).any():
                raise TooFar("every trajectory is lost; no cycle respects the schedule")
            gaps = np.where(is_live, lap.logs - logs, 0.0)
            is_settled = np.abs(gaps - earlier).max() < _SETTLED * (
                1e-3 + np.abs(gaps).max() * 1e-3 + np.ptp(gaps[is_live])
            )
            if (is_settled or sweeps >= effort.most_sweeps) and np.array_equal(is_live, np.isfinite(logs)):
                return logs, lap, min(sweeps, effort.most_sweeps)
            effort.count(sweeps)
            logs, earlier = _halfway(logs, lap.logs), gaps

    def _floor(self, tilted: Tilted, logs: Floats) -> float:
        """By the walks that stay where h is not 0."""
        return float(np.min((swept(tilted, self.walk.durations, logs).logs - logs)[np.isfinite(logs)]))

    def _mean_bounds(
        self, tilt: Floats, logs: Floats, among: np.ndarray, effort: Effort, tolerance: float
    ) -> MeanBounds:
        walk, reach = self.walk, self._reach
        nudges = _NUDGE / np.where(reach > 0, reach, 1.0)
        tilteds = [walk.tilted(tilt - shift) for shift in (0 * tilt, *np.diag(nudges))]
        guides, slack, sweeps = [logs] * len(tilteds), 10 * _NUDGE * reach / walk.period, 0
        while True:
            later = [swept(each, walk.durations, guide).logs for each, guide in zip(tilteds, guides, strict=True)]
            gaps, sweeps = (np.array(later) - guides)[:, among], sweeps + 1
            means = (gaps[1:] - gaps[0]) / nudges[:, np.newaxis] / walk.period
            low, high = means.min(axis=1), means.max(axis=1)
            wanted = _MEAN_SHARE * tolerance * np.maximum(np.abs(high), self._scales / 10)
            if sweeps >= effort.most_sweeps or (high - low <= wanted).all():
                return MeanBounds(low, high, slack, sweeps)
            effort.count(sweeps)
            guides = list(map(_halfway, guides, later))

    def _laps(
        self, tilted: Tilted, start: int, duration: float, effort: Effort
    ) -> tuple[list[tuple[Lap, int]], float, float]:
        """In their order, with ln Z and its uncertainty. Once h has settled, one lap serves for all earlier ones."""
        walk, is_endless = self.walk, math.isinf(duration)
        periods, rest = (_FOR_EVER, 0.0) if is_endless else divmod(duration, walk.period)
        lengths = np.minimum(walk.durations, rest - (np.cumsum(walk.durations) - walk.durations))
        last = swept(tilted, lengths[lengths > 0], np.where(walk.targets | ~walk.targets.any(), 0.0, -np.inf))
        laps, entries, earlier = [(last, 1)], 0, np.full(1, np.inf)
        rounding = 1e-15 * (len(walk.durations) + float(np.abs(tilted.pace) @ walk.durations))
        for sweeps in range(1, int(periods) + 1):
            logs, last = last.logs, swept(tilted, walk.durations, last.logs)
            is_live, left = np.isfinite(last.logs), int(periods) - sweeps
            gaps = np.where(is_live, last.logs - logs, 0.0)
            noise = rounding + 4e-15 * float(1 + np.abs(last.logs[is_live]).max(initial=0))
            if not is_live[start] and np.array_equal(is_live, np.isfinite(logs)):
                return laps, -math.inf, 0.0
            if is_live.any() and np.ptp(gaps[is_live]) <= noise:
                laps, growth = [(last, left + 1), *laps], 0.0 if walk.targets.any() else left * float(gaps[start])
                return laps, float(last.logs[start]) + growth, 1e3 * noise * sweeps + noise * left * (not is_endless)
            if is_endless and gaps[start] > 1e-6 and np.abs(gaps - earlier).max() < _SETTLED * gaps[start]:
                raise Divergence(float(gaps[start]) / walk.period)
            laps, entries, earlier = (
                [] if is_endless else [(last, 1), *laps],
                entries + len(last.table) * (not is_endless),
                gaps,
            )
            if left and (entries > MOST_ENTRIES or sweeps >= effort.most_sweeps):
                remedy = "use the exact engine" if entries > MOST_ENTRIES else "raise sweeps" + " or x" * is_endless
                raise TooFar(f"the guide has not settled after {sweeps:,} periods; {remedy}")
            effort.count(sweeps)
        log_partition = float(last.logs[start])
        return laps, log_partition, 1e3 * (rounding + 4e-15 * (1 + abs(log_partition))) * len(laps)


def _halfway(logs: Floats, later: Floats) -> Floats:
    middle = (logs + later) / 2
    return middle - middle.max()
