"""The one equation behind all four ensembles, in both kinds of time.

The walk leaves node i along link (i, j) with probability p(i, j), which the tilt multiplies by exp(-s·o(i, j)). The
SCGF θ and a potential u, the logarithm of the right Perron vector, solve

    sum over j of p(i, j) exp(-s·o(i, j) - θ c(i, j) + u(j) - u(i)) = 1 + b(i)   at every node i.

A *tick* is the unit that θ is counted per. With steps, c = 1 on every link. With passages, c = 1 on the links that end
one. In discrete time b = 0, and the terms of the sum are the Doob transition probabilities (Gutiérrez and
Pérez-Espigares, Phys. Rev. E 103, 022319, 2021).

In continuous time the equation is row i of L exp(u) = θ exp(u), times the mean holding time t(i) of the node. So
b = (s·f + θ) t and c = 0, or with passages b = s·f t, and the terms divided by t are the Doob rates. Each row has its
own unit of time, so neither the user's unit nor the spread of the rates enters.
"""

from dataclasses import dataclass, replace

import numpy as np

from exact.graph import Floats, Graph, Indices
from rarewalk_kernels.lazy import once


@dataclass(frozen=True, eq=False)
class Operator:
    """ln p is `base`, by kind of link, plus `row_logs`, by node. `bias` is -s·o by kind, and `ticks` is c by link.

    lost: the probability with which each node is left along no link. None if p is not a probability at all.
    holding: t, in continuous time.
    toll: s·f t; by node in continuous time, and else 0.
    has_hub: the last node only passes the walk on, and its t is far below the rounding of any other.
    """

    graph: Graph
    base: Floats
    bias: Floats
    ticks: Floats | None = None
    row_logs: Floats | None = None
    lost: Floats | None = None
    holding: Floats | None = None
    toll: Floats | float = 0.0
    has_hub: bool = False

    @property
    def counts_steps(self) -> bool:
        return self.ticks is None and self.holding is None

    @property
    def counts_time(self) -> bool:
        return self.ticks is None and self.holding is not None

    @once
    def pace(self) -> float:
        """The fewest steps that any node takes in a unit of time, if θ is per unit time; else 1."""
        return 1 / float(self.holding.max()) if self.counts_time and self.holding is not None else 1.0

    @property
    def link_ticks(self) -> tuple[Floats, float]:
        """c for compiled loops: by link, or else an empty array and the value that all links share."""
        return np.empty(0) if self.ticks is None else self.ticks, float(self.counts_steps)

    @once
    def can_tick(self) -> Floats | float:
        """1 at the nodes where ticks happen, and 0 at the rest."""
        return 1.0 if self.ticks is None else np.sign(self.graph.row_sums(self.ticks))

    def log_chances(self) -> Floats:
        """ln p, by link."""
        base = self.graph.by_link(self.base)
        return base if self.row_logs is None else base + self.row_logs[self.graph.tails]

    @once
    def log_weights(self) -> Floats:
        """ln p - s·o, by link."""
        return self.log_chances() + self.graph.by_link(self.bias)

    def log_weights_with_waits(self) -> Floats:
        """With passages, the wait at a node weighs 1 / (1 + b). Taken into its links, it makes time discrete."""
        return self.log_weights if self.holding is None else self.log_weights - np.log1p(self.toll)[self.graph.tails]

    def burden(self, scgf: float) -> Floats | float:
        """b."""
        return self.toll + scgf * self.holding if self.counts_time and self.holding is not None else self.toll

    def leaks(self, kept: Indices) -> Floats | None:
        """`lost`, for a walk that is also lost along every link that is not `kept`."""
        if self.lost is None:
            return None
        chances = np.exp(self.log_chances())
        chances[kept] = 0.0
        return self.lost + np.bincount(self.graph.tails, chances, self.graph.nodes)

    def part(self, graph: Graph, nodes: Indices, links: Indices) -> "Operator":
        """The operator, without passages, of the `graph` that some nodes and links make up."""
        lost = self.leaks(links)
        part = Operator(graph, self.log_chances()[links], self.graph.by_link(self.bias)[links])
        if self.holding is not None:
            part = replace(part, holding=self.holding[nodes], toll=np.broadcast_to(self.toll, self.graph.nodes)[nodes])
        return replace(part, lost=None if lost is None else lost[nodes])
