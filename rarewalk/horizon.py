"""Finite horizons: trajectories of a given number of steps, or of passages, from a given node."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from rarewalk.answers import Range, Verdict
from rarewalk.errors import InputError, nearest
from rarewalk.network import Floats
from rarewalk.problem import Problem

_AGREEMENT = 1e-9


@dataclass(frozen=True, kw_only=True)
class Horizon:
    """What an engine says about `steps` steps from the node `start`; with a passage, about `steps` passages.

    `scgf` is (1/steps) ln Z, and means are per step, or per passage. Where `distribution` names an observable,
    `values` are its possible totals divided by `steps`, in ascending order, and `probabilities` their tilted law.
    Only cloning fills the intervals, `probability_error` (one for each value) and `walker_steps`.
    """

    tilt: dict[str, float]
    steps: int
    start: str
    verdict: Verdict
    reason: str | None = None
    scgf: float | None = None
    mean: dict[str, float] = field(default_factory=dict)
    critical_x: float | None = None
    distribution: str | None = None
    values: Floats | None = field(default=None, repr=False, compare=False)
    probabilities: Floats | None = field(default=None, repr=False, compare=False)
    interval: Range | None = None
    mean_interval: dict[str, Range] = field(default_factory=dict)
    probability_error: Floats | None = field(default=None, repr=False, compare=False)
    walker_steps: int = 0

    @property
    def totals(self) -> NDArray[np.int64] | None:
        """`values` as whole totals over the horizon."""
        return None if self.values is None else np.rint(self.values * self.steps).astype(np.int64)


def solve_horizon(
    problem: Problem,
    tilt: Mapping[str, float] | None = None,
    *,
    steps: int,
    start: object = None,
    distribution: str | None = None,
) -> Horizon:
    """The exact (1/steps) ln Z and means, and the law of the integer observable that `distribution` names.

    With a passage, `steps` counts passages, and `distribution="hops"` gives the law of their mean length.
    """
    # Cloning shares this module's record, and should not pay for loading the exact engine.
    from exact.distribution import TooLarge
    from exact.distribution import distribution as count_totals
    from exact.horizon import Stretch
    from exact.passage_sums import Unresolved
    from rarewalk.solving import chain_of, checked_tilt, past_convergence

    steps, node, vector = checked_steps(steps), start_node(problem, start), checked_tilt(problem, tilt)
    counted = None if distribution is None else integer_increments(problem, distribution)
    named = dict(zip(problem.names, vector.tolist(), strict=True))
    answer = Horizon(tilt=named, steps=steps, start=problem.network.labels[node], verdict="reliable")
    stretch = Stretch(chain_of(problem), vector, node, steps)
    if growth := stretch.divergence():
        return replace(answer, **past_convergence(growth, named))
    try:
        totals = stretch.totals()
        mean = dict(zip(problem.names, (totals.means / steps).tolist(), strict=True))
        answer = replace(answer, scgf=totals.log_partition / steps, mean=mean)
        if counted is None:
            return answer
        values, probabilities, log_partition = count_totals(stretch, counted)
    except Unresolved:
        return replace(
            answer,
            verdict="unreliable",
            reason="the sums over a passage lost their accuracy; raise x, or use a weaker tilt",
        )
    except TooLarge:
        raise InputError(
            f"the exact distribution of {distribution!r} over {steps:,} {'passages' if problem.passage else 'steps'} "
            "is too large to work out; shorten the horizon, or use cloning"
        ) from None
    answer = replace(answer, distribution=distribution, values=values / steps, probabilities=probabilities)
    if abs(log_partition - totals.log_partition) <= _AGREEMENT * (steps + abs(log_partition)):
        return answer
    return replace(answer, verdict="unreliable", reason="the distribution misses some long passages; raise x")


def checked_steps(steps: object) -> int:
    if isinstance(steps, bool) or not isinstance(steps, Integral) or int(steps) < 1:
        raise InputError(f"the horizon's steps must be a whole number of at least 1, but is {steps!r}")
    return int(steps)


def start_node(problem: Problem, start: object = None) -> int:
    """The index of the start: by default where the first listed passage link leads, or else the first node."""
    network = problem.network
    if start is not None:
        if (node := network.labels.find(start)) is None:
            hint = nearest(str(start), network.labels)
            raise InputError(f"the start {str(start)!r} is no node of the component that the walk runs on{hint}")
        return node
    links = problem.passage.links if problem.passage else ()
    return next((network.node(head) for tail, head in links if tail in network.labels and head in network.labels), 0)


def integer_increments(problem: Problem, name: str) -> NDArray[np.int64]:
    """What each link adds to an observable whose distribution is wanted."""
    if name not in problem.names:
        raise InputError(f"the distribution names {name!r}, which is no observable{nearest(name, problem.names)}")
    values = problem.increments[name].by_link(problem.network)
    faulty = values[(values != np.rint(values)) | (np.abs(values) > 2**31)]
    if len(faulty):
        raise InputError(f"a distribution needs whole increments under 2^31, but {name!r} can add {faulty[0]:.10g}")
    return values.astype(np.int64)
