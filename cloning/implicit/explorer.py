"""A never-stored walk at one tilt as the pipeline's `Explorer`: from the phases that `search` finds to their movers."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from cloning.chain import Bounds, Setup, Sizes, Timing
from cloning.implicit.ensemble import Ensemble
from cloning.implicit.floor import floor_around
from cloning.implicit.guide import Guide
from cloning.implicit.mover import ImplicitMover, ImplicitWalk, Probe
from cloning.implicit.patterns import longest_runs
from cloning.implicit.search import ImplicitSearch
from cloning.learnt.explorer import Phase, learnt_record
from cloning.population.course import Course
from cloning.population.mover import Mover
from cloning.runtime.primitives import Floats, Words, derive_key
from cloning.work import Work

_WALKERS, _SHORTEST_LAG, _LONGEST_FIRST_LAG = 256, 4, 256
_BUDGET_PER_FIRST_LAG = 1 << 20  # which keeps the first round to a sixteenth of the budget
_RARE = 0.1  # of what it would be if every step added to it; a mean's natural size is never taken as smaller


class ImplicitExplorer(ImplicitSearch):
    def __init__(self, walk: ImplicitWalk, tilt: Floats, start: Words | None, work: Work) -> None:
        super().__init__(walk, tilt, start, work)
        self._strengths, self._guide = np.abs(tilt), cache(self._faded_guide)
        self._ensemble = cache(lambda phase: Ensemble.from_arrays(phase.details, self.tilt))

    def setup(self, phase: Phase, across: Words | None = None) -> Setup:
        walk, own = self.walk, self._ensemble(phase)
        level = own.growth * own.step if walk.rate_unit else -self.work.radius.value
        mover = ImplicitMover(walk, own.pool, own.guide, own.step, level)
        probe = mover.probe(own.pool, derive_key())
        lag = min(self._relaxation_steps(own, probe), _LONGEST_FIRST_LAG, self.work.budget // _BUDGET_PER_FIRST_LAG)
        sizes = Sizes(
            _WALKERS // (2 if len(own.guide.by_count) else 1),
            max(round(lag), _SHORTEST_LAG),
            walk.patches * self.is_tilted,
        )
        reach, timing = np.ones(mover.layout.sums), None
        if walk.rate_unit:
            here, ahead = (np.abs(walk.split(walkers)[1][walk.observables]) for walkers in (own.pool, probe.ahead))
            largest = np.maximum(here, ahead).max(axis=1, initial=0.0)
            reach = np.where(largest > 0, largest, 1.0) * np.where(walk.integrated, own.step, 1.0)
            scales = np.where(walk.integrated, here.mean(axis=1), (ahead * probe.flow).mean(axis=1))
            scales = np.maximum(scales, _RARE * reach / own.step)
            timing = Timing(own.step, np.append(self._strengths @ scales or 1 / own.step, scales))
        return Setup(Course.steady(mover), reach, self.is_guided, sizes, timing, unseen_loss=float(self.is_tilted))

    def charted_horizon(self, length: float) -> None:
        return None

    def unguided(self, phase: Phase) -> Phase:
        plain = replace(self._ensemble(phase), guide=Guide.flat(self.tilt)).as_arrays()
        kept = {name: phase.details[name] for name in ("merged", "unguided_variance")}
        return replace(phase, details=phase.details | plain | kept)

    def marks(self, walkers: Words) -> Floats:
        states, arrived = self.walk.split(walkers)
        return np.vstack([arrived, np.bitwise_count(states).sum(axis=0), longest_runs(states, self.widths)])

    def other_starts(self, phase: Phase, mover: Mover, is_winner: bool) -> list[Mover]:
        assert isinstance(mover, ImplicitMover)
        if is_winner:
            return [replace(mover, pool=merged)] if (merged := phase.details["merged"]).size else []
        return [replace(mover, pool=phase.pool, guide=self._ensemble(phase).guide)]

    def conclude(self, setup: Setup, phases: list[Phase], winner: Phase) -> Setup:
        findings, mover = dict(setup.findings), setup.mover
        assert isinstance(mover, ImplicitMover)
        if setup.guided:
            pool, guide = mover.pool, mover.guide
            before = float(winner.details["unguided_variance"])
            after = float(mover.probe(pool, derive_key()).local_rate.var())
            terms = guide.term_names(self.walk.column_names)
            findings["learnt"] = learnt_record(terms, np.append(guide.coefficients, guide.patterns), before, after)
        return replace(setup, bounds=self._bounds([phase.details["pool"] for phase in phases]), findings=findings)

    def horizon_mover(self, phase: Phase, step: float, power: float) -> Mover:
        return ImplicitMover(self.walk, self.starts, self._guide(phase, power), step)

    def regauge(self, phase: Phase, walkers: Words, old: float, new: float) -> Floats:
        states = self.walk.model, *self.walk.split(walkers)
        return self._guide(phase, new).logarithm(*states) - self._guide(phase, old).logarithm(*states)

    def reach(self, setup: Setup, step: float) -> Floats:
        return setup.reach * np.where(self.walk.integrated, step / setup.step, 1.0)

    def _faded_guide(self, phase: Phase, power: float) -> Guide:
        """The model's own guide counts in full, or not at all."""
        return self._ensemble(phase).guide.scaled(power) if power else Guide.flat(self.tilt)

    def _relaxation_steps(self, ensemble: Ensemble, probe: Probe) -> float:
        """Of the slowest column. The replicas share a pool, so a run must outlast this for them to be independent."""
        flat = Guide.flat(ensemble.guide.tilt)
        before, after = (flat.features(*self.walk.split(walkers)) for walkers in (ensemble.pool, probe.ahead))
        diffusion = ((after - before) ** 2 * probe.flow).mean(axis=1) * ensemble.step / 2
        return float((before.var(axis=1)[diffusion > 0] / diffusion[diffusion > 0]).max(initial=0.0))

    def _bounds(self, pools: list[Words]) -> Bounds | None:
        """Untilted, the SCGF is 0. Otherwise a floor comes from around the walker of each phase that looks best."""
        if self.walk.maximal_entropy:
            return None  # its normalisation has no ceiling
        if not self.is_tilted:
            return Bounds(0.0, 0.0, "clip")
        plain, floor = ImplicitMover(self.walk, pools[0], Guide.flat(self.tilt)), -math.inf
        for pool in pools:
            rates = plain.probe(pool, derive_key()).local_rate / (self.walk.rate_unit or 1.0)
            floor = max(floor, floor_around(self.walk, self.tilt, pool[:, np.argmax(rates.astype(np.float32))]))
        return Bounds(floor, math.inf, "clip") if floor > -math.inf else None
