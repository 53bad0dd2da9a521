"""A process in the arrays that its passage kernels read, and the layout of a walker's row.

A *channel* is a rule at the node that it changes. A *field* is a sum over a node's neighbours in one state: the rate
at which they infect it, or their number. Rates are whole numbers of a rule's *quantum*, so that sums of them never
drift, and a dead end is exactly zero. A channel's *class* is its rule, its node's group, and its *context*, which is
roughly how many neighbours it has in the state that matters to it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cloning.errors import ModelFault
from cloning.passages.mover import Integers
from cloning.process.entropy import changed_end
from cloning.process.passages.exhaustion import exhaustible
from cloning.process.passages.groups import node_groups, node_traits
from cloning.process.passages.mixing import between_groups, has_even_rules
from cloning.process.process import Process, Rule
from cloning.runtime.primitives import Floats

CLASS_BITS = 10
FAINT = 1 << 24
"""A rate of fewer quanta has been rounded up by enough to need a correction of the weight."""

_QUANTA = 2.0**51  # in a rule's greatest total rate
_MOST_GROUPS, _MOST_CLASSES = 8, 96
_DENSE = 20  # neighbours of a neighbour
_CONTEXTS = np.array([0, 1, 2, 3, *[4] * 3, *[5] * 9, 6])  # by number of neighbours


class Tables(NamedTuple):
    """Entries are those of `Process.neighbourhood`.

    pushes: by field and entry, what a node in the field's `triggers` state adds to that neighbour's field.
    is_mixed: whether the groups are well mixed. Then a row has no fields, each channel holds 1, and `mixing` has the
        pushes by field and pair of groups. `members` has a node of each group.
    rules_of: by state, the rules that change a node in it, and then -1.
    rules: by rule, the columns named below.
    is_felt: by rule and state, whether a neighbour in that state matters to its channels.
    sites: by rule and node, the first and last place in `rates`; for a link rule, the span of its `links`.
    strengths: by rule and node, in quanta.
    classes: by rule and node, the class at a context of none. `contexts` has what to add to it.
    links: the number of a link, the node at its other end, and its quanta. `link_rates` has those unrounded.
    increments: by observable, what a firing adds; a rule's sites begin at its `INCREMENTS`, unless that is -1.
    stage_ends, stage_factors: of a timetable, the second by stage and class. A steady process has none.
    """

    offsets: Integers
    neighbours: Integers
    triggers: Integers
    pushes: Integers
    is_mixed: bool
    mixing: Floats
    members: Integers
    rules_of: Integers
    rules: Integers
    is_felt: NDArray[np.bool_]
    every_node: Integers
    sites: Integers
    strengths: Floats
    rates: Floats
    classes: Integers
    contexts: Integers
    links: Integers
    link_rates: Floats
    groups: Integers
    class_rules: Integers
    quanta: Floats
    increments: Floats
    on_nodes: Floats
    paired: Integers
    on_pairs: Floats
    pair_weights: Floats
    entropies: Integers
    stage_ends: Floats
    stage_factors: Floats
    layout: Integers


FIELD, CONTEXT, ON_LINKS, AFTER, OTHER_BEFORE, OTHER_AFTER, INCREMENTS, NEEDS_LINK, BEFORE, SLOT = range(10)
"""The columns of `Tables.rules`. A field that is not used is -1, and so are the other end's states for a node rule."""

CHANNELS, FIELDS, BLOCKS, TOTALS, COUNTS, INTEGRANDS, WIDTH, BLOCK_BITS, BLOCK_COUNT = range(9)
"""`Tables.layout` has where each part of a row begins, after the nodes' states, and then its sizes.

A channel holds its rate, shifted by `CLASS_BITS`, and its class. Each class has a sum for each block of nodes, and a
total. Counts are by group and state. The present values of the observables are floats. Under a timetable, the time
within its period follows them, and then that of the last jump.
"""


def tabulate(process: Process, source: NDArray[np.uint8] | None) -> tuple[Tables, Integers]:
    """And by class, its rule, group and context."""
    nodes, around, count = process.nodes, process.neighbourhood, len(process.rules)
    if count > 1 << CLASS_BITS:
        raise ModelFault(f"cloning takes a passage of at most {1 << CLASS_BITS:,} rules, and this has {count:,}")
    fields = _Fields(process)
    rules, sites = np.full((count, 10), -1), np.zeros((count, nodes, 2), np.int64)
    strengths, quanta, rates = np.zeros((count, nodes)), np.ones(count), np.empty(0)
    links, link_rates = np.empty((0, 3), np.int64), np.empty(0)
    increments = np.empty((0, len(process.observables)))
    owned = [rule.before[0 if rule.changes_tail_only else -1] for rule in process.rules]
    for number, (rule, row) in enumerate(zip(process.rules, rules, strict=True)):
        own = 0 if rule.changes_tail_only else -1
        quanta[number] = rule.strength.sum() * rule.rates.max() / _QUANTA or 1.0
        row[ON_LINKS], row[AFTER] = rule.on_links, rule.after[own]
        row[BEFORE], row[SLOT] = owned[number], owned[:number].count(owned[number])
        added = [each.at_events[number] for each in process.observables]
        is_uneven = any(each is not None and np.any(each != each[:1]) for each in added)
        if any(each is not None for each in added):
            row[INCREMENTS] = len(increments)
            columns = [np.zeros(len(rule.strength)) if each is None else each for each in added]
            increments = np.vstack([increments, np.transpose(columns)])
        if rule.on_links:
            exact = rule.strength * rule.rates[0] / quanta[number]
            whole, (owners, others) = np.ceil(exact), (process.tails, process.heads)[:: 1 if own == 0 else -1]
            row[OTHER_BEFORE], row[OTHER_AFTER] = rule.before[~own], rule.after[~own]
            row[FIELD] = fields.number(rule.before[~own], around.out_and_in(whole)[1 + own])
            row[NEEDS_LINK] = (
                row[OTHER_BEFORE] != row[OTHER_AFTER] or is_uneven or np.any((whole > 0) & (whole < FAINT))
            )
            order = np.argsort(owners, kind="stable")
            spans = len(links) + np.searchsorted(owners[order], np.arange(nodes + 1))
            sites[number] = np.column_stack([spans[:-1], spans[1:]])
            links = np.vstack([links, np.column_stack([order, others[order], whole[order].astype(np.int64)])])
            link_rates = np.append(link_rates, exact[order])
            continue
        strengths[number], sites[number] = rule.strength / quanta[number], (0, len(rule.rates) - 1)
        if rule.lookup is not None:
            sites[number] = np.column_stack(rule.lookup[:2])
        if rule.counting is not None:
            row[FIELD] = fields.counting(rule.counting, rule.lookup and rule.lookup.steps)
        sites[number] += len(rates)
        rates = np.append(rates, rule.rates)
    traits = node_traits(process, source)
    groups = node_groups(traits, min(_MOST_GROUPS, (1 << CLASS_BITS) // count))
    mixing = [between_groups(process, groups, pushes) for pushes in fields.pushes]
    if is_mixed := has_even_rules(process, groups) and all(each is not None for each in mixing):
        fields.pushes.clear()
    elif _wants_contexts(process):
        rules[:, CONTEXT] = [fields.context(rule, state) for rule, state in zip(process.rules, owned, strict=True)]
        classes_each = np.where(rules[:, CONTEXT] >= 0, _CONTEXTS[-1] + 1, 1).sum()
        groups = node_groups(traits, int(np.clip(_MOST_CLASSES // classes_each, 1, _MOST_GROUPS)))
    classes, kinds = _classes(process, groups, rules[:, CONTEXT] >= 0)
    rules_of = np.full((process.states, max(map(owned.count, owned))), -1)
    for state, row in enumerate(rules_of):
        row[: owned.count(state)] = np.flatnonzero(np.equal(owned, state))
    bits = max(4, int(math.log2(nodes) / 2))
    blocks = -(-nodes >> bits)
    parts = [nodes, nodes * rules_of.shape[1], nodes * len(fields.pushes), len(kinds) * blocks, len(kinds)]
    parts += [(groups.max() + 1) * process.states, len(process.observables) + 2 * bool(process.timetable)]
    durations, factors, _ = process.timetable or (np.empty(0), np.empty((0, count)), ())
    tables = Tables(
        offsets=around.pattern.indptr.astype(np.int64),
        neighbours=around.pattern.indices.astype(np.int64),
        triggers=np.array(fields.triggers, np.int64),
        pushes=np.array(fields.pushes, np.int64).reshape(len(fields.pushes), around.pattern.nnz),
        is_mixed=is_mixed,
        mixing=np.array(mixing * is_mixed, np.float64).reshape(-1, groups.max() + 1, groups.max() + 1),
        members=np.unique(groups, return_index=True)[1],
        rules_of=rules_of,
        rules=rules,
        is_felt=(np.array([*fields.triggers, -1])[rules[:, [FIELD, CONTEXT], None]] == range(process.states)).any(
            axis=1
        )
        & (not is_mixed),
        every_node=np.arange(nodes),
        sites=sites,
        strengths=strengths,
        rates=rates,
        classes=classes,
        contexts=_CONTEXTS,
        links=links,
        link_rates=link_rates,
        groups=groups,
        class_rules=kinds[:, 0].copy(),
        quanta=quanta[kinds[:, 0]],
        increments=np.ascontiguousarray(increments),
        **_integrands(process),
        stage_ends=np.cumsum(durations),
        stage_factors=np.ascontiguousarray(factors[:, kinds[:, 0]]),
        layout=np.array([*np.cumsum(parts), bits, blocks]),
    )
    return tables, kinds


class _Fields:
    def __init__(self, process: Process) -> None:
        self._process = process
        self.triggers: list[int] = []
        self.pushes: list[Floats] = []

    def number(self, trigger: int, pushes: Floats) -> int:
        for number, (state, others) in enumerate(zip(self.triggers, self.pushes, strict=True)):
            if state == trigger and np.array_equal(others, pushes):
                return number
        self.triggers.append(trigger)
        self.pushes.append(pushes)
        return len(self.triggers) - 1

    def counting(self, state: int, steps: Integers | None) -> int:
        out_and_in, links = self._process.neighbourhood.out_and_in, len(self._process.heads)
        return self.number(
            state, out_and_in(np.ones(links))[0] > 0 if steps is None else out_and_in(steps.astype(np.float64))[0]
        )

    def context(self, rule: Rule, state: int) -> int:
        """The field of the neighbours that a rule counts, or that the node can change, before it fires or after."""
        pattern = self._process.neighbourhood.pattern
        if rule.counting is not None:
            return self.counting(rule.counting, None)
        for own in (state, rule.after[0 if rule.changes_tail_only else -1]):
            for other in self._process.rules:
                acting, changed = other.before[:: -1 if other.changes_tail_only else 1] if other.on_links else (-1, -1)
                if acting == own:
                    return self.number(changed, np.ones(pattern.nnz))
        return -1


def _wants_contexts(process: Process) -> bool:
    """Among many neighbours, a context says little more than the counts do, unless they can be used up."""
    degrees = np.diff(process.neighbourhood.pattern.indptr).astype(np.float64)
    is_sparse = degrees @ degrees <= _DENSE * degrees.sum() or bool(exhaustible(process))
    return is_sparse and len(process.rules) <= _MOST_CLASSES


def _classes(process: Process, groups: Integers, has_context: np.ndarray) -> tuple[Integers, Integers]:
    """`Tables.classes`, and each class's rule, group and context."""
    degrees = np.zeros(groups.max() + 1, np.int64)
    np.maximum.at(degrees, groups, np.diff(process.neighbourhood.pattern.indptr))
    kinds: list[tuple[int, int, int]] = []
    firsts = np.zeros((len(has_context), len(degrees)), np.int64)
    for rule, group in np.ndindex(firsts.shape):
        firsts[rule, group] = len(kinds)
        contexts = _CONTEXTS.take(degrees[group], mode="clip") + 1 if has_context[rule] else 1
        kinds += [(rule, group, context) for context in range(contexts)]
    return np.ascontiguousarray(firsts[:, groups]), np.array(kinds)


def _integrands(process: Process) -> dict[str, np.ndarray]:
    nodes, states, observables = process.nodes, process.states, process.observables
    on_nodes = np.zeros((nodes, states, len(observables)))
    for number, each in enumerate(observables):
        on_nodes[:, :, number] = 0 if each.on_nodes is None else each.on_nodes
    paired = [number for number, each in enumerate(observables) if each.on_pairs is not None]
    alone = [number for number, rule in enumerate(process.rules) if changed_end(process, rule) is not None]
    return {
        "on_nodes": on_nodes,
        "paired": np.array(paired, np.int64),
        "on_pairs": np.array([observables[number].on_pairs for number in paired], float).reshape(-1, states, states),
        "pair_weights": process.neighbourhood.out_and_in(process.weights) if paired else np.empty((2, 0)),
        "entropies": np.array(process.entropies if alone else (), np.int64),
    }
