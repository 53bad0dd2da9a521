"""A walk with its observables as plain arrays, and the set-up that all of its tilts share."""

from functools import cached_property

import numpy as np

from exact.divergence import Interior
from exact.elimination import Planner
from exact.graph import Flags, Floats, Graph
from exact.operator import Operator, Trial
from exact.perron import bounds, first_guess, from_afar


class Chain:
    """A walk on a strongly connected graph. `increments` has a row for each observable, and a column for each link.

    The standard walk divides the weights by their row sums. The maximal-entropy walk divides them by the Perron root
    λ, and then by a gauge that cancels around every cycle. `memory` limits a factorisation, in bytes.
    """

    def __init__(
        self,
        graph: Graph,
        weights: Floats | None,
        increments: Floats,
        ends: Flags | None = None,
        *,
        maximal_entropy: bool = False,
        memory: float | None = None,
    ) -> None:
        self.graph, self.increments, self.ends = graph, increments, ends
        self.ticks = None if ends is None else ends.astype(np.float64)
        self.planner = Planner(graph, memory)
        log_weights = np.zeros(graph.links) if weights is None else np.log(weights)
        self.uncertainty = 0.0
        """How far every log weight may be off."""
        self.potential = np.zeros(graph.nodes)
        """The gauge that turns `log_weights` into log probabilities."""
        if maximal_entropy:
            perron = from_afar(first_guess(Operator(graph, log_weights)), self.planner)
            low, high = bounds(perron) or (-np.inf, np.inf)
            self.log_weights = log_weights - perron.scgf
            self.uncertainty = max(high - perron.scgf, perron.scgf - low)
            self.potential = perron.trial.potential
        else:
            self.log_weights = log_weights - graph.log_sums(log_weights)[graph.tails]

    @cached_property
    def interior(self) -> Interior:
        assert self.ends is not None
        return Interior(self.graph, self.ends, self.planner.memory)

    @cached_property
    def largest_increments(self) -> Floats:
        return np.abs(self.increments).max(axis=1)

    def tilted(self, tilt: Floats) -> Operator:
        log_weights = self.log_weights
        for strength, values in zip(tilt, self.increments, strict=True):
            if strength:
                log_weights = log_weights - strength * values
        return Operator(self.graph, log_weights, self.ticks)

    def untilted_guess(self, operator: Operator) -> Trial:
        """The solution at zero tilt, as a guess for another."""
        return Trial(operator, 0.0, self.potential)
