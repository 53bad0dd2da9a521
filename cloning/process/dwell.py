"""The functions of a configuration that are integrated over time, as sums over its nodes and links. See `Dwell`."""

from typing import Any

import numpy as np

from cloning.process.records import FUNCTIONS, Tables, Walker, hot
from cloning.process.vectors import load_functions, store
from cloning.runtime.primitives import keep_loops_plain

_U: Any = np.uint64
_SIGNED: Any = np.int64
_CELL = 2 * FUNCTIONS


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
            a, b, entry = states[dwell.pairs[pair, 0]], states[dwell.pairs[pair, 1]], _U(dwell.pairs[pair, 2])
            cell = ((corner + a) * kinds + b) * _CELL
            total = total + load_functions(dwell.on_pairs, cell) * dwell.weights[term, _U(2) * entry]
            other = (
                other + load_functions(dwell.on_pairs, cell + FUNCTIONS) * dwell.weights[term, _U(2) * entry + _U(1)]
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
        total, weights = load_functions(walker.dwell, dwell.paired[term]), dwell.weights[term]
        now, then = (term * kinds + new) * kinds * _CELL, (term * kinds + old) * kinds * _CELL
        for entry in range(_U(dwell.offsets[node]), _U(dwell.offsets[node + _U(1)])):
            out = walker.states[dwell.neighbours[entry]] * _CELL
            outward = load_functions(table, now + out) - load_functions(table, then + out)
            inward = load_functions(table, now + out + FUNCTIONS) - load_functions(table, then + out + FUNCTIONS)
            total = total + (outward * weights[_U(2) * entry] + inward * weights[_U(2) * entry + _U(1)])
        store(walker.dwell, dwell.paired[term], total)
