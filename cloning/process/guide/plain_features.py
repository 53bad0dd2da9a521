"""The `features` and their drifts under a guide on nodes and counts alone, for walkers that `thinning` has moved.

Its totals already hold every rate but those of single channels. So one pass over the channels serves a whole block of
configurations, side by side in vector lanes.
"""

import numpy as np

from cloning.process.guide.ansatz import Ansatz, FeatureTables
from cloning.process.guide.features import Snapshot
from cloning.process.guide.terms import SPLINES
from cloning.process.records import BLOCK, BLOCK_BITS, ESCAPE, POTENTIAL, Channels, States, Tables, entries_of
from cloning.process.thinning import split_totals
from cloning.process.vectors import load_block, where_in_state, zero_block
from cloning.runtime.lanes import store
from cloning.runtime.primitives import Floats, Words, keep_loops_plain, unsigned
from rarewalk_kernels import kernel


def inspect_with_totals(ansatz: Ansatz, tables: Tables, words: Words, totals: Floats) -> Snapshot:
    """As `features.inspect`."""
    layout, count, process = ansatz.features, len(totals), ansatz.tilted.process
    rules, factors, counts, integrands = split_totals(tables, totals)
    blocks, rule_rates = -(-count // BLOCK), rules * factors
    lanes = np.arange(blocks * BLOCK).reshape(blocks, BLOCK) % count
    words, factors = words.T[lanes].swapaxes(1, 2).copy(), factors[lanes].swapaxes(1, 2).copy()
    features, drifts = np.zeros((2, blocks, ansatz.size, BLOCK))
    opened, states = np.zeros((blocks, BLOCK)), np.empty((process.nodes, BLOCK), np.uint8)
    for block in range(blocks):
        _unpack_block(words[block], process.bits, states)
        results = features[block], drifts[block], opened[block]
        _inspect_block(tables.channels, ansatz.tilted.before, layout, states, factors[block], *results)
    features, drifts = (each.swapaxes(1, 2).reshape(-1, ansatz.size)[:count] for each in (features, drifts))
    for tally in np.flatnonzero(layout.count_first):
        basis, now = layout.count_basis[tally], counts[:, tally].astype(np.int64)
        own = slice(layout.count_first[tally], layout.count_first[tally] + SPLINES)
        features[:, own] = basis[now]
        for rule in np.flatnonzero(changes := layout.count_changes[:, tally]):
            drifts[:, own] += rule_rates[:, [rule]] * (basis.take(now + changes[rule], 0, mode="clip") - basis[now])
    features[:, 0] = 0.0
    scalars = rule_rates.sum(axis=1), integrands[:, ESCAPE], integrands[:, POTENTIAL], opened.ravel()[:count]
    return Snapshot(features, drifts, *scalars, rule_rates)


@kernel(_nrt=False)
def _unpack_block(words: Words, bits: int, states: States) -> None:
    mask = unsigned((1 << bits) - 1)
    for node in range(len(states)):
        word, shift = unsigned(node * bits >> 6), unsigned(node * bits & 63)
        for lane in range(BLOCK):
            states[node, lane] = words[word, lane] >> shift & mask


@kernel(_nrt=False)
def _inspect_block(
    channels: Channels,
    before: States,
    layout: FeatureTables,
    states: States,
    factors: Floats,
    features: Floats,
    drifts: Floats,
    opened: Floats,
) -> None:
    """All but `channels`, `before` and `layout` have a last axis of lanes."""
    keep_loops_plain()
    ones, count = zero_block() + 1.0, zero_block()
    for channel in range(unsigned(len(channels.rate))):
        rule = channels.group_rule[channel >> unsigned(BLOCK_BITS + channels.group_bits)]
        is_open = where_in_state(states, channels.tail[channel] * BLOCK, before[rule, 0], ones)
        is_open = where_in_state(states, channels.head[channel] * BLOCK, before[rule, 1], is_open)
        count = count + is_open * (1.0 if channels.rate[channel] else 0.0)
        rate = is_open * load_block(factors, rule * BLOCK) * channels.rate[channel]
        for entry in entries_of(layout.static_offsets, channel):
            cell = layout.static_index[entry] * BLOCK
            store(drifts, cell, load_block(drifts, cell) + rate * layout.static_changes[entry])
    store(opened, 0, count)
    for node in range(len(states)):
        for state in range(1, layout.node_index.shape[1]):
            cell = layout.node_index[node, state] * BLOCK
            store(features, cell, load_block(features, cell) + where_in_state(states, node * BLOCK, state, ones))
