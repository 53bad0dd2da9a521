"""Plans for Gaussian elimination: the order of the nodes, and where the factors fill in.

A plan depends on the graph alone, so one serves every tilt. The fill is counted before any of it is stored.
A complete plan eliminates every node. On an expander that would fill in, so a partial plan eliminates only the
nodes with few neighbours, and drops any further fill among the rest; its factors are then a preconditioner.

Row i of the lower factor holds the nodes on the paths of the elimination tree from i's earlier neighbours up to i
(Liu, SIAM J. Matrix Anal. Appl. 11, 134, 1990).
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array

from exact.graph import Flags, Graph, Indices
from exact.ordering import depth_and_width, minimum_degree_order, peel, without_diagonal
from rarewalk_kernels import kernel
from rarewalk_kernels.lazy import once

BLOCK = np.uint64(4)  # Rows that are eliminated together.
_SHORTEST_BLOCK_ROW = 12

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
        return self.eliminated >= len(self.order) - 1

    @once
    def opens_block(self) -> Flags:
        """The rows that start a `BLOCK` of rows whose columns beyond the block are all the same."""
        lengths = (self.starts[1:] - self.diagonals).astype(np.int64)
        rows = np.flatnonzero(lengths[: max(self.eliminated - 1, 0)] >= _SHORTEST_BLOCK_ROW)
        # Elimination copies a row's other columns to the row of its first, so equal lengths mean equal columns.
        is_nested = (self.columns[self.diagonals[rows] + np.uint64(1)] == rows + 1) & (
            lengths[rows] == lengths[rows + 1] + 1
        )
        rows, span = rows[is_nested], int(BLOCK) - 2
        opens = np.zeros(len(self.order), dtype=bool)
        opens[rows[:-span][rows[span:] - rows[:-span] == span]] = True
        return opens


def most_factor_bytes(nodes: int) -> float:
    """For any graph: pivots with k neighbours each make Σk entries at a cost of Σk², and (Σk)² ≤ nodes × Σk²."""
    return 2 * _BYTES_PER_ENTRY * min(nodes**2 / 2, (nodes * _MOST_WORK) ** 0.5)


class Planner:
    """Chooses between the plans of one graph. `memory` is the most bytes that complete factors may take."""

    def __init__(self, graph: Graph, memory: float = np.inf) -> None:
        self.graph, self.memory = graph, memory

    @once
    def preferred(self) -> Plan:
        """The complete plan where it is cheaper than iterating, which takes longer the deeper the graph is."""
        if self.graph.is_huge:
            return self.diagonal()
        depth, _ = self._shape
        iterating = _ITERATIVE_WORK_PER_LINK_AND_LEVEL * self.graph.links * depth
        return self._complete(min(max(iterating, _NEGLIGIBLE_WORK), _MOST_WORK), hopeful=False) or self._partial()

    @once
    def last_resort(self) -> Plan | None:
        """The complete plan, if it can be afforded at all."""
        if self.graph.is_huge:
            return None
        return self.preferred if self.preferred.is_complete else self.complete()

    def complete(self) -> Plan | None:
        """As `last_resort`, without trying the others first. The graph may be in many pieces."""
        return self._complete(_MOST_WORK, hopeful=True)

    @once
    def _neighbours(self) -> csr_array:
        links = self.graph.matrix(np.ones(self.graph.links, dtype=bool))
        return without_diagonal(links + links.T)

    @once
    def _shape(self) -> tuple[float, int]:
        return depth_and_width(self._neighbours)

    def _complete(self, most_work: float, hopeful: bool) -> Plan | None:
        # Ordering a large expander is itself slow, and a wide cut shows beforehand that it would be in vain.
        _, width = self._shape
        if width**3 / 10 > most_work and not (hopeful and self.graph.nodes <= _QUICK_TO_ORDER):
            return None
        order, no_core = minimum_degree_order(self._neighbours, width), csr_array((0, 0), dtype=bool)
        return None if order is None else self._plan(order, no_core, most_work, self.memory / _BYTES_PER_ENTRY / 2)

    def diagonal(self) -> Plan:
        """The plan that eliminates nothing, and stores nothing for a link."""
        places, nodes = np.arange(self.graph.nodes + 1, dtype=np.uint64), np.arange(self.graph.nodes, dtype=np.uint32)
        return Plan(order=nodes, rank=nodes, starts=places, diagonals=places[:-1], columns=nodes, eliminated=0)

    def _partial(self) -> Plan:
        plan = self._plan(*peel(self._neighbours), np.inf, np.inf)
        assert plan is not None
        return plan

    def _plan(self, order: Indices, core: csr_array, most_work: float, most_entries: float) -> Plan | None:
        nodes = self.graph.nodes
        eliminated = nodes - core.shape[0]
        neighbours = self._neighbours[order][:, order]
        offsets, heads = neighbours.indptr.astype(np.int64), neighbours.indices.astype(np.int64)
        limits = float(most_work), float(most_entries)
        starts = _fill(offsets, heads, eliminated, *limits, np.empty(0, np.int32))
        if len(starts) == 0:
            return None
        columns = np.empty(starts[-1], np.int32)
        _fill(offsets, heads, eliminated, *limits, columns)
        lower = csr_array((np.ones(len(columns), dtype=bool), columns, starts), shape=(nodes, nodes))
        among_core = csr_array(
            (core.data, core.indices + eliminated, np.pad(core.indptr, (eliminated, 0))), lower.shape
        )
        pattern = csr_array(lower + lower.T + among_core + eye_array(nodes, dtype=bool))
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


@kernel
def _fill(
    offsets: Indices, heads: Indices, eliminated: int, most_work: float, most_entries: float, columns: Indices
) -> Indices:
    """Where each row of the lower factor starts, by walks up the elimination tree; empty once past a limit.

    The rows' columns are written to `columns` unless that is empty.
    """
    nodes = len(offsets) - 1
    starts = np.empty(nodes + 1, np.int64)
    parents, last_row, heights = np.empty(nodes, np.int64), np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    starts[0] = 0
    for row in range(nodes):
        parents[row], last_row[row], heights[row] = nodes, -1, 0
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
            return np.empty(0, np.int64)
        starts[row + 1] = entries
    return starts
