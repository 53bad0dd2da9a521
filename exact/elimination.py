"""Plans for Gaussian elimination: the order of the nodes, and where the factors fill in.

A plan depends on the graph alone, so one serves every tilt. The fill is counted before any of it is stored.
A complete plan eliminates every node. On an expander that would fill in, so a partial plan eliminates only the
trees and chains, and leaves the core to Gauss–Seidel; its factors are then a preconditioner.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import psutil
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import spilu

from exact.compiling import kernel
from exact.graph import Flags, Graph, Indices

# Work is counted in multiplications for one factorisation.
_NEGLIGIBLE_WORK = 3e6
_MOST_WORK = 4e10
_ITERATIVE_WORK_PER_LINK_AND_LEVEL = 40
_BYTES_PER_ENTRY = 48  # At the peak, while the pattern is put together.
_QUICK_TO_ORDER = 20_000


@dataclass(frozen=True, eq=False)
class Plan:
    """Row k of the factors belongs to node `order[k]`, and `rank` is the inverse of `order`.

    Row k holds `columns[starts[k]:starts[k + 1]]`, in ascending order, with its diagonal at `diagonals[k]`.
    The first `eliminated` rows are eliminated exactly.
    """

    order: Indices
    rank: Indices
    starts: Indices
    diagonals: Indices
    columns: Indices
    eliminated: int

    @property
    def is_complete(self) -> bool:
        return self.eliminated == len(self.order)


class Planner:
    """Chooses between the plans of one graph. `memory` is the most bytes that complete factors may take."""

    def __init__(self, graph: Graph, memory: float | None = None) -> None:
        self.graph = graph
        # Not the free memory, which would make the digits depend on what else is running.
        self.memory = psutil.virtual_memory().total / 4 if memory is None else memory

    @cached_property
    def preferred(self) -> Plan:
        """The complete plan where it is cheaper than iterating, which takes longer the deeper the graph is."""
        depth, _ = self._shape
        iterating = _ITERATIVE_WORK_PER_LINK_AND_LEVEL * self.graph.links * depth
        return self._complete(min(max(iterating, _NEGLIGIBLE_WORK), _MOST_WORK), hopeful=False) or self._partial()

    @cached_property
    def last_resort(self) -> Plan | None:
        """The complete plan, if it can be afforded at all."""
        return self.preferred if self.preferred.is_complete else self._complete(_MOST_WORK, hopeful=True)

    @cached_property
    def _links(self) -> csr_array:
        return self.graph.matrix(np.ones(self.graph.links, dtype=bool))

    @cached_property
    def _neighbours(self) -> csr_array:
        return csr_array((self._links + self._links.T) > eye_array(self.graph.nodes, dtype=bool))

    @cached_property
    def _peeling(self) -> tuple[Indices, int]:
        return _peel(self._neighbours.indptr.astype(np.int64), self._neighbours.indices.astype(np.int64))

    @cached_property
    def _shape(self) -> tuple[float, int]:
        """A typical distance within the core, and the size of the breadth-first level that cuts the core in two."""
        order, peeled = self._peeling
        ordinary = ~_hubs(self._neighbours)
        in_core = np.isin(np.flatnonzero(ordinary), order[peeled:])
        if not in_core.any():
            return self.graph.nodes, 0
        neighbours = self._neighbours[ordinary][:, ordinary]
        _, component = connected_components(neighbours, directed=False)
        in_core &= component == np.argmax(np.bincount(component[in_core]))
        levels = dijkstra(neighbours, indices=np.argmax(in_core), unweighted=True)[in_core]
        middle = np.sort(levels)[len(levels) // 2]
        return float(middle), int(np.count_nonzero(levels == middle))

    def _complete(self, most_work: float, hopeful: bool) -> Plan | None:
        # Ordering a large expander is itself slow, and a wide cut shows beforehand that it would be in vain.
        _, width = self._shape
        if width**3 / 10 > most_work and not (hopeful and self.graph.nodes <= _QUICK_TO_ORDER):
            return None
        order = _minimum_degree_order(self._neighbours)
        return self._plan(order, self.graph.nodes, most_work, self.memory / _BYTES_PER_ENTRY / 2)

    def _partial(self) -> Plan:
        order, peeled = self._peeling
        core = order[peeled:]
        order = np.append(order[:peeled], core[np.argsort(np.diff(self._neighbours.indptr)[core], kind="stable")])
        plan = self._plan(order, min(peeled, self.graph.nodes - 1), np.inf, np.inf)
        assert plan is not None
        return plan

    def _plan(self, order: Indices, eliminated: int, most_work: float, most_entries: float) -> Plan | None:
        nodes = self.graph.nodes
        neighbours = self._neighbours[order][:, order]
        offsets, heads = neighbours.indptr.astype(np.int64), neighbours.indices.astype(np.int64)
        limits = float(most_work), float(most_entries)
        starts = _fill(offsets, heads, eliminated, *limits, np.empty(0, np.int32))
        if len(starts) == 0:
            return None
        columns = np.empty(starts[-1], np.int32)
        _fill(offsets, heads, eliminated, *limits, columns)
        lower = csr_array((np.ones(len(columns), dtype=bool), columns, starts), shape=(nodes, nodes))
        pattern = csr_array(lower + lower.T + self._links[order][:, order] + eye_array(nodes, dtype=bool))
        pattern.sort_indices()
        rows = np.repeat(np.arange(nodes, dtype=np.int32), np.diff(pattern.indptr))
        return Plan(
            order=order.astype(np.uint32),
            rank=np.argsort(order).astype(np.uint32),
            starts=pattern.indptr.astype(np.uint64),
            diagonals=np.flatnonzero(pattern.indices == rows).astype(np.uint64),
            columns=pattern.indices.astype(np.uint32),
            eliminated=eliminated,
        )


def _hubs(neighbours: csr_array) -> Flags:
    """Nodes that are eliminated last anyway. They would hide the shape of the rest, and make ordering it quadratic."""
    return np.diff(neighbours.indptr) > 10 * np.sqrt(neighbours.shape[0])


def _minimum_degree_order(neighbours: csr_array) -> Indices:
    """SuperLU's ordering, which SciPy gives only with a factorisation: so ask for one that drops everything."""
    degrees = np.diff(neighbours.indptr)
    is_hub = _hubs(neighbours)
    rest = np.flatnonzero(~is_hub)
    if len(rest):
        dominant = (neighbours[rest][:, rest] + diags_array(1e3 * (degrees[rest] + 1.0))).tocsc()
        dominant.indices, dominant.indptr = dominant.indices.astype(np.int32), dominant.indptr.astype(np.int32)
        options = {"SymmetricMode": True}
        factors = spilu(dominant, drop_tol=1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        rest = rest[np.argsort(factors.perm_c)]
    return np.concatenate([rest, np.flatnonzero(is_hub)])


@kernel
def _peel(offsets: Indices, heads: Indices) -> tuple[Indices, int]:
    """The nodes of trees from the leaves in, then those of chains, then the core; and how many precede the core."""
    nodes = len(offsets) - 1
    degrees = offsets[1:] - offsets[:-1]
    order = np.empty(nodes, np.int64)
    count = done = 0
    for node in range(nodes):
        if degrees[node] < 2:
            order[count] = node
            count += 1
    while done < count:
        for link in range(offsets[order[done]], offsets[order[done] + 1]):
            degrees[heads[link]] -= 1
            if degrees[heads[link]] == 1:
                order[count] = heads[link]
                count += 1
        done += 1
    peeled = count
    for in_chains in (True, False):
        peeled = count
        for node in range(nodes):
            if degrees[node] >= 2 and (degrees[node] == 2) == in_chains:
                order[count] = node
                count += 1
    return order, peeled


@kernel
def _fill(
    offsets: Indices, heads: Indices, eliminated: int, most_work: float, most_entries: float, columns: Indices
) -> Indices:
    """Where each row of the lower factor starts, by walks up the elimination tree; empty once past a limit.

    The rows' columns are written to `columns` unless that is empty.
    """
    nodes = len(offsets) - 1
    starts = np.zeros(nodes + 1, np.int64)
    parents, last_row, heights = np.full(nodes, nodes), np.full(nodes, -1), np.zeros(nodes, np.int64)
    entries = work = 0
    for row in range(nodes):
        for link in range(offsets[row], offsets[row + 1]):
            column = heads[link]
            while column < min(row, eliminated) and last_row[column] != row:
                last_row[column] = row
                if len(columns):
                    columns[entries] = column
                entries += 1
                work += 2 * heights[column] + 1
                heights[column] += 1
                parents[column] = min(parents[column], row)
                column = parents[column]
        if work > most_work or entries > most_entries:
            return starts[:0]
        starts[row + 1] = entries
    return starts
