"""A chain with one absorbing node, the goal, cut down to the nodes that a successful passage can visit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from exact.first_passage.blocks import Blocks
from exact.graph import Flags, Floats, Graph, Indices
from rarewalk_kernels.lazy import once


class Jumps(NamedTuple):
    """Links in the order of their tails. `increments` has a row for each observable."""

    tails: Indices
    heads: Indices
    rates: Floats
    increments: Floats


@dataclass(frozen=True, eq=False)
class Absorbing:
    """The goal is the last node, and has no links. From each other node, failure comes at the rate `lost`.

    `per_time` has a row for each observable: its gain per unit time at each node. It is None in discrete time, where
    the rates are weights. The last observable is the passage's length. `start` is the chance of starting at each node,
    and adds to less than 1 if some starts are hopeless. `memory` is the most bytes that a factorisation may take.
    """

    graph: Graph
    rates: Floats
    increments: Floats
    per_time: Floats | None
    lost: Floats
    start: Floats
    memory: float

    @once
    def escape(self) -> Floats:
        """1 at the goal."""
        return np.append((self.graph.row_sums(self.rates) + self.lost)[:-1], 1.0)

    @once
    def chances(self) -> Floats:
        """Of each link, at the next jump."""
        return self.rates / self.escape[self.graph.tails]

    @once
    def wins(self) -> Flags:
        """The links into the goal."""
        return self.graph.heads == self.graph.nodes - 1

    @once
    def blocks(self) -> Blocks:
        return Blocks(self.graph, self.memory)

    def log_chances(self) -> Floats:
        return np.log(self.rates) - np.log(self.escape)[self.graph.tails]

    def tolls(self, tilt: Floats) -> Floats:
        """What the tilt takes from the log weight in a mean holding time."""
        return np.zeros(self.graph.nodes) if self.per_time is None else tilt @ self.per_time / self.escape


def absorbing(
    jumps: Jumps, is_goal: Flags, per_time: Floats | None, lost: Floats, start: Floats, memory: float
) -> Absorbing | None:
    """None if no start leads to a goal. Links out of the goals are ignored, and no goal is a start."""
    tails, heads = jumps.tails, jumps.heads
    is_open = ~is_goal[tails] & (jumps.rates > 0)
    is_useful = _reached(tails[is_open], heads[is_open], start > 0) & _reached(heads[is_open], tails[is_open], is_goal)
    if not len(inner := np.flatnonzero(is_useful & ~is_goal)):
        return None
    number = np.where(is_goal, len(inner), np.cumsum(is_useful & ~is_goal) - 1)
    is_open &= is_useful[tails]
    kept, failing = np.flatnonzero(is_open & is_useful[heads]), np.flatnonzero(is_open & ~is_useful[heads])
    offsets = np.append(0, np.cumsum(np.bincount(number[tails[kept]], minlength=len(inner) + 1)))
    lost = lost + np.bincount(tails[failing], jumps.rates[failing], len(lost))
    return Absorbing(
        Graph(offsets, number[heads[kept]]),
        jumps.rates[kept],
        np.ascontiguousarray(jumps.increments[:, kept]),
        None if per_time is None else np.ascontiguousarray(np.pad(per_time[:, inner], ((0, 0), (0, 1)))),
        np.append(lost[inner], 0.0),
        np.append(start[inner], 0.0),
        memory,
    )


def _reached(tails: Indices, heads: Indices, is_first: Flags) -> Flags:
    nodes, firsts = len(is_first), np.flatnonzero(is_first)
    ends = np.append(tails, np.full(len(firsts), nodes)), np.append(heads, firsts)
    links = csr_array((np.ones(len(ends[0]), bool), ends), shape=(nodes + 1,) * 2)
    is_reached = np.zeros(nodes + 1, bool)
    is_reached[breadth_first_order(links, nodes, return_predecessors=False)] = True
    return is_reached[:-1]
