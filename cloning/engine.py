"""The engine's front door: a chain and a tilt in, an `Outcome` out."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, cast

import numpy as np

from cloning.chain import Chain, Setup
from cloning.errors import ModelFault, require_few_steps
from cloning.population.ancestry import BLOCKS
from cloning.population.genealogy import JumpPath, trace_jumps
from cloning.population.mover import JumpMover
from cloning.population.trajectories import trace
from cloning.questions.horizon import Horizon, HorizonAssessment
from cloning.questions.long_time import LongTime
from cloning.questions.rounds import Outcome
from cloning.runtime.blas import serial_blas
from cloning.runtime.checkpointer import Checkpointer, Stopped
from cloning.runtime.primitives import Floats, Words, derive_key
from cloning.runtime.ranks import Ranks
from cloning.settings import Settings
from cloning.statistics.estimators import NORMALISATION, LongTimeAssessment
from cloning.work import Radius, Work

_DEFAULT_BUDGET = 3_000_000_000
_LONGEST_TRACED_LAG = 1024

LongTimeOutcome = Outcome[LongTimeAssessment]


class Engine:
    """Its methods are collective over `ranks`, and give every rank the same answer. Each may raise `Divergence`, or
    `Stopped`, whose `so_far` is an outcome or None."""

    def __init__(self, chain: Chain, settings: Settings, ranks: Ranks, checkpointer: Checkpointer) -> None:
        self.chain, self.ranks, self.checkpointer = chain, ranks, checkpointer
        self.budget = settings.budget or _DEFAULT_BUDGET // chain.step_cost
        self.settings = replace(settings, budget=self.budget)
        self._radius_outcomes: dict[float, LongTimeOutcome] = {}

    def bytes_on_machine(self) -> int:
        """The memory that an estimate will need on this rank's machine, beyond the chain itself."""
        settings, footprint, here = self.settings, self.chain.footprint(self.settings), self.ranks.machine.size
        accumulator = 3 + footprint.observables
        per_walker = 8 * (3 * (footprint.state_words + accumulator) + 2 * BLOCKS * accumulator + 4)
        population = per_walker * (settings.walkers or 1 << 15) * here // max(1, self.ranks.size // settings.replicas)
        return population + footprint.table_bytes * (1 if footprint.tables_are_shared else here)

    @serial_blas()
    def estimate(self, tilt: Floats, precision: float = 1.0) -> LongTimeOutcome:
        """`precision` scales the wanted half-widths."""
        settings = self.settings
        settings = replace(
            settings, tolerance=settings.tolerance * precision, mean_tolerance=settings.mean_tolerance * precision
        )
        if precision > 1:  # a rough look, as a search takes, whose fluxes would be thrown away
            settings = replace(settings, fluxes=False, budget=max(1, int(self.budget / precision**2)))
        if not self.chain.normaliser():
            return self._estimate(self.chain, tilt, Radius(), settings, "point")
        # A passage multiplies the radius's error by its length, which is not yet known.
        tolerance = settings.tolerance / (64 if self.chain.has_passages else 4)
        spent = 0
        while True:
            radius, normalising = self._radius(tolerance)
            outcome = self._estimate(self.chain, tilt, radius, settings, f"point-{tolerance}")
            spent += normalising.walker_steps + outcome.walker_steps
            last = outcome.assessment
            excess = float(np.max(3 * last.budget.size_of(NORMALISATION) / last.goal)) if last else 0.0
            if excess <= 1 or normalising.reasons or settings.steps or tolerance < 1e-10:
                break
            tolerance /= 2 ** max(1, math.ceil(math.log2(1.2 * excess * tolerance / radius.error)))
        inherited = [f"in normalising the maximal-entropy walk, {reason}" for reason in normalising.reasons if last]
        return replace(outcome, reasons=inherited + outcome.reasons, walker_steps=spent)

    @serial_blas()
    def horizon(
        self, tilt: Floats, length: float, start: Any, counted: int | None, is_detailed: bool = False
    ) -> Outcome[HorizonAssessment]:
        """`length` is a whole number of steps or passages, or else a time, as a float.

        If it `is_detailed`, it has any `profile` that the chain offers.
        """
        purpose = f"horizon-{length}" if isinstance(length, int) else "horizon"
        work = self._work(self.chain, purpose, tilt, self.settings, Radius())
        with _showing(None):
            setup = self.chain.prepare_horizon(tilt, start, length, work)
        outcome = Horizon(setup, work, length, counted).answer()
        return _with_profile(outcome, setup, self.settings) if is_detailed else outcome

    @serial_blas()
    def trajectories(self, tilt: Floats, count: int, steps: int, walkers: int) -> list[Words]:
        """See `trace`."""
        setup, lag, name = self._ready_to_trace(tilt)
        return trace(setup.mover, walkers, count, steps, lag, name)

    @serial_blas()
    def jump_paths(self, tilt: Floats, count: int, length: float, walkers: int) -> list[JumpPath]:
        """Trajectories in continuous time, of a time or a number of passages."""
        setup, lag, name = self._ready_to_trace(tilt)
        require_few_steps(steps := length / setup.step)
        paths = trace_jumps(cast(JumpMover, setup.mover), walkers, count, steps, lag, name)
        return [path._replace(times=path.times * setup.step) for path in paths]

    def _ready_to_trace(self, tilt: Floats) -> tuple[Setup, int, str]:
        settings = replace(self.settings, fluxes=False)
        if (settings.strata or 1) > 1:
            raise ModelFault("trajectories are traced in a single stratum; leave strata out")
        radius = self._radius(settings.tolerance / 64)[0] if self.chain.normaliser() else Radius()
        work = self._work(self.chain, "trace", tilt, settings, radius)
        setup = self.chain.prepare(tilt, work)
        return setup, settings.lag or LongTime(setup, work).pilot_lag(_LONGEST_TRACED_LAG), work.name

    def _radius(self, tolerance: float) -> tuple[Radius, LongTimeOutcome]:
        """The growth rate of the adjacency matrix, by one more cloning run, which all points share.

        It defines the walk rather than samples its rare trajectories, so it is guided whatever `guide` says.
        """
        if tolerance not in self._radius_outcomes:
            settings = replace(self.settings, tolerance=tolerance, mean_tolerance=math.inf, fluxes=False)
            normaliser, settings = self.chain.normaliser(), replace(settings, guide="auto", strata=None)
            assert normaliser
            with _showing(None):
                self._radius_outcomes[tolerance] = self._estimate(*normaliser, Radius(), settings, "radius")
        outcome = self._radius_outcomes[tolerance]
        last = outcome.assessment
        assert last
        value, (low, high) = float(last.value[0]), last.interval
        floor, ceiling = last.bounds[:2] if last.bounds else (-math.inf, math.inf)
        return Radius(value, max(value - low, high - value), (value - ceiling, value - floor)), outcome

    def _work(self, chain: Chain, purpose: str, tilt: Floats, settings: Settings, radius: Radius) -> Work:
        signature = chain.signature(tilt, 0.0 if settings.relative else settings.tolerance)
        signature += (settings.tolerance,) * settings.relative
        name = f"{int(derive_key(settings.seed, purpose, *signature)):016x}"
        return Work(settings, self.ranks, self.checkpointer, name, radius)

    def _estimate(
        self, chain: Chain, tilt: Floats, radius: Radius, settings: Settings, purpose: str
    ) -> LongTimeOutcome:
        work = self._work(chain, purpose, tilt, settings, radius)
        with _showing(None):
            setup = chain.prepare(tilt, work)
        if (settings.strata or 1) > 1 and (not setup.course.strata or setup.course.alternatives):
            raise ModelFault("strata need a coordinate, which only sweeps over a stored network with no passage give")
        return _with_profile(LongTime(setup, work).answer(), setup, settings)


def _with_profile(outcome: Outcome[Any], setup: Setup, settings: Settings) -> Outcome[Any]:
    if setup.profile and outcome.assessment and settings.fluxes is not False:
        with _showing(outcome):
            return replace(outcome, profile=setup.profile(outcome.assessment.plan))
    return outcome


@contextmanager
def _showing(so_far: Outcome[Any] | None) -> Iterator[None]:
    """Work whose own partial results are no estimate of the point."""
    try:
        yield
    except Stopped:
        raise Stopped(so_far) from None
