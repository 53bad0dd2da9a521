"""A walk with its observables as plain arrays, and the set-up that all of its tilts share."""

from dataclasses import replace

import numpy as np

from exact.divergence import Interior
from exact.elimination import Plan, Planner
from exact.graph import Flags, Floats, Graph
from exact.mixing import SLOW, mixing_time
from exact.operator import Operator
from exact.perron import bounds, first_guess, from_afar
from exact.poisson import Poisson
from exact.trial import Trial
from rarewalk_kernels.lazy import once

_VAST = 1e290


class Chain:
    """A walk on a graph. `weights` has an entry for each kind of link, and `increments` such a row for each observable.

    The standard walk divides the weights by their row sums. The maximal-entropy walk divides them by the Perron root
    λ, and then by a gauge that cancels around every cycle.

    ends: the links that end a passage. With `returns`, a walker at the tail of one takes it at once.
    lost: the weight, at each node, of the links along which the walk is lost.
    per_time: makes the weights rates. It has a row for each observable: its gain per unit time at each node.
    has_hub: in continuous time, the last node is left so fast that it counts as taking no time.
    memory: the most bytes that a factorisation may take.
    """

    def __init__(
        self,
        graph: Graph,
        weights: Floats | None,
        increments: Floats,
        ends: Flags | None = None,
        *,
        returns: bool = False,
        lost: Floats | None = None,
        per_time: Floats | None = None,
        maximal_entropy: bool = False,
        has_hub: bool = False,
        memory: float = np.inf,
    ) -> None:
        self.graph, self.increments, self.ends, self.per_time = graph, increments, ends, per_time
        self.planner = Planner(graph, memory)
        weights = np.ones(increments.shape[1]) if weights is None else np.asarray(weights, dtype=np.float64)
        self.uncertainty = 0.0
        """How far every log weight may be off."""
        self.potential = np.zeros(graph.nodes)
        """The gauge that turns the untilted log weights into log probabilities."""
        if maximal_entropy:
            plain = Operator(graph, np.log(weights), np.zeros(len(weights)))
            perron = from_afar(first_guess(plain), self.planner)
            low, high = bounds(perron) or (-np.inf, np.inf)
            untilted = replace(plain, base=plain.base - perron.scgf)
            self.uncertainty = max(high - perron.scgf, perron.scgf - low)
            self.potential = perron.trial.potential
        else:
            untilted, holding = _standard_walk(graph, weights, lost)
            if returns:
                holding[graph.tails[ends]] = 0.0
            if per_time is not None:
                untilted = replace(untilted, holding=holding, toll=np.zeros(graph.nodes), has_hub=has_hub)
        self.untilted = replace(untilted, ticks=None if ends is None else ends.astype(np.float64))

    @once
    def interior(self) -> Interior:
        assert self.ends is not None
        return Interior(self.graph, self.ends, self.planner.memory)

    @once
    def largest_increments(self) -> Floats:
        return np.abs(self.increments).max(axis=1)

    @once
    def largest_per_time(self) -> Floats:
        if self.per_time is None:
            return np.zeros(len(self.increments))
        return np.array([max(row.max(), -row.min()) for row in self.per_time])

    @once
    def mixing_time(self) -> float:
        """Roughly, the steps that the standard walk on these weights takes to forget its start."""
        trial = Trial(replace(self.untilted, ticks=None, holding=None, toll=0.0), 0.0, np.zeros(self.graph.nodes))
        return mixing_time(Poisson(trial, self.planner.preferred, np.full(self.graph.nodes, 1 / self.graph.nodes)))

    @property
    def is_slow(self) -> bool:
        return self.mixing_time > SLOW

    @property
    def plan(self) -> Plan:
        """The cheapest plan, unless it iterates on a walk that mixes slowly and a factorisation can be afforded."""
        preferred = self.planner.preferred
        return (self.planner.last_resort or preferred) if not preferred.is_complete and self.is_slow else preferred

    def tilted(self, tilt: Floats) -> Operator:
        operator = replace(self.untilted, bias=_weighted_sum(-tilt, self.increments))
        if self.per_time is None or operator.holding is None:
            return operator
        return replace(operator, toll=_weighted_sum(tilt, self.per_time) * operator.holding)

    def untilted_guess(self, operator: Operator) -> Trial:
        """The solution at zero tilt, as a guess for another."""
        return Trial(operator, 0.0, self.potential)


def _standard_walk(graph: Graph, weights: Floats, lost: Floats | None) -> tuple[Operator, Floats]:
    """The untilted operator in discrete time, and one over the total weight out of each node."""
    lost = np.zeros(graph.nodes) if lost is None else lost
    unit = 2.0**64 if max(weights.max(), lost.max()) > _VAST else 1.0
    weights, lost = weights / unit, lost / unit
    totals, row_logs = graph.row_sums(weights) + lost, None
    if len(graph.kinds):
        divisors, row_logs = np.full(len(weights), totals.max()), np.log(totals.max() / totals)
    else:
        divisors = totals[graph.tails]
    with np.errstate(divide="ignore", over="ignore"):
        # The logarithm of a ratio rounds less than a difference of logarithms, unless the ratio underflows.
        base = np.log(weights / divisors)
        tiny = np.flatnonzero(base < -np.log(_VAST))
        base[tiny] = np.log(weights[tiny]) - np.log(divisors[tiny])
        return Operator(graph, base, np.zeros(len(base)), row_logs=row_logs, lost=lost / totals), 1 / totals / unit


def _weighted_sum(strengths: Floats, rows: Floats) -> Floats:
    total = np.zeros(rows.shape[1])
    for strength, row in zip(strengths, rows, strict=True):
        if strength:
            total += strength * row
    return total
