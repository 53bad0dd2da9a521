"""A process at one tilt as the pipeline's `Explorer`: from the phases that `search` finds to their movers."""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from cloning.chain import Bounds, Setup, Timing, caveats
from cloning.learnt.explorer import Phase, learnt_record
from cloning.population.course import Course
from cloning.population.mover import LONGEST_INTERVAL, Mover
from cloning.process.bounds import termwise_bounds
from cloning.process.chart.charting import Charting
from cloning.process.chart.guide import CountGrid, ProcessGuide
from cloning.process.guide.selection import Learner
from cloning.process.marks import Marks
from cloning.process.mover import ProcessMover, from_pool
from cloning.process.process import RATE_BITS, Process
from cloning.process.profile import measure_profile
from cloning.process.scales import greatest_terms, mean_scales
from cloning.process.search import Details, ProcessSearch
from cloning.process.sizes import AMPLE, Noise, first_sizes
from cloning.process.tilting import tilted
from cloning.runtime.primitives import Floats, Words
from cloning.statistics.sizing import first_plan
from cloning.work import Work

_FEWEST_EVENTS_IN_STEP = 8
_SPREAD_IN_STEP = 0.4  # the variance of the log weights that one step may add
_FAR_BELOW = 4  # of its rough errors; a phase so far under the floor gets no more than a short run
_GENERATION_COST = 1.0  # of resampling, in events for each walker
_EVENTS_BETWEEN_STRATA = 3
_FEWEST_WALKERS, _EVEN = 48, 1e-6  # so few serve if the variance of log weight for each event is below that
_ROUNDING = 1e-13  # a share of the pace that is no growth at all
_LONGEST_STEP = 2000.0  # a walker that turns fast makes about as many events at each node


class ProcessExplorer(ProcessSearch):
    """`process` is in its own time, in which the greatest rate is 1. That rate is `unit` in the user's."""

    _charting, _precision = Charting, 1e-12  # the second is of a step's log weight in a horizon

    def __init__(
        self, process: Process, unit: float, state_names: tuple[str, ...], tilt: Floats, start: Words | None, work: Work
    ) -> None:
        settings, self._tilt, (self._at_events, self._per_time) = work.settings, tilt, greatest_terms(process)
        tolerance = settings.tolerance / (1.0 if settings.relative else unit)
        is_tilted = process.survival or bool(np.any(tilt * (self._at_events + self._per_time)))
        first = first_plan(AMPLE, settings)
        first_round = first.walkers * first.replicas * (settings.steps or first.steps)
        learner = Learner(tilted(process, tilt), is_tilted and settings.guide == "auto", tolerance, first_round, work)
        super().__init__(learner, unit, state_names, start)
        self._guides: dict[tuple[tuple[int, ...], bytes, bytes], ProcessGuide] = {}

    def setup(self, phase: Phase, across: Words | None = None) -> Setup:
        own, process, guide = Details.of(phase), self.process, self._guide(phase)
        ansatz, time, spread_rate = guide.ansatz, own.correlation_time, own.spread_rate + 1e-300
        by_spread = max(_SPREAD_IN_STEP / spread_rate, math.sqrt(_SPREAD_IN_STEP / (own.variances[1] + 1e-300)))
        step, pace = min(max(time, _FEWEST_EVENTS_IN_STEP / own.pace), by_spread, _LONGEST_STEP), own.pace
        if across is not None:
            pace = max(pace, float(np.quantile(guide.look_at(across).escape, 0.75)))
            step = min(step, max(_EVENTS_BETWEEN_STRATA, process.nodes / 8) / pace)
        # Taking up a walker costs less as 1 / interval, and the noise grows as spread rate × interval.
        move_cost = ansatz.rebuilding_cost / ansatz.cost
        interval = math.sqrt((move_cost + _GENERATION_COST) / own.pace / spread_rate) / step
        lag = max(2, math.ceil(AMPLE.lag * min(time, _LONGEST_STEP) / step))
        noise = Noise(spread_rate, own.pace, -(float(self._tilt @ phase.means) + phase.growth) / self.unit, time)
        sizes = first_sizes(process, noise, self.learner.goal(own.scgf, 0.0))
        sizes = sizes if across is None else AMPLE
        walkers = _FEWEST_WALKERS if spread_rate < _EVEN * pace and len(own.chart) else sizes.walkers
        longest = max(1, round(min(lag if walkers == 1 else interval, LONGEST_INTERVAL)))
        level, placing = own.scgf * step, from_pool(own.pool)
        mover = ProcessMover(ansatz.tilted, guide.tables, step, level, placing, True, move_cost, longest, pace)
        mover = replace(mover, thinned=ansatz.thinned(guide.tables, own.pace))
        driven = float(np.abs(self._tilt * phase.means).sum()) + abs(phase.growth)
        scales = np.append(
            driven if driven > _ROUNDING * pace * self.unit else pace * self.unit, mean_scales(process) * self.unit
        )
        strength = float(np.abs(self._tilt) @ (self._at_events + self._per_time * max(time, step)))
        return Setup(
            Course.steady(mover),
            self._at_events + self._per_time * step,
            guided=len(own.kept) > 0,
            sizes=sizes._replace(walkers=walkers, lag=lag),
            timing=Timing(step / self.unit, scales),
            unseen_loss=1.0 if process.survival else min(1.0, strength),
            # Rates are rounded, and so the weight that each event brings. The budget counts this in units of 1e-13.
            log_scale=own.pace * step * (1 + 2.0**-RATE_BITS / 1e-13 * min(1.0, strength + process.survival)),
            profile=partial(measure_profile, mover, self.unit, self.work),
        )

    def survey(self, attempt: int, known: list[Phase]) -> list[Phase]:
        return Charting(self, self._grid).phases(attempt, is_to_join=bool(known))

    def charted_horizon(self, length: float) -> tuple[Setup, float] | None:
        duration = self._in_own_time(length)
        if not (charted := self._charting(self, self._grid).horizon(duration)):
            return None
        course, steps, moving, drive, variance = charted
        timing = Timing(length / steps, np.append(drive, mean_scales(self.process)) * self.unit)
        reach = moving * (self._at_events + self._per_time * duration / steps)
        return Setup(course, reach, self.learner.is_guided, timing=timing, precision=self._precision), variance

    def unguided(self, phase: Phase) -> Phase:
        own = Details.of(phase)
        spread_rate = max(2 * own.variances[0] * own.correlation_time, own.spread_rate)
        plain = {"kept": np.empty(0, np.int64), "coefficients": np.zeros(1), "chart": np.empty(0)}
        noise = {"variances": own.variances[[0, 0]], "spread_rate": np.array(spread_rate)}
        return replace(phase, details=phase.details | plain | noise)

    def marks(self, walkers: Words) -> Floats:
        return self._marks(walkers)

    def other_starts(self, phase: Phase, mover: Mover, is_winner: bool) -> list[Mover]:
        assert isinstance(mover, ProcessMover)
        if is_winner:
            return []
        guide, placing = self._guide(phase), from_pool(phase.pool)
        thinned = guide.ansatz.thinned(guide.tables, Details.of(phase).pace)
        return [replace(mover, tilted=guide.ansatz.tilted, tables=guide.tables, placing=placing, thinned=thinned)]

    def conclude(self, setup: Setup, phases: list[Phase], winner: Phase) -> Setup:
        own, unit, findings = Details.of(winner), self.unit, dict(setup.findings)
        if setup.guided:
            terms = [family.name for family in self._guide(winner).ansatz.families] + ["chart"] * (len(own.chart) > 1)
            findings["learnt"] = learnt_record(terms, own.coefficients, *(own.variances * unit**2).tolist())
        if self.process.survival and not self._tilt.any():
            findings["scgf_is_decay"] = True
        rules = tuple(rule._replace(sealed=None) for rule in self.process.rules)
        whole = (
            tilted(replace(self.process, rules=rules), self._tilt) if self.process.is_sealed else self.learner.tilted
        )
        (floor, ceiling), diagonal = termwise_bounds(whole), max(Details.of(phase).floor for phase in phases)
        proof = None
        if diagonal * unit > winner.growth + _FAR_BELOW * winner.error:
            remedy = "" if setup.guided else '; set guide = "auto"'
            proof = f"one configuration proves that the SCGF belongs to a phase that the walkers do not stay in{remedy}"
        bounds = Bounds(min(max(floor, diagonal), ceiling) * unit, ceiling * unit, "clip")
        return replace(setup, bounds=bounds, caveats=setup.caveats + caveats(proof), findings=findings)

    def horizon_mover(self, phase: Phase, step: float, power: float) -> Mover:
        def placing(replica: int, key: np.uint64, walkers: np.ndarray) -> Words:
            return self.starts(key, walkers)

        guide = self._guide(phase)
        tables = guide.ansatz.tables(power * guide.coefficients)
        return ProcessMover(guide.ansatz.tilted, tables, self._in_own_time(step), 0.0, placing)

    def regauge(self, phase: Phase, walkers: Words, old: float, new: float) -> Floats:
        return (new - old) * self._guide(phase).logarithm(walkers[: self.process.words])

    def reach(self, setup: Setup, step: float) -> Floats:
        return self._at_events + self._per_time * self._in_own_time(step)

    def _guide(self, phase: Phase) -> ProcessGuide:
        """Phases that differ only in their walkers share one."""
        own = Details.of(phase)
        if (key := (tuple(own.kept.tolist()), own.coefficients.tobytes(), own.chart.tobytes())) not in self._guides:
            ansatz = self.learner.local_ansatz(key[0]) if len(own.chart) else self.learner.ansatz(key[0])
            assert ansatz
            self._guides[key] = ProcessGuide(ansatz, own.coefficients, self._grid, own.chart)
        return self._guides[key]

    @cached_property
    def _grid(self) -> CountGrid:
        return CountGrid(self.learner.tilted)

    @cached_property
    def _marks(self) -> Marks:
        return Marks(self.process)

    def _in_own_time(self, step: float) -> float:
        """Rounded, so that the user's unit changes no digit."""
        return float(f"{step * self.unit:.13e}")
