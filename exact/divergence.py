"""Whether the sum over passages converges: it does when walks that never end one lose weight at every step."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from exact.elimination import Planner
from exact.graph import Flags, Floats, Graph, Indices
from exact.operator import Operator
from exact.perron import bounds, first_guess, from_afar


@dataclass(frozen=True)
class Growth:
    """The logarithm of a spectral radius, with bounds."""

    rate: float
    low: float
    high: float


class Interior:
    """The strongly connected components that are left when the links that end a passage are taken out."""

    def __init__(self, graph: Graph, ends: Flags, memory: float | None = None) -> None:
        self._graph, self._memory = graph, memory
        inner = np.flatnonzero(~ends)
        tails, heads = graph.tails[inner], graph.heads[inner]
        matrix = csr_array((np.ones(len(inner), dtype=bool), (tails, heads)), shape=(graph.nodes,) * 2)
        _, component = connected_components(matrix, connection="strong")
        inner = inner[component[tails] == component[heads]]
        self._links = inner[np.argsort(component[graph.tails[inner]], kind="stable")]
        self._starts = np.flatnonzero(np.diff(component[graph.tails[self._links]], prepend=-1, append=-1))
        self._planners: dict[int, Planner] = {}

    @np.errstate(all="ignore")  # Guesses may overflow. The bounds hold regardless.
    def divergence(self, log_weights: Floats, uncertainty: float) -> Growth | None:
        """How fast the weight of endless walks grows; None if it surely shrinks."""
        if len(self._links) == 0:
            return None
        rows = np.flatnonzero(np.diff(self._graph.tails[self._links], prepend=-1))
        log_sums = np.logaddexp.reduceat(log_weights[self._links], rows)
        ceilings = np.maximum.reduceat(log_sums, np.searchsorted(rows, self._starts[:-1]))
        if ceilings.max() + uncertainty < -1e-6:
            return None
        rate = low = high = -math.inf
        for part in np.argsort(-ceilings, kind="stable"):
            if ceilings[part] <= high:
                break
            links = self._links[self._starts[part] : self._starts[part + 1]]
            if part not in self._planners:
                self._planners[part] = Planner(self._subgraph(links), self._memory)
            planner = self._planners[part]
            perron = from_afar(first_guess(Operator(planner.graph, log_weights[links])), planner)
            part_low, part_high = bounds(perron) or (-math.inf, math.inf)
            rate, low, high = max(rate, perron.scgf), max(low, part_low), max(high, part_high)
        return None if high + uncertainty < 0 else Growth(rate, low - uncertainty, high + uncertainty)

    def _subgraph(self, links: Indices) -> Graph:
        nodes, firsts = np.unique(self._graph.tails[links], return_index=True)
        return Graph(np.append(firsts, len(links)), np.searchsorted(nodes, self._graph.heads[links]))
