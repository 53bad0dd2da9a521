"""What the rules alone show of a configuration's class: which channels can fire in it, and a signature.

A channel is kept if it might come to fire, if each node that it changes might change back, and if it moves no count
that the other kept channels move one way only. Dropping one can drop others. Each test errs towards keeping, so no jump
within the class is lost, and all its configurations get the same signature. Classes that a symmetry exchanges get the
same one too, by colour refinement (Weisfeiler and Leman, 1968).
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cloning.process.guide.symmetry import classes
from cloning.process.process import Process
from cloning.process.records import States
from cloning.process.tilting import Numbers, TiltedProcess
from cloning.runtime.primitives import Words, random_word
from rarewalk_kernels import kernel
from rarewalk_kernels.calls import slices

Marks = NDArray[np.bool_]

MOST_STATES = 63  # a set of states is a word
_MOST_STATES_FOR_ALL_SETS = 6
_MOST_PASSES = 32
_SPARSE, _REFINEMENTS = 8, (12, 3)  # links for each node; and the rounds for a network within that, and beyond
_WORK_PER_CHANNEL = 64


class _Rules(NamedTuple):
    """By channel: `rule`, `tail` and `head`. By rule: its states, and the neighbours in `counting` that it `needs`.

    gains: by set of states, rule and end, what a firing adds to the nodes in that set. `sets` has each as a word.
    offsets, senders, weights: by node, the tails of the links into it, and a word for the weight of each.
    """

    rule: Numbers
    tail: Numbers
    head: Numbers
    before: Numbers
    after: Numbers
    counting: Numbers
    needs: Numbers
    sets: Numbers
    gains: Numbers
    offsets: Numbers
    senders: Numbers
    weights: Words
    colours: Words
    refinements: int


class Found(NamedTuple):
    """By configuration: its `signature`, and whether any channel is kept, and whether any that might fire is not."""

    signatures: Words
    is_active: Marks
    is_sealed: Marks


class Sealer:
    def __init__(self, tilted: TiltedProcess) -> None:
        self._tilted, process = tilted, tilted.process
        self._channels = channels = np.flatnonzero(tilted.channels.rate)
        states, before, after = process.states, tilted.before.astype(np.int64), tilted.after.astype(np.int64)
        sets = np.arange(1, 1 << (states - 1)) if states <= _MOST_STATES_FOR_ALL_SETS else 1 << np.arange(states)
        gains = (sets[:, np.newaxis, np.newaxis] >> after & 1) - (sets[:, np.newaxis, np.newaxis] >> before & 1)
        gains[:, [not rule.on_links for rule in process.rules], 1] = 0
        colours, weights = _colours(tilted)
        into = np.argsort(process.heads[: len(weights)], kind="stable")
        offsets = np.searchsorted(process.heads[into], np.arange(process.nodes + 1))
        needs = [rule.needs_neighbours if rule.lookup else np.argmax(rule.rates > 0) for rule in process.rules]
        counting = [-1 if rule.counting is None else rule.counting for rule in process.rules]
        ends = (tilted.rule[channels], tilted.channels.tail[channels], tilted.channels.head[channels])
        numbers = (*ends, before, after, counting, needs, sets, gains, offsets, process.tails[into])
        arrays: list[Any] = [np.ascontiguousarray(each, np.int64) for each in numbers]
        self._rules = _Rules._make(
            [*arrays, weights[into], colours, _REFINEMENTS[len(weights) > _SPARSE * process.nodes]]
        )
        self.work = _WORK_PER_CHANNEL * (len(channels) + process.nodes * len(sets))

    def classify(self, words: Words) -> Found:
        configurations, count = np.ascontiguousarray(self._tilted.process.unpacked(words)), words.shape[1]
        found, kept = (
            Found(np.empty(count, np.uint64), *np.empty((2, count), bool)),
            np.empty(len(self._channels), bool),
        )
        for part in slices(count, self.work):
            _classify(
                self._rules,
                configurations[part],
                kept,
                found.signatures[part],
                found.is_active[part],
                found.is_sealed[part],
            )
        return found

    def open_channels(self, words: Words) -> Marks:
        """In the class of the first column, by the kernel's channel."""
        marks, kept = np.zeros(len(self._tilted.site), bool), np.empty(len(self._channels), bool)
        configuration = np.ascontiguousarray(self._tilted.process.unpacked(words[:, :1]))
        _classify(self._rules, configuration, kept, np.empty(1, np.uint64), *np.empty((2, 1), bool))
        marks[self._channels] = kept
        return marks

    def sealed(self, words: Words) -> Process:
        """The process in which no trajectory leaves that class by a channel that is not kept."""
        tilted, is_open, rules = self._tilted, self.open_channels(words), []
        for number, rule in enumerate(tilted.process.rules):
            sealed = np.ones(len(rule.strength), bool)
            sealed[tilted.site[is_open & (tilted.rule == number)]] = False
            rules.append(rule._replace(sealed=sealed))
        return replace(tilted.process, rules=tuple(rules))


def _colours(tilted: TiltedProcess) -> tuple[Words, Words]:
    """A number for what each node is, and for each link; but no links if nothing reads them."""
    process = tilted.process
    of_nodes, of_links = list(tilted.integrands.on_nodes.reshape(process.nodes, -1).T), [process.weights]
    for number, rule in enumerate(process.rules):
        values = [rule.strength, *(observable.at_events[number] for observable in process.observables)]
        (of_links if rule.on_links else of_nodes).extend(each for each in values if each is not None)
        of_nodes += [] if rule.lookup is None else [rule.rates[place] for place in rule.lookup[:2]]
    is_read = any(rule.on_links or rule.counting is not None for rule in process.rules) or len(tilted.integrands.paired)
    colours = classes(*(np.asarray(each, np.float32) for each in of_nodes)).astype(np.uint64)
    if not (is_read and len(process.heads)):
        return colours, np.empty(0, np.uint64)
    return colours, classes(*(np.asarray(each, np.float32) for each in of_links)).astype(np.uint64)


@kernel
def _classify(
    rules: _Rules, configurations: States, kept: Marks, signatures: Words, is_active: Marks, is_sealed: Marks
) -> None:
    """`kept` is left as for the last configuration."""
    nodes, states = configurations.shape[1], max(rules.before.max(), rules.after.max(), configurations.max()) + 1
    possible, leads, pool = np.empty(nodes, np.int64), np.empty((nodes, states), np.int64), np.empty(nodes, np.int64)
    for row in range(len(configurations)):
        for channel in range(len(kept)):
            kept[channel] = True
        is_sealed[row] = False
        for _ in range(_MOST_PASSES):
            _spread(rules, configurations[row], kept, possible, leads)
            dropped = _drop_by_node(rules, kept, leads)
            _pool(rules, kept, pool)
            more, totals = _drop_by_count(rules, configurations[row], kept, pool)
            if not dropped + more:
                break
            is_sealed[row] = True
        is_active[row] = False
        for channel in range(len(kept)):
            is_active[row] |= kept[channel]
        signatures[row] = _signature(rules, possible, pool, totals)


@kernel
def _spread(rules: _Rules, configuration: States, kept: Marks, possible: Numbers, leads: Numbers) -> None:
    """Keep the channels that might come to fire. `possible` has each node's states, and `leads` where each may lead."""
    for node in range(len(possible)):
        possible[node] = 1 << configuration[node]
        for state in range(leads.shape[1]):
            leads[node, state] = 1 << state
    fired, is_growing, sweeps = np.zeros(len(kept), np.bool_), True, 0
    while is_growing:
        is_growing, sweeps = False, sweeps + 1
        for place in range(len(kept)):
            channel = place if sweeps % 2 else len(kept) - 1 - place  # so that a chain fills from either end
            rule, tail, head = rules.rule[channel], rules.tail[channel], rules.head[channel]
            is_ready = possible[tail] >> rules.before[rule, 0] & possible[head] >> rules.before[rule, 1] & 1
            if fired[channel] or not (kept[channel] and is_ready):
                continue
            lacking = rules.needs[rule] if rules.counting[rule] >= 0 else 0
            for entry in range(rules.offsets[tail], rules.offsets[tail + 1] if lacking else 0):
                lacking -= possible[rules.senders[entry]] >> rules.counting[rule] & 1
            if lacking <= 0:
                fired[channel] = True
                for end, node in enumerate((tail, head)):
                    is_growing |= not possible[node] >> rules.after[rule, end] & 1
                    possible[node] |= 1 << rules.after[rule, end]
                    leads[node, rules.before[rule, end]] |= 1 << rules.after[rule, end]
    for channel in range(len(kept)):
        kept[channel] = fired[channel]


@kernel
def _drop_by_node(rules: _Rules, kept: Marks, leads: Numbers) -> int:
    """Those that take a node where it cannot come back from. Returns their number."""
    for node in range(len(leads)):
        for between in range(leads.shape[1]):
            for state in range(leads.shape[1]):
                leads[node, state] |= leads[node, between] * (leads[node, state] >> between & 1)
    dropped = 0
    for channel in range(len(kept)):
        rule = rules.rule[channel]
        for end, node in enumerate((rules.tail[channel], rules.head[channel])):
            if kept[channel] and not leads[node, rules.after[rule, end]] >> rules.before[rule, end] & 1:
                kept[channel], dropped = False, dropped + 1
    return dropped


@kernel
def _pool(rules: _Rules, kept: Marks, pool: Numbers) -> None:
    """For each node, the first of those that it is joined to by channels that change both their ends."""
    for node in range(len(pool)):
        pool[node] = node
    for channel in range(len(kept)):
        rule = rules.rule[channel]
        if (
            kept[channel]
            and rules.before[rule, 0] != rules.after[rule, 0]
            and rules.before[rule, 1] != rules.after[rule, 1]
        ):
            a, b = rules.tail[channel], rules.head[channel]
            while pool[a] != pool[b]:
                a, b = (a, b) if pool[a] > pool[b] else (b, a)
                pool[a], a = pool[b], pool[a]
    for node in range(len(pool)):
        pool[node] = pool[pool[node]]


@kernel
def _drop_by_count(rules: _Rules, configuration: States, kept: Marks, pool: Numbers) -> tuple[int, Words]:
    """Those that move a pool's count of some states one way only. Also returns a word for each pool's fixed counts."""
    dropped, totals = 0, np.zeros(len(pool), np.uint64)
    for number in range(len(rules.sets)):
        ways = np.zeros(len(pool), np.int64)
        for is_dropping in (False, True):
            for channel in range(len(kept)):
                rule = rules.rule[channel]
                gain = (rules.gains[number, rule, 0] + rules.gains[number, rule, 1]) * kept[channel]
                own = pool[rules.tail[channel] if rules.gains[number, rule, 0] else rules.head[channel]]
                ways[own] |= (gain > 0) + 2 * (gain < 0)
                if is_dropping and gain and ways[own] != 3:
                    kept[channel], dropped = False, dropped + 1
        for node in range(len(pool)):
            if not ways[pool[node]] and rules.sets[number] >> configuration[node] & 1:
                totals[pool[node]] += random_word(0, number + 1)
    return dropped, totals


@kernel
def _signature(rules: _Rules, possible: Numbers, pool: Numbers, totals: Words) -> np.uint64:
    marks, total = np.empty(len(pool), np.uint64), np.uint64(0)
    for node in range(len(pool)):
        marks[node] = random_word(random_word(totals[pool[node]], rules.colours[node]), possible[node])
    for _ in range(rules.refinements):
        seen = marks.copy()
        for node in range(len(pool)):
            for entry in range(rules.offsets[node], rules.offsets[node + 1]):
                marks[node] += random_word(seen[rules.senders[entry]], rules.weights[entry])
            marks[node] = random_word(marks[node], 1)
    for mark in marks:
        total += mark
    return total
