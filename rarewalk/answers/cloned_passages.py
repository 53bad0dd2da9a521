"""Cloning a passage that may cross a barrier."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from cloning.errors import Divergence
from cloning.passages.engine import PassageEngine, PassageOutcome
from cloning.runtime.checkpointer import Stopped
from rarewalk.answers.answer import Estimate, no_chance
from rarewalk.answers.chains import passage_bridge_for
from rarewalk.answers.cloned_answers import divergence_fields, shared_fields
from rarewalk.answers.cloner import MOST_TRAJECTORIES, BaseCloner, require_whole_totals
from rarewalk.answers.horizon import Horizon
from rarewalk.checks import require_whole
from rarewalk.errors import InputError
from rarewalk.problems.dynamics import refuse_with_schedule

Answered = TypeVar("Answered", Estimate, Horizon)
_UNUSED = ("steps", "lag", "strata")


class PassageCloner(BaseCloner):
    """By walkers that keep no common time, and a committor that is learnt from them."""

    GIVES_COVARIANCES = False

    def _prepare(self) -> int:
        problem, settings = self.problem, self.settings
        for name in (name for name in _UNUSED if getattr(settings, name) is not None):
            raise InputError(f"this passage chooses its own moves and strata; leave the cloning setting {name} out")
        bridge = passage_bridge_for(problem, settings.sweeps)
        assert bridge
        self._bridge, deadline = bridge, bridge.deadline(problem)
        self.engine = PassageEngine(bridge.chain(problem), deadline, settings, self.ranks, self._checkpointer)
        return self.engine.bytes_on_machine(problem.tilt_vector(None))

    def clone(self, tilt: Mapping[str, float] | None = None, precision: float = 1.0) -> Estimate:
        def way(outcome: PassageOutcome) -> dict[str, Any]:
            return self._bridge.way_fields(self.problem, self.engine.chain, outcome.profile) if outcome.profile else {}

        return self._answer(Estimate, tilt, precision, None, way)

    def clone_horizon(
        self,
        tilt: Mapping[str, float] | None = None,
        *,
        steps: int | None = None,
        duration: float | None = None,
        start: object = None,
        distribution: str | None = None,
    ) -> Horizon:
        problem, span = self.problem, self._length(steps, duration)
        problem.for_horizon(start)
        if span["steps"] != 1 or start is not None:
            raise InputError("cloning takes this passage singly, from its source; give steps = 1, and no start")
        distribution = distribution or problem.question.distribution
        if distribution is not None:
            problem.require_observable(distribution, "the distribution")
            problem.dynamics.require_horizon(start, distribution)

        def law(outcome: PassageOutcome) -> dict[str, Any]:
            if not (found := outcome.assessment and outcome.assessment.law):
                return {}
            require_whole_totals(found.totals, distribution)
            fields = {"values": found.totals, "probabilities": found.probabilities, "probability_error": found.errors}
            return fields | {"distribution": distribution}

        counted = None if distribution is None else problem.names.index(distribution)
        return self._answer(Horizon, tilt, 1.0, counted, law, start=self._bridge.source_label(problem), **span)

    def clone_trajectories(
        self, tilt: Mapping[str, float] | None, count: int, steps: int | None = None, duration: float | None = None
    ) -> list[Any]:
        problem, (vector, named) = self.problem, self._tilt(tilt)
        if problem.dynamics.durations is not None:
            refuse_with_schedule("sampling")
        count, _ = require_whole("count", count, least=1, most=MOST_TRAJECTORIES), self._length(steps, duration)
        if why := self._bridge.obstacle(problem):
            raise InputError(no_chance(why)["reason"])
        try:
            with self._running():
                return [
                    self._bridge.trajectory(problem, self.engine.chain, leg)
                    for leg in self.engine.sample(vector, count)
                ]
        except Divergence as divergence:
            raise InputError(divergence_fields(problem, named, divergence.growth)["reason"]) from None

    def _answer(
        self,
        kind: type[Answered],
        tilt: Mapping[str, float] | None,
        precision: float,
        counted: int | None,
        own_fields: Callable[[PassageOutcome], dict[str, Any]],
        **given: Any,
    ) -> Answered:
        problem, (vector, named) = self.problem, self._tilt(tilt)

        def answer(outcome: PassageOutcome, is_finished: bool) -> Answered:
            fields = shared_fields(problem, outcome, is_finished)
            fields["diagnostics"] = self._diagnostics(outcome) | fields.get("diagnostics", {})
            return kind(tilt=named, **given, **fields, **own_fields(outcome))

        if why := self._bridge.obstacle(problem):
            return kind(tilt=named, **given, **no_chance(why))
        try:
            with self._running():
                return answer(self.engine.estimate(vector, precision, counted), is_finished=True)
        except Divergence as divergence:
            return kind(tilt=named, **given, **divergence_fields(problem, named, divergence.growth))
        except Stopped as stop:
            raise Stopped(stop.so_far and answer(stop.so_far, is_finished=False)) from None

    def _diagnostics(self, outcome: PassageOutcome) -> dict[str, Any]:
        found: dict[str, Any] = {"seed": self.settings.seed, "guide": self.settings.guide}
        found |= {"time": "continuous"} if self.problem.units.continuous else {}
        if last := outcome.assessment:
            found |= {"walkers": last.walkers, "replicas": last.replicas, "degrees_of_freedom": last.freedom}
            found |= {"share_by_basin": last.waiting}
        return found
