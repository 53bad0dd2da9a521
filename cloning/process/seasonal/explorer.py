"""A process with a timetable as the pipeline's `Explorer`.

Its phases are sought, and their guides learnt, on the average process. Every run that tests, joins or races them
follows the timetable, in steps of whole periods, so that all blocks are alike.
"""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from cloning.chain import Bounds, Setup
from cloning.errors import ModelFault
from cloning.learnt.explorer import Phase
from cloning.population.course import Course
from cloning.population.mover import Mover
from cloning.process.chart.course import STEPS_PER_MISFIT, charted_course
from cloning.process.chart.guide import ProcessGuide
from cloning.process.explorer import ProcessExplorer
from cloning.process.guide.ansatz import Ansatz
from cloning.process.mover import from_pool
from cloning.process.process import Process, Rule, Timetable
from cloning.process.search import Details, Growing
from cloning.process.seasonal.charting import SeasonalCharting
from cloning.process.seasonal.laps import UNFELT, Lap, StageRates
from cloning.process.seasonal.mover import LapMover
from cloning.process.seeds import Seeds
from cloning.process.sizes import AMPLE
from cloning.process.tilting import tilted
from cloning.runtime.primitives import Floats, Words
from cloning.tallies import tallied
from cloning.work import Work

_FEWEST_EVENTS = 8  # in a step; or, if that is more, one for each node
_TALLIED_EVENTS = 1e6
_LOOKED_AT = 64  # walkers of a pool
_FEWEST_WALKERS, _LONGEST_FIRST_LAG = 48, 4


class SeasonalExplorer(ProcessExplorer):
    """If it `waits`, as in a horizon, a trajectory stays in a dead end. None starts in one, either way."""

    _charting, _precision = SeasonalCharting, 1e-10

    def __init__(
        self,
        process: Process,
        unit: float,
        state_names: tuple[str, ...],
        tilt: Floats,
        start: Words | None,
        work: Work,
        waits: bool = False,
    ) -> None:
        assert process.timetable
        super().__init__(_with_idle_rules(process) if waits else process, unit, state_names, tilt, start, work)
        self._seeds = Seeds(Ansatz(tilted(process, tilt)), work.name) if waits else self._seeds
        if start is not None and not self._seeds.look_at(start[:, np.newaxis].copy()).escape.any():
            raise ModelFault("no rule can fire, in any stage, in the configuration of start; give another")
        self._timetable, self._rates = process.timetable, StageRates(UNFELT)
        self._movers: dict[tuple[ProcessGuide, float], LapMover] = {}

    def survey(self, attempt: int, known: list[Phase]) -> list[Phase]:
        charting, found = SeasonalCharting(self, self._grid), []
        for phase in charting.phases(attempt, is_to_join=bool(known)):
            (cycle,) = self.work.map_alone(partial(charting.cycle, self._guide(phase)), [phase.pool])
            found.append(replace(phase, details=phase.details | cycle))
        return found

    def settle(self, found: list[Growing], chosen: list[Growing]) -> None:
        """A phase may gain on its average by as much as its local rate swings from stage to stage."""
        for candidate in chosen:
            before = candidate.best
            super().settle(found, [candidate])
            if (best := candidate.best) is not before:
                guide = ProcessGuide(best.ansatz, best.coefficients, self._grid, np.empty(0))
                candidate.most += float(np.ptp(self._local_rates(guide, best.words).mean(axis=1)))

    learn = settle

    def setup(self, phase: Phase, across: Words | None = None) -> Setup:
        steady = super().setup(phase, across)
        mover = self._mover(phase, math.inf if across is None else steady.step * self.unit)
        placer = replace(mover.pieces[0].inner, placing=from_pool(phase.pool))
        mover = replace(mover, placer=placer, parts=self._laps * len(mover.piece_at))
        step = self._laps * self._timetable.period / self.unit
        lag = math.ceil(steady.sizes.lag * steady.step / step)
        assert steady.timing
        return replace(
            steady,
            course=Course.steady(mover),
            reach=self._at_events + self._per_time * step * self.unit,
            sizes=AMPLE._replace(walkers=max(steady.sizes.walkers, _FEWEST_WALKERS), lag=min(lag, _LONGEST_FIRST_LAG)),
            timing=replace(steady.timing, step=step),
            log_scale=steady.log_scale * step / steady.step,
        )

    def other_starts(self, phase: Phase, mover: Mover, is_winner: bool) -> list[Mover]:
        return [] if is_winner else [self.setup(phase).mover]

    def conclude(self, setup: Setup, phases: list[Phase], winner: Phase) -> Setup:
        """Of the average process's bounds, only the growth of staying in one configuration holds."""
        floor = max(Details.of(phase).floor for phase in phases) * self.unit
        bounds, profile = Bounds(floor, math.inf, "clip"), partial(tallied, setup.course, self.work, _TALLIED_EVENTS)
        own, shares = Details.of(winner), self._timetable.durations / self._timetable.period
        plain, guided = (self._guide(each) for each in (self.unguided(winner), winner))
        variances = [shares @ self._local_rates(each, own.pool).var(axis=1) for each in (plain, guided)]
        if len(own.chart):  # What a guide that changes in time leaves of it is the misfit.
            pieces = Lap.from_arrays(winner.details, "lap", guided).pieces
            variances[1] = own.pace * np.average(pieces.misfits, weights=pieces.spans)
        winner = replace(winner, details=winner.details | {"variances": np.array(variances)})
        return replace(super().conclude(setup, phases, winner), bounds=bounds, profile=profile)

    @cached_property
    def _laps(self) -> int:
        """In a step. It is the same for all phases, and for all classes."""
        return math.ceil(max(_FEWEST_EVENTS, self.process.nodes) / (self._pace * self._timetable.period))

    @cached_property
    def _pace(self) -> float:
        """Roughly that of the events, in any phase."""
        return float(sum(rule.strength.sum() * rule.rates.max() for rule in self.process.rules)) / self.process.states

    def _mover(self, phase: Phase, longest: float) -> LapMover:
        """None of its moves is longer than that."""
        if (key := (guide := self._guide(phase), longest)) not in self._movers:
            own = Details.of(phase)
            lap = Lap.from_arrays(phase.details, "lap", guide) if len(own.chart) else self._steady_lap(guide, own)
            pieces = lap.staged(self._rates, guide)
            # Moves that seldom hold an event gain nothing.
            moves = np.maximum(STEPS_PER_MISFIT * pieces.misfits, 1 / longest).clip(max=2 * max(own.pace, self._pace))
            pieces = pieces._replace(misfits=moves / STEPS_PER_MISFIT)
            self._movers[key] = LapMover.along(charted_course(pieces, self.starts, None, False), lap)
        return self._movers[key]

    def _steady_lap(self, guide: ProcessGuide, own: Details) -> Lap:
        """Log weights spread as a diffusion, or within a correlation time as a drift."""
        variances = self._local_rates(guide, own.pool).var(axis=1)
        lap = Lap.under(guide, np.arange(len(variances)), self._timetable.durations)
        misfits = np.minimum(variances * own.correlation_time, np.sqrt(variances) / 4)
        return lap._replace(pieces=lap.pieces._replace(misfits=misfits))

    def _local_rates(self, guide: ProcessGuide, pool: Words) -> Floats:
        """By stage and walker."""
        some, stages = np.ascontiguousarray(pool[:, :: -(-pool.shape[1] // _LOOKED_AT)]), self._timetable.durations
        return np.array([self._rates.guide(guide, guide, k).look_at(some).local_rate for k in range(len(stages))])


def _with_idle_rules(process: Process) -> Process:
    """By them the first node keeps any state that a dead end may hold. That changes no trajectory's weight."""
    assert process.timetable
    durations, factors, origins = process.timetable
    resting = [] if process.survival else process.resting_states
    rate = np.exp(np.mean([np.log(rule.rates.max() * rule.strength.max()) for rule in process.rules]))
    idle = [Rule((state,), (state,), np.eye(1, process.nodes)[0], np.array([rate])) for state in resting]
    observables = (each._replace(at_events=(*each.at_events, *[None] * len(idle))) for each in process.observables)
    timetable = Timetable(durations, np.pad(factors, ((0, 0), (0, len(idle))), constant_values=1.0), origins)
    return replace(process, rules=(*process.rules, *idle), observables=tuple(observables), timetable=timetable)
