"""The engine's front door: a chain and a tilt in, an `Outcome` out."""

import math
from dataclasses import replace

import numpy as np

from cloning.chain import StoredChain
from cloning.guide import Effort
from cloning.horizon.run import HorizonOutcome, HorizonRun
from cloning.horizon.stages import implicit_course, stored_course
from cloning.implicit_mover import ImplicitChain, ImplicitMover
from cloning.journal import Journal, report_or_stop
from cloning.learning import set_up_implicit
from cloning.passage_guide import Divergence
from cloning.preparation import Radius, Setup, set_up_stored
from cloning.primitives import Floats, Words, derive_key
from cloning.rounds import Outcome, Rounds
from cloning.settings import Settings
from cloning.team import Team
from cloning.trajectories import trace

Chain = StoredChain | ImplicitChain
_DEFAULT_BUDGET = 3_000_000_000
_LONGEST_TRACED_LAG = 1024


class Engine:
    """Its methods are collective over `team`, and give every rank the same answer."""

    def __init__(self, chain: Chain, settings: Settings, team: Team, journal: Journal) -> None:
        self.chain, self.team, self.journal = chain, team, journal
        # A step on a never-stored network costs in proportion to the links that it lists.
        cost = 1 if isinstance(chain, StoredChain) else 2 + chain.most_links // 5
        self.budget = settings.budget or _DEFAULT_BUDGET // cost
        self.settings = replace(settings, budget=self.budget)
        self._radius_outcomes: dict[float, Outcome] = {}

    def estimate(self, tilt: Floats, precision: float = 1.0) -> Outcome:
        """`precision` scales the wanted half-widths."""
        settings = self.settings
        settings = replace(
            settings, tolerance=settings.tolerance * precision, mean_tolerance=settings.mean_tolerance * precision
        )
        if not self.chain.maximal_entropy:
            return self._estimate(self.chain, tilt, Radius(), settings, "point")
        # A passage multiplies the radius's error by its length, which is not yet known.
        tolerance = settings.tolerance / (64 if self.chain.has_passages else 4)
        spent = 0
        while True:
            radius, normalising = self._radius(tolerance)
            outcome = self._estimate(self.chain, tilt, radius, settings, f"point-{tolerance}")
            spent += normalising.walker_steps + outcome.walker_steps
            last = outcome.assessment
            excess = float(np.max(3 * last.carried / last.goal)) if last else 0.0
            if excess <= 1 or normalising.reason or settings.steps or tolerance < 1e-10:
                break
            tolerance /= 2 ** math.ceil(math.log2(1.2 * excess * tolerance / radius.error))
        if last and normalising.reason:
            outcome = replace(outcome, reason=f"in normalising the maximal-entropy walk, {normalising.reason}")
        return replace(outcome, walker_steps=spent)

    def horizon(self, tilt: Floats, steps: int, start: int | Words, counted: int | None) -> HorizonOutcome | None:
        """`start` is a node, or a state of a never-stored network. Raises `Divergence`."""
        chain, settings = self.chain, self.settings
        if isinstance(chain, StoredChain):
            effort = Effort(settings.tolerance, len(chain.heads), settings.sweeps, self.pause)
            guided = not (isinstance(settings.guide, str) and settings.guide == "none")
            course, state = stored_course(chain, tilt, int(start), steps, guided, effort), None
        else:
            mover = set_up_implicit(chain, tilt, Radius(), settings, self.pause).mover
            assert isinstance(mover, ImplicitMover)
            course, state = implicit_course(mover, steps), np.asarray(start)
        name = self._name(f"horizon-{steps}", tilt, settings)
        run = HorizonRun(course, steps, counted, state, settings, self.budget, name, self.journal)
        return run.until_precise(self.team)

    def trajectories(self, tilt: Floats, count: int, steps: int, walkers: int) -> list[Words]:
        """See `trace`. Raises `Divergence`."""
        settings, name = replace(self.settings, fluxes=False), self._name("trace", tilt, self.settings)
        radius = self._radius(settings.tolerance / 64)[0] if self.chain.maximal_entropy else Radius()
        with self.team.sharing():
            setup = self._set_up(self.chain, tilt, radius, settings)
            rounds = Rounds(setup, radius, settings, name, self.team, self.journal)
            lag = settings.lag or rounds.pilot_lag(_LONGEST_TRACED_LAG)
            return trace(setup.mover, walkers, count, steps, lag, name)

    def _radius(self, tolerance: float) -> tuple[Radius, Outcome]:
        """The growth rate of the adjacency matrix, by one more cloning run, which all points share.

        It defines the walk rather than samples its rare trajectories, so it is guided whatever `guide` says.
        """
        if tolerance not in self._radius_outcomes:
            settings = replace(self.settings, tolerance=tolerance, mean_tolerance=math.inf, fluxes=False, guide="auto")
            chain = self.chain.adjacency()
            tilt = np.zeros(len(chain.observables))
            self._radius_outcomes[tolerance] = self._estimate(chain, tilt, Radius(), settings, "radius")
        outcome = self._radius_outcomes[tolerance]
        assert outcome.assessment is not None
        value, (low, high) = float(outcome.assessment.value[0]), outcome.assessment.interval
        floor, ceiling = outcome.assessment.bounds or (-math.inf, math.inf)
        return Radius(value, max(value - low, high - value), (value - ceiling, value - floor)), outcome

    def _set_up(self, chain: Chain, tilt: Floats, radius: Radius, settings: Settings) -> Setup:
        """Call it inside `team.sharing()`."""
        if isinstance(chain, StoredChain):
            return set_up_stored(chain, tilt, radius, settings, self.team, self.pause)
        return set_up_implicit(chain, tilt, radius, settings, self.pause)

    def pause(self, fraction: float) -> None:
        report_or_stop(self.journal, self.team, "guide", fraction)

    def _name(self, purpose: str, tilt: Floats, settings: Settings) -> str:
        """The root of the keys of one estimate's random numbers and checkpoints."""
        return f"{int(derive_key(settings.seed, purpose, (tilt + 0.0).tolist(), settings.tolerance)):016x}"

    def _estimate(self, chain: Chain, tilt: Floats, radius: Radius, settings: Settings, purpose: str) -> Outcome:
        with self.team.sharing():
            try:
                setup = self._set_up(chain, tilt, radius, settings)
            except Divergence as divergence:
                return Outcome(None, 0, divergence=divergence.growth)
            rounds = Rounds(setup, radius, settings, self._name(purpose, tilt, settings), self.team, self.journal)
            return rounds.of_given_size(settings.steps) if settings.steps else rounds.until_precise()
