"""Solves (D - W) x = b one strongly connected block at a time, each after those that it leads to.

Only links within a block fill in, so an outbreak that cannot be undone costs one pass over its links. Each block is
eliminated without subtraction (see `exact.factors`), so every entry of x is accurate relative to itself.
"""

import numpy as np

from exact.elimination import Plan, Planner
from exact.factors import Factors, InLogs, add_product, times
from exact.first_passage import Diverges
from exact.graph import Floats, Graph, Indices
from exact.process.classes import label_classes
from rarewalk_kernels import kernel
from rarewalk_kernels.lazy import once


class Blocks:
    """`labels` numbers the blocks so that no link leads to a later one. `within` marks the links inside a block."""

    def __init__(self, graph: Graph, memory: float) -> None:
        self.graph, self._memory = graph, memory
        labels = label_classes(graph.offsets.astype(np.int64), graph.heads).astype(np.int64)
        is_sink = labels < 0
        self.labels = np.where(is_sink, np.cumsum(is_sink) - 1, labels + np.count_nonzero(is_sink))
        self.within = self.labels[graph.tails] == self.labels[graph.heads]
        self.inside, self.between = graph.with_links(self.within), graph.with_links(~self.within)

    @once
    def plan(self) -> Plan | None:
        """None if elimination cannot be afforded."""
        planner = Planner(self.inside, self._memory)
        return planner.complete() if (self.inside.tails != self.inside.heads).any() else planner.diagonal()

    @once
    def rows(self) -> tuple[Indices, Indices]:
        """The plan's rows block by block, and where each block begins."""
        assert self.plan is not None
        rows = np.argsort(self.labels[self.plan.order], kind="stable")
        return rows, np.append(0, np.cumsum(np.bincount(self.labels)))


class Eliminated:
    """`defects` are D less the sums of W within each block. With `in_logs`, W, b and x are logarithms.

    Raises `Diverges` if the sum over walks does, and `OverflowError` if only logarithms can tell.
    `work` is that of one solve, and `error` any beyond rounding.
    """

    def __init__(self, blocks: Blocks, weights: Floats, diagonal: Floats, defects: Floats, in_logs: bool) -> None:
        assert blocks.plan is not None
        self._blocks, self._between = blocks, weights[~blocks.within]
        self._factors = Factors(blocks.inside, blocks.plan, weights[blocks.within], diagonal, in_logs, defects)
        if self._factors.failed_node is not None:
            raise OverflowError if self._factors.overflowed else Diverges
        self.work = len(blocks.plan.columns) + blocks.graph.links
        self.error = 0.0

    def solve(self, source: Floats) -> Floats:
        (rows, firsts), between = self._blocks.rows, self._blocks.between
        links = between.offsets, between.heads, self._between
        return _solve(source, rows, firsts, links, *self._factors.layout)


@kernel
def _solve(
    source: Floats,
    rows: Indices,
    firsts: Indices,
    links: tuple[Indices, Indices, Floats],
    order: Indices,
    starts: Indices,
    diagonals: Indices,
    columns: Indices,
    values: Floats,
    in_logs: InLogs,
) -> Floats:
    offsets, heads, weights = links
    work, solution = np.empty(len(order)), np.empty(len(order))
    for block in range(len(firsts) - 1):
        own = rows[firsts[block] : firsts[block + 1]]
        for row in own:
            node = order[row]
            total = source[node]
            for link in range(offsets[node], offsets[node + 1]):
                total = add_product(total, weights[link], solution[heads[link]], in_logs)
            for entry in range(starts[row], diagonals[row]):
                total = add_product(total, values[entry], work[columns[entry]], in_logs)
            work[row] = total
        for row in own[::-1]:
            total = work[row]
            for entry in range(diagonals[row] + np.uint64(1), starts[row + 1]):
                total = add_product(total, values[entry], work[columns[entry]], in_logs)
            solution[order[row]] = work[row] = times(total, values[diagonals[row]], in_logs)
    return solution
