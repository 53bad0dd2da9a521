"""Events that are chosen by thinning, under a guide with terms on nodes and counts alone.

A channel's guided rate is then a constant while it can fire, times its rule's count factor. So only each rule's total
is kept, by one pass over the neighbours of a node that changes. The channel is drawn from all the rule's, by their
constants, until one is open (Lewis and Shedler, Naval Res. Logist. Q. 26, 403, 1979).

The pass could be spared by weighing every attempt instead. But the totals give the local rate exactly, and the noise of
the attempts is a hundred times what a fair guide leaves.

Candidates do not depend on the configuration, so each rule draws a batch ahead. On a large network their reads from
memory then overlap, and so do those of the nodes that they may change.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cloning.process.integrands import change_integrands, sum_integrands
from cloning.process.rates import list_if_open, update_rule_factors
from cloning.process.records import BATCH, ESCAPE, FUNCTIONS, States, Tables, Walker, cold, entries_of, hot
from cloning.process.tilting import TiltedProcess, integrands_of
from cloning.process.vectors import load_functions, only_if
from cloning.runtime.alias import pair_off
from cloning.runtime.lanes import store
from cloning.runtime.primitives import (
    Floats,
    Indices,
    aligned,
    keep_loops_plain,
    prefetch,
    random_word,
    signed,
    unsigned,
)

_THRESHOLD, _OTHER, _TAIL, _HEAD = range(4)
_HALF = unsigned(32)
_CACHED_CHANNELS = 1 << 15
_LINES_AHEAD = 4  # of the cache, at two links each; the processor follows a longer list by itself


class Thinning(NamedTuple):
    """By rule: the states that it needs `before`, the `totals` of its constants, and the `first` of its channels.

    cells: an alias table for each rule. A channel's row has a threshold, another channel, and its own tail and head.
    on_nodes: by node and node rule, the constant.
    on_links: by link rule and entry of `Integrands`, the true rate and the constant of the links out, and of those in.
    masks: by link rule and a neighbour's state, which of those four count.
    """

    before: States
    totals: Floats
    first: Indices
    cells: Indices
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
        self._first = np.searchsorted(tilted.rule, np.arange(len(process.rules) + 1))
        self._cells = np.zeros((len(tilted.site), 4), np.uint32)
        self._cells[:, _TAIL], self._cells[:, _HEAD] = tilted.channels.tail, tilted.channels.head
        self._true_rates = {
            number: process.neighbourhood.out_and_in(rule.strength * rule.rates[0])
            for number, rule in enumerate(process.rules)
            if rule.on_links
        }
        self._on_links = np.array([rule.on_links for rule in process.rules])
        node_rules = tuple(rule for rule in process.rules if not rule.on_links)
        self._integrands = integrands_of(replace(process, rules=node_rules), tilted.tilt)

    def thinned(self, tables: Tables) -> Thinned:
        return tables._replace(integrands=self._integrands), self._thinning(tables.channels.rate)

    def _thinning(self, rates: Floats) -> Thinning:
        tilted, process = self._tilted, self._tilted.process
        cells, around = self._cells.copy(), process.neighbourhood
        on_nodes, on_links, totals = [], [], np.zeros(len(process.rules))
        for number, rule in enumerate(process.rules):
            own = slice(*self._first[number : number + 2])
            shares, (other, queue) = rates[own].copy(), np.empty((2, own.stop - own.start), np.int64)
            by_site = np.bincount(tilted.site[own] + 1, shares, len(rule.strength) + 1)[1:].astype(np.float64)
            totals[number] = shares.sum()
            if rule.on_links:
                on_links.append(np.stack([self._true_rates[number], around.out_and_in(by_site)], axis=2).swapaxes(0, 1))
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
            np.flatnonzero(~self._on_links).astype(np.uint32),
            np.array(on_nodes, np.float64).reshape(len(on_nodes), process.nodes).T.copy(),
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
            total += only_if(states[node] == thinning.before[rule, 0], thinning.on_nodes[node, place])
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


def totals_for(tables: Tables, walkers: int) -> Floats:
    """Room for what `rebuild_totals` finds, which saves walkers that move again and again from calling it.

    A row has whether it is known, and then the parts that `split_totals` names.
    """
    rules, tallies = len(tables.count_factors), tables.tally_count
    return np.zeros((walkers, 1 + 2 * rules + tallies + tables.integrands.on_nodes.shape[2]))


def split_totals(tables: Tables, totals: Floats) -> list[Floats]:
    """The rules' totals, their factors, the counts and the integrands."""
    rules, tallies = len(tables.count_factors), tables.tally_count
    return np.split(totals[:, 1:], np.cumsum([rules, rules, tallies]), axis=1)


@hot
def exchange_totals(walker: Walker, totals: Floats, column: int, is_saving: bool) -> None:
    keep_loops_plain()
    rules, totals[column, 0] = len(walker.rule_factors), 1.0
    place = _exchange(walker.groups, rules, totals, column, 1, is_saving)
    place = _exchange(walker.rule_factors, rules, totals, column, place, is_saving)
    place = _exchange(walker.counts, len(walker.counts), totals, column, place, is_saving)
    _exchange(walker.integrands, len(walker.integrands), totals, column, place, is_saving)


@hot
def _exchange(own: np.ndarray, count: int, totals: Floats, column: int, first: int, is_saving: bool) -> int:
    keep_loops_plain()
    for place in range(count):
        own[place] = totals[column, first + place] = own[place] if is_saving else totals[column, first + place]
    return first + count


@hot
def total_of_rules(thinning: Thinning, walker: Walker) -> float:
    keep_loops_plain()
    total = 0.0
    for rule in range(unsigned(len(thinning.totals))):
        total += walker.groups[rule] * walker.rule_factors[rule]
        walker.running[rule + unsigned(1)] = total
    return total


@hot
def thin(tables: Tables, thinning: Thinning, walker: Walker, drawn: float, key: np.uint64) -> tuple[int, int, int]:
    """The rule at which the running sum passes `drawn`, an open channel of it, and how many were tried.

    The channel is -1 if too few are open. `total_of_rules` must have been called since the last change.
    """
    keep_loops_plain()
    rule = unsigned(0)
    for later in range(unsigned(1), unsigned(len(thinning.totals))):
        rule += unsigned(walker.running[later] <= drawn)
    count, tried = unsigned(thinning.first[rule + unsigned(1)]) - unsigned(thinning.first[rule]), walker.tried[rule]
    found, last = signed(-1), tried + count * unsigned(walker.groups[rule] * count > 2 * thinning.totals[rule])
    while tried < last:
        place = tried % unsigned(BATCH)
        if not place:
            _draw_batch(thinning, walker, rule, random_word(key, rule), tried)
            if len(thinning.cells) > _CACHED_CHANNELS:
                _fetch_ahead(tables, thinning, walker, rule, random_word(key, rule), tried)
        tried += unsigned(1)
        if _is_open(thinning, walker, rule, walker.batches[rule, place]):
            found = signed(walker.batches[rule, place])
            break
    attempts, walker.tried[rule] = tried - walker.tried[rule], tried
    return rule, found, signed(count if found < 0 else attempts)


@hot
def _draw_batch(thinning: Thinning, walker: Walker, rule: int, key: np.uint64, tried: int) -> None:
    keep_loops_plain()
    cells = thinning.cells
    for place in range(unsigned(BATCH)):
        word = random_word(key, tried + place)
        own = _cell_of(thinning, rule, word)
        # A branch would be mispredicted. So the other is always written, and if unwanted, to the place that comes next.
        walker.batches[rule, place] = own
        walker.batches[rule, place + unsigned(np.uint32(word) < cells[own, _THRESHOLD])] = cells[own, _OTHER]


@hot
def _cell_of(thinning: Thinning, rule: int, word: np.uint64) -> int:
    first = unsigned(thinning.first[rule])
    return first + ((word >> _HALF) * (unsigned(thinning.first[rule + unsigned(1)]) - first) >> _HALF)


@hot
def _fetch_ahead(tables: Tables, thinning: Thinning, walker: Walker, rule: int, key: np.uint64, tried: int) -> None:
    """The cells of the next batch, and what `fire` would read for each candidate of this one that is open now."""
    keep_loops_plain()
    integrands, listed = tables.integrands, unsigned(0)
    for place in range(unsigned(BATCH)):
        prefetch(thinning.cells, walker.batches[rule, place] * thinning.cells.shape[1])
    for later in range(tried + unsigned(BATCH), tried + unsigned(2 * BATCH)):
        prefetch(thinning.cells, signed(_cell_of(thinning, rule, random_word(key, later))) * thinning.cells.shape[1])
    for place in range(unsigned(BATCH)):
        channel = walker.batches[rule, place]
        listed = list_if_open(walker, listed, channel, _is_open(thinning, walker, rule, channel))
    end = unsigned(_TAIL if thinning.before[rule, 1] == tables.channels.after[rule, 1] else _HEAD)
    for place in range(listed):
        channel = walker.open_channels[place]
        node = thinning.cells[channel, end]
        entry = integrands.offsets[node]
        prefetch(tables.channels.increments, channel * tables.channels.increments.shape[1])
        prefetch(thinning.on_nodes, node * thinning.on_nodes.shape[1])
        prefetch(integrands.on_nodes, node * integrands.on_nodes.shape[1] * integrands.on_nodes.shape[2])
        prefetch(integrands.neighbours, entry)
        for link_rule in range(len(thinning.on_links)):
            for line in range(_LINES_AHEAD):
                prefetch(thinning.on_links, (link_rule * thinning.on_links.shape[1] + entry + 2 * line) * FUNCTIONS)


@hot
def _is_open(thinning: Thinning, walker: Walker, rule: int, channel: int) -> bool:
    at_tail, at_head = walker.states[thinning.cells[channel, _TAIL]], walker.states[thinning.cells[channel, _HEAD]]
    # One test, where two would become two branches.
    return 257 * signed(at_tail) + at_head == 257 * signed(thinning.before[rule, 0]) + thinning.before[rule, 1]


@cold
def search(tables: Tables, thinning: Thinning, walker: Walker, rule: int, drawn: float) -> int:
    """Where `thin` gave up: the channel by a pass over all the rule's, or -1 if its total was all rounding."""
    keep_loops_plain()
    left = (drawn - walker.running[rule]) / walker.rule_factors[rule]
    for channel in entries_of(thinning.first, rule):
        if _is_open(thinning, walker, rule, channel):
            left -= tables.channels.rate[channel]
            if left < 0:
                return signed(channel)
    return -1


@hot
def fire(tables: Tables, thinning: Thinning, walker: Walker, rule: int, channel: int) -> None:
    keep_loops_plain()
    before, after = thinning.before, tables.channels.after
    tail, head = unsigned(thinning.cells[channel, _TAIL]), unsigned(thinning.cells[channel, _HEAD])
    first, last = unsigned(before[rule, 0] == after[rule, 0]), unsigned(before[rule, 1] != after[rule, 1])
    for end in range(first, (last & unsigned(tail != head)) + unsigned(1)):
        node, old, new = head if end else tail, before[rule, end], after[rule, end]
        walker.states[node] = new
        walker.counts[old] -= 1
        walker.counts[new] += 1
        change_integrands(tables, walker, node, old, new)
        for place, other in enumerate(thinning.node_rules):
            walker.groups[other] += _step(before[other, 0], old, new) * thinning.on_nodes[node, place]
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
