"""The guide's features φ at given configurations, and their drifts under the guided generator A:

    (Aφ)(x) = Σ over moves of guided rate(x→y) (φ(y) - φ(x)).

The drift is also the derivative of the local rate E with respect to the feature's coefficient.
"""

from typing import NamedTuple

import numpy as np

from cloning.process.blockades import blockade_term
from cloning.process.guide.ansatz import Ansatz, FeatureTables
from cloning.process.packing import unpack
from cloning.process.quota import rebuild_work
from cloning.process.rates import list_if_open, rebuild, total_rate
from cloning.process.records import BLOCK, BLOCK_BITS, ESCAPE, POTENTIAL, States, Tables, Walker, cold, new_walker
from cloning.process.vectors import load_block, zero_block
from cloning.runtime.lanes import store
from cloning.runtime.primitives import Floats, Words, aligned, keep_loops_plain, unsigned
from rarewalk_kernels import kernel
from rarewalk_kernels.calls import slices

_FEATURE, _DRIFT = 0, 1
_SCALARS = 4
_NUMBERS_AT_ONCE = 1 << 22


class Snapshot(NamedTuple):
    """A row or an entry for each configuration. `rate` is the guided escape rate, and `escape` the true one.

    `rule_rates` splits `rate` by the kernel's rule.
    """

    features: Floats
    drifts: Floats
    rate: Floats
    escape: Floats
    potential: Floats
    open_channels: Floats
    rule_rates: Floats

    @property
    def local_rate(self) -> Floats:
        return self.rate - self.escape - self.potential


def inspect(tables: Tables, layout: FeatureTables, size: int, words: Words) -> Snapshot:
    """`size` is the number of coefficients."""
    features, drifts = np.zeros((2, words.shape[1], size))
    scalars, (nodes, states) = np.zeros((words.shape[1], _SCALARS + len(tables.count_factors))), layout.node_index.shape
    by_node = aligned(np.zeros((nodes if layout.pair_nodes.size else 0, states, 2, BLOCK)))
    by_coefficient, walker = aligned(np.zeros((size, 2, BLOCK))), new_walker(tables)
    work = 2 * rebuild_work(tables) + len(layout.static_index) + layout.pair_index.size // 4 + size
    for part in slices(words.shape[1], work):
        results = features[part], drifts[part], scalars[part]
        _inspect(tables, walker, layout, np.ascontiguousarray(words[:, part]), *results, by_node, by_coefficient)
    features[:, 0] = drifts[:, 0] = 0.0
    rate, escape, potential, opened = scalars.T[:_SCALARS].copy()
    return Snapshot(features, drifts, rate, escape, potential, opened, scalars[:, _SCALARS:])


def local_terms(ansatz: Ansatz, coefficients: Floats, words: Words) -> Floats:
    """ln h, but for any chart. Terms on nodes and pairs alone are summed outright, which is far quicker."""
    layout, total = ansatz.features, np.zeros(words.shape[1])
    if not coefficients.any():
        return total
    if layout.count_first.any() or len(layout.cell_index) or layout.blockade:
        parts, tables = (
            np.array_split(words, 1 + len(total) * ansatz.size // _NUMBERS_AT_ONCE, axis=1),
            ansatz.tables(0 * coefficients),
        )
        features = (inspect(tables, layout, ansatz.size, part).features for part in parts)
        return np.concatenate([(each * coefficients).sum(axis=1) for each in features])
    states = np.empty(len(layout.node_index), np.uint8)
    for part in slices(len(total), 16 * (layout.node_index.size + len(layout.pair_nodes))):
        _add_terms(
            layout, coefficients, np.ascontiguousarray(words[:, part]), ansatz.tilted.process.bits, states, total[part]
        )
    return total


@kernel(_nrt=False)
def _add_terms(
    layout: FeatureTables, coefficients: Floats, words: Words, bits: int, states: States, total: Floats
) -> None:
    keep_loops_plain()
    for walker in range(len(total)):
        own = 0.0
        for node in range(len(states)):
            states[node] = words[node * bits >> 6, walker] >> unsigned(node * bits & 63) & unsigned((1 << bits) - 1)
            own += coefficients[layout.node_index[node, states[node]]]
        for pair in range(unsigned(len(layout.pair_nodes))):
            a, b = states[layout.pair_nodes[pair, 0]], states[layout.pair_nodes[pair, 1]]
            own += coefficients[layout.pair_index[pair, a, b]]
        total[walker] = own


@kernel(_nrt=False)
def _inspect(
    tables: Tables,
    walker: Walker,
    layout: FeatureTables,
    words: Words,
    features: Floats,
    drifts: Floats,
    scalars: Floats,
    by_node: Floats,
    by_coefficient: Floats,
) -> None:
    """`by_node[node, state]` gathers the feature of the node's being in that state, and its drift, a lane to a walker.

    `by_coefficient` does so for the pair terms. Both start as 0."""
    keep_loops_plain()
    channels, clusters, states, basis = tables.channels, tables.clusters, walker.states, layout.count_basis
    for column in range(words.shape[1]):
        unpack(tables, walker, words, column)
        rebuild(tables, walker)
        scalars[column, 0] = total_rate(tables, walker)
        scalars[column, 1], scalars[column, 2] = walker.integrands[ESCAPE], walker.integrands[POTENTIAL]
        for group in range(len(walker.groups)):
            rule = channels.group_rule[group]
            scalars[column, _SCALARS + rule] += walker.groups[group] * walker.rule_factors[rule]
        feature, drift, lane = features[column], drifts[column], column % BLOCK
        listed, opened = unsigned(0), 0
        if layout.blockade:
            feature[layout.blockade] = blockade_term(layout.ring, walker)
        for leaf in range(np.uint64(len(channels.rate) * (len(feature) > 1))):
            listed = list_if_open(walker, listed, leaf, walker.leaves[leaf] != 0)
        for place in range(listed):
            channel = np.uint64(walker.open_channels[place])
            rule = channels.group_rule[channel >> np.uint64(BLOCK_BITS + channels.group_bits)]
            rate = walker.leaves[channel] * walker.rule_factors[rule]
            opened += rate != 0
            if layout.blockade:
                drift[layout.blockade] += rate * walker.rises[channels.tail[channel]]
            if len(layout.pair_nodes):
                tail, head = channels.tail[channel], channels.head[channel]
                for end in range(1 + (tail != head)):
                    node = head if end else tail
                    by_node[node, channels.after[rule, end], _DRIFT, lane] += rate
                    by_node[node, states[node], _DRIFT, lane] -= rate
            for entry in range(layout.static_offsets[channel], layout.static_offsets[channel + np.uint64(1)]):
                drift[layout.static_index[entry]] += rate * layout.static_changes[entry]
            if len(walker.codes):
                for entry in range(clusters.channel_offsets[channel], clusters.channel_offsets[channel + np.uint64(1)]):
                    code = walker.codes[clusters.channel_clusters[entry]]
                    drift[layout.cell_index[code + clusters.shifts[entry]]] += rate
                    drift[layout.cell_index[code]] -= rate
        scalars[column, 3] = opened
        for node in range(len(states)):
            feature[layout.node_index[node, states[node]]] += 1.0
        for node in range(len(by_node)):
            by_node[node, states[node], _FEATURE, lane] = 1.0
        for code in walker.codes:
            feature[layout.cell_index[code]] += 1.0
        for tally in range(len(basis)):
            first, count = layout.count_first[tally], np.int64(walker.counts[tally])
            if first == 0:
                continue
            for spline in range(basis.shape[2]):
                feature[first + spline] = basis[tally, count, spline]
            for group in range(len(walker.groups)):
                rule = channels.group_rule[group]
                rate = walker.groups[group] * walker.rule_factors[rule]
                if rate > 0 and layout.count_changes[rule, tally]:
                    for spline in range(basis.shape[2]):
                        after = basis[tally, count + layout.count_changes[rule, tally], spline]
                        drift[first + spline] += rate * (after - basis[tally, count, spline])
        if len(layout.pair_nodes) and (lane == BLOCK - 1 or column == words.shape[1] - 1):
            _add_pairs(layout, by_node, by_coefficient, features, drifts, column - lane)


@cold
def _add_pairs(
    layout: FeatureTables, by_node: Floats, by_coefficient: Floats, features: Floats, drifts: Floats, first: int
) -> None:
    """The pair terms of the block of walkers from `first` on, side by side in vector lanes. Clears `by_node`."""
    keep_loops_plain()
    states = by_node.shape[1]
    for pair in range(len(layout.pair_nodes)):
        for a in range(1, states):
            here = (layout.pair_nodes[pair, 0] * states + a) * 2 * BLOCK
            is_in, flow = load_block(by_node, here), load_block(by_node, here + BLOCK)
            for b in range(1, states):
                there = (layout.pair_nodes[pair, 1] * states + b) * 2 * BLOCK
                cell = layout.pair_index[pair, np.uint64(a), np.uint64(b)] * 2 * BLOCK
                other = load_block(by_node, there)
                drift = flow * other + is_in * load_block(by_node, there + BLOCK)
                store(by_coefficient, cell, load_block(by_coefficient, cell) + is_in * other)
                store(by_coefficient, cell + BLOCK, load_block(by_coefficient, cell + BLOCK) + drift)
    for lane in range(min(BLOCK, len(features) - first)):
        for index in range(len(by_coefficient)):
            features[first + lane, index] += by_coefficient[index, _FEATURE, lane]
            drifts[first + lane, index] += by_coefficient[index, _DRIFT, lane]
    for cell in range(0, by_node.size, BLOCK):
        store(by_node, cell, zero_block())
    for cell in range(0, by_coefficient.size, BLOCK):
        store(by_coefficient, cell, zero_block())
