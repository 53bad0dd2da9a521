"""The one equation behind all four ensembles, and a trial solution of it.

Link (i, j) has a log weight a(i, j), and a tick c(i, j): 1 on every link when time is counted in steps, and 1 on the
links that end a passage when it is counted in passages. The SCGF θ and a potential u, the logarithm of the right
Perron vector, solve

    sum over j of exp(a(i, j) - θ c(i, j) + u(j) - u(i)) = 1   at every node i.

The terms of that sum are the Doob transition probabilities.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exact.graph import ROUNDING, Floats, Graph


@dataclass(frozen=True, eq=False)
class Operator:
    """`ticks` is None when every link ticks."""

    graph: Graph
    log_weights: Floats
    ticks: Floats | None = None

    @cached_property
    def can_tick(self) -> Floats:
        """1 at the nodes that a ticking link leaves, and 0 at the rest."""
        return np.ones(self.graph.nodes) if self.ticks is None else np.sign(self.graph.row_dot(self.ticks, self.ticks))

    def log_terms(self, scgf: float, potential: Floats) -> Floats:
        """The logarithm of each term of the sums above."""
        return self.graph.gauged(self.charged(self.log_weights, scgf), potential)

    def charged(self, values: Floats, price: float) -> Floats:
        """Link values, less a price for each tick."""
        return values - (price if self.ticks is None else price * self.ticks)


class Trial:
    """A guess at θ and u, and the walk that it defines.

    `excess` is the logarithm of each node's sum, which is zero at the solution. A potential can run to millions, so
    `remainder` holds the digits that do not fit in `potential`.
    """

    def __init__(self, operator: Operator, scgf: float, potential: Floats, remainder: Floats | None = None) -> None:
        self.operator, self.scgf, self.potential, self.remainder = operator, scgf, potential, remainder
        self.probability, self.excess = operator.graph.normalised(self.log_terms())

    def log_terms(self) -> Floats:
        terms = self.operator.log_terms(self.scgf, self.potential)
        return terms if self.remainder is None else self.operator.graph.gauged(terms, self.remainder)

    def moved(self, scgf_change: float, potential_change: Floats) -> "Trial":
        change = potential_change if self.remainder is None else potential_change + self.remainder
        potential = self.potential + change
        return Trial(self.operator, self.scgf + scgf_change, potential, change - (potential - self.potential))

    @cached_property
    def tick_chance(self) -> Floats:
        """At each node, the chance that the next step ticks."""
        graph, ticks = self.operator.graph, self.operator.ticks
        return np.ones(graph.nodes) if ticks is None else graph.row_dot(self.probability, ticks)

    @cached_property
    def noise(self) -> Floats:
        """The rounding error of each node's excess."""
        sizes = self.operator.graph.row_dot(self.probability, np.abs(self.operator.log_weights))
        return ROUNDING * (2 + sizes + abs(self.scgf) * self.tick_chance)

    @cached_property
    def misfit(self) -> float:
        """The largest excess, in size; infinite if the guess is not finite."""
        largest = float(np.abs(self.excess).max())
        return largest if largest < np.inf else np.inf
