"""A process at one tilt, laid out as channels, before any guide is folded in.

A channel's rate is its rule's, times exp(-s·o) for what its firing adds. Links that join nodes an equal number apart,
as on a lattice, are laid side by side, so that their rates are summed as vectors.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cloning.errors import ModelFault
from cloning.process.entropy import changed_end, entropy_limits, entropy_tables
from cloning.process.process import Process, Rule, rounded
from cloning.process.records import BLOCK, BLOCK_BITS, ESCAPE, FUNCTIONS, POTENTIAL, Channels, Entropy, Integrands, Rows
from cloning.runtime.primitives import Floats, aligned

Numbers = NDArray[np.int64]
_FEWEST_IN_VECTOR_BLOCK = 5
_GREATEST_LOG_RATE = 300.0


@dataclass(frozen=True, eq=False)
class TiltedProcess:
    """By channel: `rule`, and `site`, which is -1 where the channel only pads a block.

    count_changes: by the kernel's rule and by tally, what a firing adds. See `records.Tables`.
    """

    process: Process
    tilt: Floats
    channels: Channels
    rows: Rows
    integrands: Integrands
    rule: Numbers
    site: Numbers
    count_changes: Numbers
    entropy: Entropy

    @cached_property
    def before(self) -> NDArray[np.uint8]:
        """By rule, the states that its tail and its head must be in."""
        return np.array([(rule.before[0], rule.before[-1]) for rule in self.process.rules], np.uint8)

    @cached_property
    def after(self) -> NDArray[np.uint8]:
        return np.array([(rule.after[0], rule.after[-1]) for rule in self.process.rules], np.uint8)

    @cached_property
    def ends(self) -> csr_array:
        """By channel and node: 1 if its rate depends on the node's state directly."""
        return self._by_end(np.ones(self.before.shape, bool))

    @cached_property
    def changed(self) -> csr_array:
        """By channel and node: 1 if its firing changes the node."""
        return self._by_end(self.before != self.after)

    @cached_property
    def dependence(self) -> csr_array:
        """By channel and node: not 0 if the unguided rate depends on the node's state."""
        counts = np.array([rule.counting is not None for rule in self.process.rules])
        looks_round = np.column_stack([counts, counts])
        if self.entropy.tilt:
            changes = self.before != self.after
            looks_round |= changes & np.array(
                [[changed_end(self.process, rule) is not None] for rule in self.process.rules]
            )
        return self.ends + self._by_end(looks_round) @ self.process.neighbourhood.pattern

    def entropy_factors(self) -> Floats:
        """By channel, a floor and a ceiling on the factor that `rate` leaves out."""
        exponents = np.zeros((2, len(self.site)))
        if self.entropy.tilt:
            own = np.repeat(self.channels.group_rule, BLOCK << self.channels.group_bits)
            change = self.entropy.of_rule[own]
            node = np.where(self.entropy.at_head[own], self.channels.head, self.channels.tail)
            mine = (change >= 0) & (self.site >= 0)
            exponents[:, mine] = -self.entropy.tilt * entropy_limits(self.process)[:, change[mine], node[mine]]
        return np.exp(np.sort(exponents, axis=0))

    def _by_end(self, marked: NDArray[np.bool_]) -> csr_array:
        tail, head = self.channels.tail, self.channels.head
        at_tail = np.flatnonzero((self.site >= 0) & marked[self.rule, 0])
        at_head = np.flatnonzero((self.site >= 0) & marked[self.rule, 1] & (head != tail))
        places = np.append(at_tail, at_head), np.append(tail[at_tail], head[at_head])
        return csr_array((np.ones(len(places[0]), np.int32), places), shape=(len(tail), self.process.nodes))


def tilted(process: Process, tilt: Floats, regions: Numbers | None = None) -> TiltedProcess:
    """With `regions`, a number for each node, each rule is laid out apart for each pair of them."""
    numbers, site_lists, changes = zip(*_by_region(process, regions), strict=True)
    rules = [process.rules[number] for number in numbers]
    layouts = [_sites_in_blocks(process, rule, sites) for rule, sites in zip(rules, site_lists, strict=True)]
    group_bits = max(BLOCK_BITS, math.ceil(math.log2(max(1, *map(len, layouts))) / 2))
    rows, rule_rows = _rows(process)
    counted = [place for place, each in enumerate(process.observables) if any(v is not None for v in each.at_events)]
    parts, group_blocks, group_rule, first = [], [], [], 0
    for own, (number, rule, blocks) in enumerate(zip(numbers, rules, layouts, strict=True)):
        starts = range(0, max(len(blocks), 1), 1 << group_bits)
        group_blocks += [(first + at, first + max(min(at + starts.step, len(blocks)), 1)) for at in starts]
        group_rule += [own] * len(starts)
        sites = np.full(len(starts) * starts.step * BLOCK, -1)
        sites[: blocks.size] = blocks.ravel()
        first += len(sites) // BLOCK
        values = [process.observables[place].at_events[number] for place in counted]
        parts.append((np.full(len(sites), number), sites, *_channels_at(process, rule, sites, values, tilt[counted])))
    rule_of, site, tail, head, rate, increments = (np.concatenate(column) for column in zip(*parts, strict=True))
    cells = [rule_rows[rule_of, end] * rows.stride + nodes for end, nodes in enumerate((tail, head))]
    consecutive = _close_up(cells, site)
    channels = Channels(
        tail.astype(np.uint32),
        head.astype(np.uint32),
        cells[0].astype(np.uint32),
        cells[1].astype(np.uint32),
        rate,
        consecutive,
        group_bits,
        np.array(group_blocks, np.uint32),
        np.array(group_rule, np.uint32),
        np.array([(rule.after[0], rule.after[-1]) for rule in rules], np.uint8),
        np.array(counted, np.uint32),
        increments,
        np.argsort(np.equal(changes, 0), kind="stable")[:, : np.count_nonzero(changes, axis=1).max()].astype(
            np.uint32, order="C"
        ),
    )
    integrands, entropy = integrands_of(process, tilt), _entropy(process, tilt, list(numbers), rule_rows)
    return TiltedProcess(process, tilt, channels, rows, integrands, rule_of, site, np.array(changes), entropy)


def _entropy(process: Process, tilt: Floats, numbers: list[int], rule_rows: Numbers) -> Entropy:
    """`numbers` are those of the kernel's rules among the process's."""
    entropy, own = entropy_tables(process), float(tilt[list(process.entropies)].sum())
    if own:
        _require_moderate(own * entropy_limits(process))
        # A node rule's row is its head's.
        ends = [int(at_head or not rule.on_links) for rule, at_head in zip(process.rules, entropy.at_head, strict=True)]
        rows = np.column_stack([rule_rows[np.arange(len(ends)), ends], entropy.of_rule])[entropy.of_rule >= 0]
        entropy = entropy._replace(tilt=own, tilted_rows=np.ascontiguousarray(np.unique(rows, axis=0), np.uint32))
    return entropy._replace(of_rule=entropy.of_rule[numbers], at_head=entropy.at_head[numbers])


def _require_moderate(exponents: Floats) -> None:
    if np.abs(exponents).max(initial=0) > _GREATEST_LOG_RATE:
        raise ModelFault(f"the tilt changes a rate by a factor of over exp({_GREATEST_LOG_RATE:g}); use a weaker one")


def _by_region(process: Process, regions: Numbers | None) -> Iterator[tuple[int, Numbers, Numbers]]:
    """A rule's number, some of its sites, and what a firing at any of those adds to each tally."""
    for number, rule in enumerate(process.rules):
        sites, whole = np.flatnonzero(rule.strength * rule.rates.max() > 0), process.count_changes[number]
        if regions is None:
            yield number, sites, whole
            continue
        ends = regions[np.column_stack([process.tails[sites], process.heads[sites]] if rule.on_links else [sites])]
        for where in np.unique(ends, axis=0):
            changes = np.zeros((regions.max() + 1, process.states), np.int64)
            np.add.at(changes, (where, list(rule.after)), 1)
            np.add.at(changes, (where, list(rule.before)), -1)
            yield number, sites[(ends == where).all(axis=1)], np.append(whole, changes)


def _sites_in_blocks(process: Process, rule: Rule, sites: Numbers) -> Numbers:
    """A row for each block, padded with -1. Each block that can be loaded as a vector begins with a site."""
    if not len(sites):
        return np.empty((0, BLOCK), np.int64)
    tails = process.tails[sites] if rule.on_links else sites
    offsets = (process.heads[sites] if rule.on_links else sites) - tails
    if rule.on_links:  # parallel links lie on diagonals of their own
        offsets = offsets + 2 * process.nodes * (sites - process.first_parallel[sites])
    diagonal, members = np.unique(offsets, return_inverse=True)
    first_tail = np.full(len(diagonal), process.nodes)
    np.minimum.at(first_tail, members, tails)
    stretch, slot = np.divmod(tails - first_tail[members], BLOCK)
    _, block, sizes = np.unique(members * process.nodes + stretch, return_inverse=True, return_counts=True)
    is_full = sizes >= _FEWEST_IN_VECTOR_BLOCK
    in_vector = is_full[block]
    lowest = np.full(len(sizes), BLOCK)
    np.minimum.at(lowest, block, slot)
    vectors = np.full((is_full.sum(), BLOCK), -1)
    vectors[(np.cumsum(is_full) - 1)[block[in_vector]], (slot - lowest[block])[in_vector]] = sites[in_vector]
    rest = sites[~in_vector]
    return np.vstack([vectors, np.append(rest, np.full(-len(rest) % BLOCK, -1)).reshape(-1, BLOCK)])


def _close_up(cells: list[Numbers], site: Numbers) -> NDArray[np.bool_]:
    """Which blocks have their cells side by side. Their padding is given the cells that a vector load reads."""
    padding = (site < 0).reshape(-1, BLOCK)
    blocks = [each.reshape(-1, BLOCK) for each in cells]
    runs = [each[:, :1] + np.arange(BLOCK) for each in blocks]
    consecutive = (padding | ((blocks[0] == runs[0]) & (blocks[1] == runs[1]))).all(axis=1)
    for each, run in zip(blocks, runs, strict=True):
        each[consecutive] = run[consecutive]
    return consecutive


def _channels_at(
    process: Process, rule: Rule, sites: Numbers, values: list[Floats | None], tilt: Floats
) -> tuple[Numbers, Numbers, Floats, Floats]:
    """The tails, heads, rates and increments. A counting rule's own rate is left to its row."""
    real = sites >= 0
    tail, head, rate = np.zeros(len(sites), np.int64), np.zeros(len(sites), np.int64), np.zeros(len(sites))
    increments, used = np.zeros((len(sites), len(values))), sites[real]
    tail[real], head[real] = (process.tails[used], process.heads[used]) if rule.on_links else (used, used)
    for column, added in enumerate(values):
        increments[real, column] = 0.0 if added is None else added[used]
    exponent = -(increments[real] * tilt).sum(axis=1)
    _require_moderate(exponent)
    rate[real] = np.exp(exponent) * (rule.strength[used] * rule.rates[0] if rule.counting is None else 1.0)
    if rule.sealed is not None:
        rate[real] *= ~rule.sealed[used]
    return tail, head, rate, increments


def _rows(process: Process) -> tuple[Rows, Numbers]:
    """Also returns, by rule, the rows of its tail and its head."""
    plain = [rule for rule in process.rules if rule.counting is None]
    counting = [rule for rule in process.rules if rule.counting is not None]

    def keys(rule: Rule) -> list[tuple[int, int, bool]]:
        """A row that holds the tilt of entropy cannot serve a rule that changes both ends."""
        changes = enumerate(zip(rule.before, rule.after, strict=True))
        return [(*change, end == changed_end(process, rule)) for end, change in changes]

    changes = list(dict.fromkeys(key for rule in plain for key in keys(rule)))
    rule_rows, next_counting = [], 1 + len(changes)
    for rule in process.rules:
        if rule.counting is None:
            own = [1 + changes.index(key) for key in keys(rule)]
        else:
            own, next_counting = [next_counting], next_counting + 1
        rule_rows.append([0, *own][-2:])
    before, after, _ = np.array([(0, 0, 0), *changes, *(keys(rule)[0] for rule in counting)], np.uint8).T
    rows = Rows(
        -(-process.nodes // BLOCK) * BLOCK,
        before.copy(),
        after.copy(),
        np.array([rule.counting for rule in counting], np.uint8),
        np.array([rule.strength for rule in counting], np.float64).reshape(-1, process.nodes),
        *_lookups(process, counting),
    )
    return rows, np.array(rule_rows)


def _lookups(process: Process, rules: list[Rule]) -> tuple[Floats, NDArray[np.int32], NDArray[np.int32]]:
    """The `rates`, `first` and `steps` of `Rows`."""
    around, numbers = process.neighbourhood, np.arange(np.bincount(process.heads, minlength=1).max() + 1)
    first, steps = (
        np.zeros((len(rules), process.nodes), np.int32),
        np.zeros((len(rules), around.pattern.nnz, 2), np.int32),
    )
    rates = [np.empty(0)]
    for place, rule in enumerate(rules):
        first[place] = sum(map(len, rates))
        if rule.lookup is None:
            rates.append(rule.rates.take(numbers, mode="clip"))
            steps[place] = around.out_and_in(np.ones(len(process.heads))).T > 0
        else:
            rates.append(rule.rates)
            first[place] += rule.lookup.first
            steps[place] = around.out_and_in(rule.lookup.steps.astype(np.float64)).T
    return np.concatenate(rates), first, steps


def integrands_of(process: Process, tilt: Floats) -> Integrands:
    integrated = [place for place, observable in enumerate(process.observables) if observable.is_integrated]
    functions, states = -(-(POTENTIAL + 1 + len(integrated)) // FUNCTIONS) * FUNCTIONS, process.states
    on_nodes, on_pairs = np.zeros((functions, process.nodes, states)), np.zeros((functions, states, states))
    confined = []
    for rule in process.rules:
        if rule.on_links and np.array_equal(rule.strength, process.weights):
            on_pairs[ESCAPE][rule.before] += rule.rates[0]
        elif rule.on_links:
            confined.append((0, np.zeros((FUNCTIONS, states, states)), rule.strength))
            confined[-1][1][ESCAPE][rule.before] = rule.rates[0]
        elif rule.counting is None:
            on_nodes[ESCAPE, :, rule.before[0]] += rule.strength * rule.rates[0]
    for function, place in enumerate(integrated, POTENTIAL + 1):
        for table, values in zip((on_nodes, on_pairs), process.observables[place][1:], strict=True):
            if values is not None:
                table[function] = values
                table[POTENTIAL] += rounded(tilt[place] * values)
    parts = ((first, on_pairs[first : first + FUNCTIONS]) for first in range(0, functions, FUNCTIONS))
    sums = [(first, table, process.weights) for first, table in parts if table.any()] + confined
    around = process.neighbourhood
    weights = np.array([around.out_and_in(each).T.ravel() for *_, each in sums]).reshape(
        len(sums), 2 * around.pattern.nnz
    )
    lists = ([function for function, *_ in sums], integrated, around.pattern.indptr, around.pattern.indices)
    paired, observables, offsets, neighbours = (np.array(values, np.uint32) for values in lists)
    tables = np.array([table for _, table, _ in sums]).reshape(-1, FUNCTIONS, states, states)
    on_nodes, tables = aligned(np.moveaxis(on_nodes, 0, -1)), np.moveaxis(tables, 1, -1)
    tables = aligned(np.stack([tables, tables.swapaxes(1, 2)], axis=3))
    owners = np.repeat(np.arange(process.nodes), np.diff(around.pattern.indptr))
    pairs = np.column_stack([owners, neighbours, np.arange(len(owners))])[owners < neighbours].astype(np.uint32)
    return Integrands(bool(on_nodes.any()), on_nodes, tables, paired, observables, offsets, neighbours, pairs, weights)
