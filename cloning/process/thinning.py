"""Events that are chosen by thinning, under a guide with terms on nodes and counts alone.

A channel's guided rate is then a constant while it can fire, times its rule's count factor. So only each rule's total
is kept, by one pass over the neighbours of a node that changes. The channel is drawn from all the rule's, by their
constants, until one is open (Lewis and Shedler, Naval Res. Logist. Q. 26, 403, 1979).

The pass could be spared by weighing every attempt instead. But the totals give the local rate exactly, and the noise of
the attempts is a hundred times what a fair guide leaves.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cloning.process.integrands import change_integrands, sum_integrands
from cloning.process.rates import update_rule_factors
from cloning.process.records import ESCAPE, FUNCTIONS, States, Tables, Walker, cold, entries_of, hot
from cloning.process.tilting import TiltedProcess, integrands_of
from cloning.process.vectors import load_functions, only_if
from cloning.runtime.alias import pair_off
from cloning.runtime.lanes import store
from cloning.runtime.primitives import Floats, Indices, aligned, keep_loops_plain, random_word, signed, unsigned

_THRESHOLD, _OTHER, _TAIL, _HEAD = range(4)
_HALF = unsigned(32)


class Thinning(NamedTuple):
    """By rule: the states that it needs `before`, the `totals` of its constants, and the `first` of its cells.

    cells: an alias table for each rule. A row has a threshold, another cell, and the tail and head of its own channel.
    on_nodes: by node rule and node, the constant.
    on_links: by link rule and entry of `Integrands`, the true rate and the constant of the links out, and of those in.
    masks: by link rule and a neighbour's state, which of those four count.
    """

    before: States
    totals: Floats
    first: Indices
    cells: Indices
    channels: Indices
    node_rules: Indices
    on_nodes: Floats
    link_rules: Indices
    on_links: Floats
    masks: Floats


Thinned = tuple[Tables, Thinning]


class ThinningLayout:
    """What no coefficient changes. Its integrands leave out the escape by link rules, which the pass adds."""

    def __init__(self, tilted: TiltedProcess) -> None:
        process, self._tilted = tilted.process, tilted
        self._real = np.flatnonzero(tilted.site >= 0)
        self._first = np.searchsorted(tilted.rule[self._real], np.arange(len(process.rules) + 1))
        self._on_links = np.array([rule.on_links for rule in process.rules])
        node_rules = tuple(rule for rule in process.rules if not rule.on_links)
        self._integrands = integrands_of(replace(process, rules=node_rules), tilted.tilt)

    def thinned(self, tables: Tables) -> Thinned:
        return tables._replace(integrands=self._integrands), self._thinning(tables.channels.rate)

    def _thinning(self, rates: Floats) -> Thinning:
        tilted, process, real = self._tilted, self._tilted.process, self._real
        cells, around = np.empty((len(real), 4), np.uint32), process.neighbourhood
        cells[:, _TAIL], cells[:, _HEAD] = tilted.channels.tail[real], tilted.channels.head[real]
        on_nodes, on_links, totals = [], [], np.zeros(len(process.rules))
        for number, rule in enumerate(process.rules):
            own = slice(*self._first[number : number + 2])
            shares, (other, queue) = rates[real[own]], np.empty((2, own.stop - own.start), np.int64)
            by_site, totals[number] = np.bincount(tilted.site[real[own]], shares, len(rule.strength)), shares.sum()
            if rule.on_links:
                both = around.out_and_in(rule.strength * rule.rates[0]), around.out_and_in(by_site.astype(np.float64))
                on_links.append(np.stack(both, axis=2).swapaxes(0, 1))
            else:
                on_nodes.append(by_site)
            if totals[number]:
                pair_off(shares, len(shares), totals[number], other, queue)
                cells[own, _THRESHOLD], cells[own, _OTHER] = np.minimum(shares * 2**32, 2**32 - 1), own.start + other
        needed = tilted.before[self._on_links][:, np.newaxis, [1, 1, 0, 0]]
        return Thinning(
            tilted.before,
            totals,
            self._first.astype(np.uint32),
            cells,
            real.astype(np.uint32),
            np.flatnonzero(~self._on_links).astype(np.uint32),
            np.array(on_nodes, np.float64).reshape(len(on_nodes), process.nodes),
            np.flatnonzero(self._on_links).astype(np.uint32),
            aligned(np.array(on_links).reshape(len(on_links), around.pattern.nnz, FUNCTIONS)),
            aligned(needed == np.arange(process.states)[:, np.newaxis]),
        )


@cold
def rebuild_totals(tables: Tables, thinning: Thinning, walker: Walker) -> None:
    """As `rates.rebuild`. `walker.groups` begins with the rules' totals."""
    keep_loops_plain()
    states = walker.states
    walker.counts[:] = 0
    for state in states:
        walker.counts[state] += 1
    sum_integrands(tables, walker)
    for place, rule in enumerate(thinning.node_rules):
        total = 0.0
        for node in range(len(states)):
            total += only_if(states[node] == thinning.before[rule, 0], thinning.on_nodes[place, node])
        walker.groups[rule] = total
    for place, rule in enumerate(thinning.link_rules):
        escape = total = 0.0
        for node in range(unsigned(len(states))):
            if states[node] == thinning.before[rule, 0]:
                _sum_round(tables, thinning, walker, place, node)
                escape, total = escape + walker.around[0], total + walker.around[1]
        walker.integrands[ESCAPE] += escape
        walker.groups[rule] = total
    update_rule_factors(tables, walker)


@hot
def total_of_rules(thinning: Thinning, walker: Walker) -> float:
    keep_loops_plain()
    total = 0.0
    for rule in range(unsigned(len(thinning.totals))):
        total += walker.groups[rule] * walker.rule_factors[rule]
        walker.running[rule + unsigned(1)] = total
    return total


@hot
def thin(thinning: Thinning, walker: Walker, drawn: float, key: np.uint64) -> tuple[int, int, int]:
    """The rule at which the running sum passes `drawn`, the cell of an open channel, and how many were tried.

    The cell is -1 if the rule's total was all rounding. `total_of_rules` must have been called since the last change.
    """
    keep_loops_plain()
    cells, states, rule = thinning.cells, walker.states, unsigned(0)
    for later in range(unsigned(1), unsigned(len(thinning.totals))):
        rule += unsigned(walker.running[later] <= drawn)
    first, at_tail, at_head = unsigned(thinning.first[rule]), thinning.before[rule, 0], thinning.before[rule, 1]
    count = unsigned(thinning.first[rule + unsigned(1)]) - first
    for attempt in range(count if walker.groups[rule] * count > 2 * thinning.totals[rule] else unsigned(0)):
        word = random_word(key, attempt)
        cell = first + ((word >> _HALF) * count >> _HALF)
        cell = cell if np.uint32(word) < cells[cell, _THRESHOLD] else unsigned(cells[cell, _OTHER])
        if (states[cells[cell, _TAIL]] == at_tail) & (states[cells[cell, _HEAD]] == at_head):
            return rule, signed(cell), signed(attempt)
    return rule, signed(-1), signed(count)


@cold
def search(tables: Tables, thinning: Thinning, walker: Walker, rule: int, drawn: float) -> int:
    """Where so few are open that `thin` gave up: the cell by a pass over all the rule's, or -1."""
    keep_loops_plain()
    cells, states = thinning.cells, walker.states
    left = (drawn - walker.running[rule]) / walker.rule_factors[rule]
    for cell in entries_of(thinning.first, rule):
        is_open = states[cells[cell, _TAIL]] == thinning.before[rule, 0]
        if is_open & (states[cells[cell, _HEAD]] == thinning.before[rule, 1]):
            left -= tables.channels.rate[thinning.channels[cell]]
            if left < 0:
                return signed(cell)
    return -1


@hot
def fire(tables: Tables, thinning: Thinning, walker: Walker, rule: int, cell: int) -> None:
    keep_loops_plain()
    before, after = thinning.before, tables.channels.after
    tail, head = unsigned(thinning.cells[cell, _TAIL]), unsigned(thinning.cells[cell, _HEAD])
    first, last = unsigned(before[rule, 0] == after[rule, 0]), unsigned(before[rule, 1] != after[rule, 1])
    for end in range(first, (last & unsigned(tail != head)) + unsigned(1)):
        node, old, new = head if end else tail, before[rule, end], after[rule, end]
        walker.states[node] = new
        walker.counts[old] -= 1
        walker.counts[new] += 1
        change_integrands(tables, walker, node, old, new)
        for place, other in enumerate(thinning.node_rules):
            walker.groups[other] += _step(before[other, 0], old, new) * thinning.on_nodes[place, node]
        for place, other in enumerate(thinning.link_rules):
            as_tail, as_head = _step(before[other, 0], old, new), _step(before[other, 1], old, new)
            if as_tail or as_head:
                _sum_round(tables, thinning, walker, place, node)
                walker.integrands[ESCAPE] += as_tail * walker.around[0] + as_head * walker.around[2]
                walker.groups[other] += as_tail * walker.around[1] + as_head * walker.around[3]
    if tables.count_factors.shape[2]:
        update_rule_factors(tables, walker)


@hot
def _step(state: int, old: int, new: int) -> int:
    return signed(state == new) - signed(state == old)


@hot
def _sum_round(tables: Tables, thinning: Thinning, walker: Walker, place: int, node: int) -> None:
    """Into `walker.around`, the rates of a link rule at the node, were it in the state that each needs."""
    keep_loops_plain()
    neighbours, rates, masks = tables.integrands.neighbours, thinning.on_links, thinning.masks
    first_rate, first_mask = unsigned(place * rates.shape[1]), unsigned(place * masks.shape[1])
    total = other = load_functions(masks, 0) * 0.0
    for entry in entries_of(tables.integrands.offsets, node):
        mask = load_functions(masks, (first_mask + walker.states[neighbours[entry]]) * unsigned(FUNCTIONS))
        total, other = other, total + load_functions(rates, (first_rate + entry) * unsigned(FUNCTIONS)) * mask
    store(walker.around, 0, total + other)
