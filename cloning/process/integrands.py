"""The functions of a configuration that are integrated over time, as sums over its nodes and links."""

from cloning.process.records import FUNCTIONS, Tables, Walker, entries_of, hot
from cloning.process.vectors import load_functions
from cloning.runtime.lanes import store
from cloning.runtime.primitives import keep_loops_plain, signed, unsigned

_CELL = 2 * FUNCTIONS


@hot
def sum_integrands(tables: Tables, walker: Walker) -> None:
    """Each sum runs as two, since one alone would wait on itself."""
    keep_loops_plain()
    integrands, states = tables.integrands, walker.states
    pairs, table = integrands.pairs, integrands.on_pairs
    kinds, width = integrands.on_nodes.shape[1:]
    walker.integrands[:] = 0.0
    for first in range(0, width * integrands.by_node, FUNCTIONS):
        total = other = load_functions(walker.integrands, first)
        for node in range(len(states)):
            cell = (node * kinds + states[node]) * width + first
            total, other = other, total + load_functions(integrands.on_nodes, cell)
        store(walker.integrands, first, total + other)
    for term in range(len(integrands.paired)):
        total = load_functions(walker.integrands, integrands.paired[term])
        other, corner = total - total, term * kinds
        for pair in range(len(pairs)):
            a, b, entry = states[pairs[pair, 0]], states[pairs[pair, 1]], unsigned(2) * pairs[pair, 2]
            cell = ((corner + a) * kinds + b) * _CELL
            total = total + load_functions(table, cell) * integrands.weights[term, entry]
            other = other + load_functions(table, cell + FUNCTIONS) * integrands.weights[term, entry + unsigned(1)]
        store(walker.integrands, integrands.paired[term], total + other)


@hot
def change_integrands(tables: Tables, walker: Walker, node: int, old: int, new: int) -> None:
    keep_loops_plain()
    integrands, on_nodes, table = tables.integrands, tables.integrands.on_nodes, tables.integrands.on_pairs
    kinds, width = on_nodes.shape[1:]
    for first in range(0, width * integrands.by_node, FUNCTIONS):
        row = signed(node) * kinds * width + first
        change = load_functions(on_nodes, row + new * width) - load_functions(on_nodes, row + old * width)
        store(walker.integrands, first, load_functions(walker.integrands, first) + change)
    for term in range(len(integrands.paired)):
        total, weights = load_functions(walker.integrands, integrands.paired[term]), integrands.weights[term]
        now, then = (term * kinds + new) * kinds * _CELL, (term * kinds + old) * kinds * _CELL
        for entry in entries_of(integrands.offsets, node):
            out = walker.states[integrands.neighbours[entry]] * _CELL
            outward = load_functions(table, now + out) - load_functions(table, then + out)
            inward = load_functions(table, now + out + FUNCTIONS) - load_functions(table, then + out + FUNCTIONS)
            place = unsigned(2) * entry
            total = total + (outward * weights[place] + inward * weights[place + unsigned(1)])
        store(walker.integrands, integrands.paired[term], total)
