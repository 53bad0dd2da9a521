"""From constraints to the answer that meets them, whichever engine evaluates the tilts."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from rarewalk.answers import Answer, Estimate
from rarewalk.constraints.constraint import Constraint
from rarewalk.constraints.means import MeanDesign
from rarewalk.constraints.probes import Evaluate, Probe, Prober
from rarewalk.constraints.targets import Accuracy, Targets
from rarewalk.constraints.variances import VarianceDesign
from rarewalk.constraints.widening import widened
from rarewalk.errors import InputError, nearest
from rarewalk.network import Floats
from rarewalk.problem import Problem

SomeAnswer = TypeVar("SomeAnswer", bound=Answer)

_SHARP_SHARE = 0.3


def find_design(
    evaluate: Callable[[Mapping[str, float]], SomeAnswer],
    problem: Problem,
    tilt: Mapping[str, float] | None,
    constraints: Mapping[str, Constraint],
    *,
    refine: Callable[[Mapping[str, float]], SomeAnswer] | None = None,
    mean_tolerance: float = 0.02,
) -> SomeAnswer:
    """The answer at the tilts that meet `constraints`, while the other tilts stay as in `tilt`.

    For cloning, `mean_tolerance` is that of its settings, and `refine` is a sharper and dearer `evaluate`, used
    for the last steps if the intervals call for it. Every decision follows from the answers alone, so ranks
    that get the same answers make the same calls.
    """
    _check(problem, tilt or {}, constraints)
    if not constraints:
        return evaluate(tilt or {})
    search = _Search(evaluate, problem, problem.tilt_vector(tilt), constraints, mean_tolerance)
    return cast(SomeAnswer, search.run(refine))


def _check(problem: Problem, tilt: Mapping[str, float], constraints: Mapping[str, Constraint]) -> None:
    for name, constraint in constraints.items():
        if name not in problem.names:
            raise InputError(f"a constraint names {name!r}, which is no observable{nearest(str(name), problem.names)}")
        if not isinstance(constraint, Constraint):
            raise InputError(f"the constraint on {name!r} must be like Constraint(mean=0.5), but is {constraint!r}")
        if name in tilt:
            raise InputError(f"{name!r} has both a tilt and a constraint; give one of them")


class _Search:
    """The means are met together, at each tilt that the search for the variances tries."""

    def __init__(
        self,
        evaluate: Evaluate,
        problem: Problem,
        origin: Floats,
        constraints: Mapping[str, Constraint],
        mean_tolerance: float,
    ) -> None:
        self._prober = Prober(evaluate, problem)
        self._accuracy = Accuracy(self._prober.scales, mean_tolerance)
        given = {problem.names.index(name): constraint for name, constraint in constraints.items()}
        low, high = np.full(len(origin), -np.inf), np.full(len(origin), np.inf)
        for index, constraint in given.items():
            low[index], high[index] = constraint.allowed
        self._targets = Targets(origin, low, high)
        self._means = MeanDesign(self._prober, problem, self._targets, self._accuracy)
        wanted = {index: c.variance for index, c in sorted(given.items()) if c.variance is not None}
        self._variances = VarianceDesign(self._prober, self._means, wanted)

    def run(self, refine: Evaluate | None) -> Answer:
        probe = self._variances(self._targets.origin)
        targets = replace(self._targets, origin=np.where(self._targets.constrained, self._targets.origin, probe.tilt))
        if refine and probe.answer.verdict == "reliable" and self._is_blunt(probe, targets):
            self._prober.evaluate = refine
            sharper = self._prober(probe.tilt)
            probe = self._means.settle(targets, sharper) if sharper.usable else sharper
        answer = probe.answer
        if isinstance(answer, Estimate):
            answer = (
                widened(answer, probe, targets, self._prober, self._variances.tilt_error) if probe.usable else answer
            )
            answer = replace(answer, walker_steps=self._prober.walker_steps)
        record = answer.diagnostics.get("design", {}) | {"evaluations": self._prober.evaluations}
        return replace(answer, diagnostics=answer.diagnostics | {"design": record})

    def _is_blunt(self, probe: Probe, targets: Targets) -> bool:
        """Whether the noise could hide a miss that matters: some mean is blunt, and some constraint may bind."""
        may_bind = (probe.mean - probe.mean_noise < targets.low) | (probe.mean + probe.mean_noise > targets.high)
        blunt = probe.mean_noise > _SHARP_SHARE * self._accuracy.tolerance(probe.mean)
        return bool(blunt.any() and (may_bind | targets.active(probe)).any())
