"""Cloning, for a `Problem`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from cloning.chain import Spreading
from cloning.engine import Engine
from cloning.errors import Divergence
from cloning.questions.horizon import HorizonAssessment
from cloning.questions.law import by_strata, with_tails
from cloning.questions.rounds import Outcome
from cloning.runtime.checkpointer import Checkpointer, Stopped
from cloning.runtime.ranks import Ranks
from cloning.settings import Settings
from cloning.stored.chain import SHARED_FROM_LINKS
from cloning.stored.deadline import TooFar, TooLate
from rarewalk.answers.answer import Estimate, no_chance, too_late
from rarewalk.answers.chains import bridge_for, passage_bridge_for
from rarewalk.answers.cloned_answers import as_estimate, divergence_fields, estimate_from, horizon_fields
from rarewalk.answers.cloner import MOST_TRAJECTORIES, BaseCloner, require_alike, require_whole_totals
from rarewalk.answers.cloning_settings import checked_settings
from rarewalk.answers.horizon import Horizon
from rarewalk.checks import require_whole, sketch
from rarewalk.errors import InputError
from rarewalk.memory import require_memory
from rarewalk.problems.dynamics import refuse_with_schedule
from rarewalk.problems.problem import Problem, require_problem


def clone(problem: Problem, tilt: Mapping[str, float] | None = None, *, comm: Any = None, **settings: Any) -> Estimate:
    """Estimate the SCGF and the statistics of the biased trajectories at `tilt`.

    With an mpi4py communicator `comm`, all of its ranks must make the call, and all get the answer. The `settings` are
    the keys of a run file's [cloning] table. Those without a default here are chosen by the run.

    - `tolerance`: the wanted half-width of the SCGF's 95% interval; about three digits.
    - `mean_tolerance`: each mean is wanted to `mean_tolerance * (abs(mean) + 0.1)`; 0.02.
    - `seed`: one seed gives the same digits on any number of ranks.
    - `budget`: the most walker-steps that the run may take while it sizes itself.
    - `walkers`, `replicas`: the size of one population, and the number of independent ones.
    - `steps`: the length of a population's run. If it is given, the run does not size itself.
    - `lag`: the steps that a walker's future is allowed for selecting it.
    - `strata`: into how many strata the walkers on a stored network are sorted; 1.
    - `guide`: "auto", "none", or a positive number for each node, as a mapping, an array or a node column's name.
    - `sweeps`: the most sweeps over the links for the guide and the bounds; 0 turns both off.
    - `fluxes`: whether to tally link fluxes; up to a million links.
    - `threads`: the number for each rank; its share of the cores that the job may use. No digit depends on it.
    """
    return make_cloner(problem, comm, **settings).clone(tilt)


def clone_horizon(
    problem: Problem,
    tilt: Mapping[str, float] | None = None,
    *,
    steps: int | None = None,
    duration: float | None = None,
    start: object = None,
    distribution: str | None = None,
    comm: Any = None,
    **settings: Any,
) -> Horizon:
    """As `solve_horizon`, by cloning, with the keywords of `clone`."""
    cloner = make_cloner(problem, comm, **settings)
    return cloner.clone_horizon(tilt, steps=steps, duration=duration, start=start, distribution=distribution)


def clone_trajectories(
    problem: Problem,
    tilt: Mapping[str, float] | None = None,
    *,
    count: int = 1,
    steps: int | None = None,
    duration: float | None = None,
    **settings: Any,
) -> list[Any]:
    """`count` biased trajectories of `steps` steps, or passages, as lists of labels, with the keywords of `clone`.

    In continuous time `duration` takes the place of `steps`, unless there is a passage, and each is a `Trajectory` or
    a `ProcessTrajectory`. They are ancestral lines of one population, so two may share their beginning. They carry no
    verdict.
    """
    return make_cloner(problem, **settings).clone_trajectories(tilt, count, steps, duration)


def make_cloner(problem: Problem, comm: Any = None, **settings: Any) -> BaseCloner:
    require_problem(problem)
    if comm is not None and not hasattr(comm, "Get_rank"):
        raise InputError(f"comm must be an mpi4py communicator, such as MPI.COMM_WORLD, not {sketch(comm)}")
    ranks = Ranks(comm)
    if ranks.size > 1:
        require_alike(ranks, (problem.checksum, problem.names), "problem")
    return cloner_for(problem, checked_settings(problem, ranks, settings), ranks)


def wants_all_ranks(problem: Problem) -> bool:
    """Whether the network is so large that all ranks should work on one point, and share its tables."""
    return problem.dynamics.stored_links >= SHARED_FROM_LINKS


class Cloner(BaseCloner):
    """By a population in common time."""

    def _prepare(self) -> int:
        self._bridge = bridge_for(self.problem, self.settings.sweeps)
        self.engine = Engine(self._bridge.chain(self.problem), self.settings, self.ranks, self._checkpointer)
        return self.engine.bytes_on_machine()

    def clone(self, tilt: Mapping[str, float] | None = None, precision: float = 1.0) -> Estimate:
        self.problem.dynamics.require_long_times("cloning")
        vector, named = self._tilt(tilt)
        if self.problem.question.is_single:
            try:
                horizon, fluxes = self._horizon(tilt, {"steps": 1}, None, None, is_detailed=precision <= 1)
                return as_estimate(self.problem, self.settings, horizon, **fluxes)
            except Stopped as stop:
                raise Stopped(stop.so_far and as_estimate(self.problem, self.settings, stop.so_far)) from None
        answer = partial(estimate_from, self.problem, self.settings, named)
        try:
            with self._running():
                return answer(self.engine.estimate(vector, precision), is_finished=True)
        except Divergence as divergence:
            return Estimate(tilt=named, **divergence_fields(self.problem, named, divergence.growth))
        except Stopped as stop:
            raise Stopped(stop.so_far and answer(stop.so_far, is_finished=False)) from None

    def clone_horizon(
        self,
        tilt: Mapping[str, float] | None = None,
        *,
        steps: int | None = None,
        duration: float | None = None,
        start: object = None,
        distribution: str | None = None,
    ) -> Horizon:
        distribution = distribution or self.problem.question.distribution
        return self._horizon(tilt, self._length(steps, duration), start, distribution)[0]

    def _horizon(
        self,
        tilt: Mapping[str, float] | None,
        span: dict[str, Any],
        start: object,
        distribution: str | None,
        is_detailed: bool = False,
    ) -> tuple[Horizon, dict[str, Any]]:
        """And if it `is_detailed`, any fields of an `Estimate` that say where its trajectories go."""
        problem, (length,), (vector, named) = self.problem, span.values(), self._tilt(tilt)
        engine, followed = self.engine, problem.for_horizon(start)
        if followed is not problem:
            engine = Engine(self._bridge.chain(followed), self.settings, engine.ranks, self._checkpointer)
        origin, label = self._bridge.origin(followed, start)
        answer = partial(Horizon, tilt=named, start=label, **span)
        if distribution is not None:
            problem.require_observable(distribution, "the distribution")
            problem.dynamics.require_horizon(start, distribution)
        counted = None if distribution is None else problem.names.index(distribution)
        if why := problem.question.obstacle:
            return answer(**no_chance(why)), {}

        chain = (
            engine.chain.spread_over(counted)
            if isinstance(engine.chain, Spreading) and counted is not None
            else engine.chain
        )

        def further(shift: float, settings: Settings) -> Outcome[HorizonAssessment]:
            shifted = vector + shift * (np.arange(len(vector)) == counted)
            try:
                return Engine(chain, settings, engine.ranks, self._checkpointer).horizon(
                    shifted, length, origin, counted
                )
            except TooFar as excess:  # The law ends there.
                return Outcome([str(excess)], sizes_itself=False)

        try:
            with self._running():
                outcome = engine.horizon(vector, length, origin, counted, is_detailed)
                if outcome.assessment:
                    require_whole_totals(outcome.assessment.totals, distribution)
                if chain is not engine.chain:
                    outcome = by_strata(outcome, partial(further, 0.0), engine.settings)
                elif counted is not None:
                    outcome = with_tails(outcome, further, engine.settings)
        except TooLate:
            return answer(**too_late(problem.question.within)), {}
        except TooFar as excess:
            return answer(verdict="unreliable", reason=str(excess)), {}
        except Divergence as divergence:
            return answer(**divergence_fields(problem, named, divergence.growth)), {}
        except Stopped as stop:
            fields = stop.so_far and horizon_fields(problem, stop.so_far, length, distribution, is_finished=False)
            raise Stopped(fields and answer(**fields)) from None
        fluxes = self._bridge.flux_fields(problem, outcome) if is_detailed and outcome.profile else {}
        return answer(**horizon_fields(problem, outcome, length, distribution, is_finished=True)), fluxes

    def clone_trajectories(
        self, tilt: Mapping[str, float] | None, count: int, steps: int | None = None, duration: float | None = None
    ) -> list[Any]:
        problem, bridge, (vector, named) = self.problem, self._bridge, self._tilt(tilt)
        problem.dynamics.require_long_times("cloning")
        if problem.dynamics.durations is not None:
            refuse_with_schedule("sampling")
        if problem.question.within is not None:
            raise InputError("a walk's passages with a deadline cannot be sampled; leave within out, and raise x")
        count = require_whole("count", count, least=1, most=MOST_TRAJECTORIES)
        (length,) = self._length(steps, duration).values()
        walkers = max(self.settings.walkers or 2048, 4 * count)
        try:
            with self._running():
                if problem.units.continuous:
                    paths = self.engine.jump_paths(vector, count, length, walkers)
                    return [bridge.trajectory(problem, path, length) for path in paths]
                words = self.engine.chain.footprint(self.settings).state_words
                require_memory(walkers * length * (16 + 8 * words), "the trajectories")
                visits = self.engine.trajectories(vector, count, length, walkers)
                return [bridge.labels(problem, path) for path in visits]
        except Divergence as divergence:
            raise InputError(divergence_fields(problem, named, divergence.growth)["reason"]) from None


def cloner_for(
    problem: Problem, settings: Settings, ranks: Ranks | None = None, checkpointer: Checkpointer | None = None
) -> BaseCloner:
    if not passage_bridge_for(problem, settings.sweeps):
        return Cloner(problem, settings, ranks=ranks, checkpointer=checkpointer)
    from rarewalk.answers.cloned_passages import PassageCloner

    return PassageCloner(problem, settings, ranks=ranks, checkpointer=checkpointer)


def warm_up(problem: Problem) -> None:
    """Compile the kernels that `problem` needs, so that other ranks find them cached."""
    (passage_bridge_for(problem) or bridge_for(problem)).warm_up(problem)
