"""The functions of a configuration that are integrated over time, as sums over its nodes and links. See `Dwell`."""

from typing import Any

import numpy as np

from cloning.process.records import FUNCTIONS, Tables, Walker, hot
from cloning.process.vectors import load_functions, store
from cloning.runtime.primitives import keep_loops_plain

_U: Any = np.uint64
_SIGNED: Any = np.int64


@hot
def sum_dwell(tables: Tables, walker: Walker) -> None:
    """Each sum runs as two, since one alone would wait on itself."""
    keep_loops_plain()
    dwell, states = tables.dwell, walker.states
    kinds, width = dwell.on_nodes.shape[1:]
    walker.dwell[:] = 0.0
    for first in range(0, width * dwell.by_node, FUNCTIONS):
        total = other = load_functions(walker.dwell, first)
        for node in range(len(states)):
            total, other = other, total + load_functions(dwell.on_nodes, (node * kinds + states[node]) * width + first)
        store(walker.dwell, first, total + other)
    for term in range(len(dwell.paired)):
        total = load_functions(walker.dwell, dwell.paired[term])
        other, corner = total - total, term * kinds
        for pair in range(len(dwell.pairs)):
            a, b, entry = states[dwell.pairs[pair, 0]], states[dwell.pairs[pair, 1]], dwell.pairs[pair, 2]
            outward = load_functions(dwell.on_pairs, ((corner + a) * kinds + b) * FUNCTIONS)
            inward = load_functions(dwell.on_pairs, ((corner + b) * kinds + a) * FUNCTIONS)
            total, other = (
                total + outward * dwell.weight_out[term, entry],
                other + inward * dwell.weight_in[term, entry],
            )
        store(walker.dwell, dwell.paired[term], total + other)


@hot
def change_dwell(tables: Tables, walker: Walker, node: int, old: int, new: int) -> None:
    keep_loops_plain()
    dwell, table = tables.dwell, tables.dwell.on_pairs
    kinds, width = dwell.on_nodes.shape[1:]
    for first in range(0, width * dwell.by_node, FUNCTIONS):
        row = _SIGNED(node) * kinds * width + first
        change = load_functions(dwell.on_nodes, row + new * width) - load_functions(dwell.on_nodes, row + old * width)
        store(walker.dwell, first, load_functions(walker.dwell, first) + change)
    for term in range(len(dwell.paired)):
        total, corner, step = load_functions(walker.dwell, dwell.paired[term]), term * kinds, kinds * FUNCTIONS
        for entry in range(_U(dwell.offsets[node]), _U(dwell.offsets[node + _U(1)])):
            other = walker.states[dwell.neighbours[entry]]
            column, row = corner * step + other * FUNCTIONS, (corner + other) * step
            outward = load_functions(table, column + new * step) - load_functions(table, column + old * step)
            inward = load_functions(table, row + new * FUNCTIONS) - load_functions(table, row + old * FUNCTIONS)
            total = total + (outward * dwell.weight_out[term, entry] + inward * dwell.weight_in[term, entry])
        store(walker.dwell, dwell.paired[term], total)
