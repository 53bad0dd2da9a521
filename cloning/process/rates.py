"""Keeping one walker's guided rates up to date as its nodes change state.

The guided rate of a move from x to y is rate(x→y) exp(-s·o(x→y)) h(y) / h(x); `records` says how it factorises.
Under a local guide an event touches only the channels near it, in a tree of partial sums. Under a long-range one it
changes every rate, and all are summed again in vector registers.
"""

import math

import numpy as np

from cloning.process.blockades import blockade_term
from cloning.process.integrands import change_integrands, sum_integrands
from cloning.process.records import BLOCK, BLOCK_BITS, ESCAPE, ChartTables, Tables, Walker, cold, entries_of, hot
from cloning.process.vectors import (
    gather_block,
    load_block,
    load_column,
    only_if,
    pick_lane,
    where_in_state,
    zero_block,
)
from cloning.runtime.lanes import lane_sum, store
from cloning.runtime.primitives import Floats, Indices, keep_loops_plain, signed, unsigned


@cold
def rebuild(tables: Tables, walker: Walker) -> None:
    """Work everything out from the states alone, which also clears the rounding that updates leave."""
    keep_loops_plain()
    integrands, rows, clusters, states = tables.integrands, tables.rows, tables.clusters, walker.states
    walker.counts[:] = 0
    for state in states:
        walker.counts[state] += 1
    for node in range(len(tables.tallies)):
        walker.counts[tables.tallies[node] + states[node]] += 1
    sum_integrands(tables, walker)
    for cluster in range(len(walker.codes)):
        walker.codes[cluster] = clusters.first_code[cluster]
    for node in range(len(states) * (len(walker.codes) > 0)):
        for entry in entries_of(clusters.node_offsets, unsigned(node)):
            walker.codes[clusters.node_clusters[entry]] += clusters.steps[entry, states[node]]
    if len(tables.couplings.partners):
        walker.fields[:] = 1.0
        listed = unsigned(0)
        for node in range(len(states)):
            listed = _list_change(walker, listed, node, states[node], False)
        _scale_fields(tables, walker, listed)
    for rule in range(len(rows.counting)):
        for node in range(len(states)):
            walker.neighbours[rule, node] = rows.first[rule, node]
        walker.counting_rates[rule] = 0.0
        for pair in range(len(integrands.pairs)):
            i, j, entry = integrands.pairs[pair, 0], integrands.pairs[pair, 1], integrands.pairs[pair, 2]
            walker.neighbours[rule, j] += rows.steps[rule, entry, 0] * (states[i] == rows.counting[rule])
            walker.neighbours[rule, i] += rows.steps[rule, entry, 1] * (states[j] == rows.counting[rule])
        for node in range(len(states)):
            _recount(tables, walker, rule, unsigned(node))
    for node in range(len(states) * (len(tables.entropy.tilted_rows) > 0)):
        _tilt_entropy(tables, walker, unsigned(node))
    _ready_all(tables, walker)
    if len(walker.codes):
        for channel in range(unsigned(len(walker.weights))):
            if _is_open(tables, walker, channel):
                _weigh(tables, walker, channel)
    _sum_all(tables, walker)
    update_rule_factors(tables, walker)


@hot
def change_states(tables: Tables, walker: Walker, tail: int, new_tail: int, head: int, new_head: int) -> None:
    """Give two nodes, which may be the same one, new states."""
    keep_loops_plain()
    tail_changes, head_changes = walker.states[tail] != new_tail, walker.states[head] != new_head and head != tail
    first, last = 0 if tail_changes else 1, 2 if head_changes else 1
    if len(tables.couplings.partners):
        listed = unsigned(0)
        for end in range(first, last):
            node = unsigned(head if end else tail)
            listed = _list_change(walker, listed, node, new_head if end else new_tail, False)
            listed = _list_change(walker, listed, node, walker.states[node], True)
        _scale_fields(tables, walker, listed)
    for end in range(first, last):
        _set_state(tables, walker, unsigned(head if end else tail), new_head if end else new_tail)
    if tables.rescan:
        _ready_all(tables, walker)
    if len(walker.codes):
        for end in range(first, last):
            _reweigh_near(tables, walker, unsigned(head if end else tail))
    if tables.rescan:
        _sum_all(tables, walker)
    else:
        for end in range(first, last):
            _update_sums_near(tables, walker, unsigned(head if end else tail))
    if tables.count_factors.shape[2]:
        update_rule_factors(tables, walker)


@hot
def channel_rate(tables: Tables, walker: Walker, channel: int) -> float:
    """The guided rate, but for the rule's count factor."""
    channels, readiness = tables.channels, walker.readiness
    return walker.weights[channel] * readiness[channels.tail_cell[channel]] * readiness[channels.head_cell[channel]]


@hot
def total_rate(tables: Tables, walker: Walker) -> float:
    keep_loops_plain()
    total = 0.0
    for group in range(len(walker.groups)):
        total += walker.groups[group] * walker.rule_factors[tables.channels.group_rule[group]]
        walker.running[group + 1] = total
    return total


@hot
def choose_channel(tables: Tables, walker: Walker, drawn: float) -> tuple[int, bool]:
    """The channel at which the running sum of the rates passes `drawn`, and whether it is open, as it is but for
    rounding. `total_rate` must have been called since the last change."""
    keep_loops_plain()
    channels, group, size = tables.channels, unsigned(0), unsigned(len(walker.groups))
    while size > unsigned(1):
        half = size >> unsigned(1)
        group, size = group + half * unsigned(walker.running[group + half] <= drawn), size - half
    factor = walker.rule_factors[channels.group_rule[group]]
    drawn -= walker.running[group]
    if tables.count_factors.shape[2]:
        drawn /= factor
    block, running, passed = group << unsigned(channels.group_bits), 0.0, 0.0
    for stretch in range((1 << (channels.group_bits - BLOCK_BITS)) - 1):
        running += lane_sum(load_block(walker.columns, (signed(group) << channels.group_bits) + stretch * BLOCK))
        block += unsigned(BLOCK * (running <= drawn))
        passed = max(passed, only_if(running <= drawn, running))
    lane, drawn = pick_lane(load_block(walker.columns, block), drawn - passed)
    first = (block << unsigned(BLOCK_BITS)) + lane
    channel = first + (pick_lane(load_column(walker.leaves, first), drawn)[0] << unsigned(BLOCK_BITS))
    return channel, factor * walker.leaves[channel] > 0


@hot
def list_if_open(walker: Walker, listed: int, channel: int, is_open: bool) -> int:
    """Add a channel to the first so many of `walker.open_channels`, if it is open. Returns their new number.

    Listing channels before they are used spares a branch that no processor could predict.
    """
    walker.open_channels[listed] = channel
    return listed + unsigned(is_open)


@hot
def usual_growth(chart: ChartTables, walker: Walker) -> float:
    """At the nearest point of the chart."""
    keep_loops_plain()
    point = 0
    for axis in range(len(chart.states)):
        count = walker.counts[chart.states[axis]]
        point += chart.strides[axis] * (chart.below[count] + (chart.beyond[count] > 0.5))
    return chart.growths[point]


@hot
def entropy_of(tables: Tables, walker: Walker, change: int, node: int) -> float:
    """ln(k / k'), or 0 if the change cannot be made. Both are summed afresh, since a running sum may cancel."""
    keep_loops_plain()
    entropy, rows, integrands = tables.entropy, tables.rows, tables.integrands
    forth, back = entropy.alone[change, node], entropy.alone[change ^ 1, node]
    for term in range(len(entropy.terms)):
        if entropy.terms[term, 0] >> 1 == change >> 1:
            rate = 0.0
            for entry in entries_of(integrands.offsets, node):
                state = walker.states[integrands.neighbours[entry]]
                rate += only_if(state == entropy.terms[term, 1], entropy.beside[term, entry])
            forth += only_if(entropy.terms[term, 0] == change, rate)
            back += only_if(entropy.terms[term, 0] != change, rate)
    for rule in range(len(rows.counting)):
        rate = rows.strength[rule, node] * rows.rates[unsigned(walker.neighbours[rule, node])]
        forth += only_if(entropy.of_counting[rule] == change, rate)
        back += only_if(entropy.of_counting[rule] == change ^ 1, rate)
    return math.log(forth / back) if forth > 0 and back > 0 else 0.0


@hot
def _set_state(tables: Tables, walker: Walker, node: int, new: int) -> None:
    keep_loops_plain()
    integrands, rows, clusters, couplings = tables.integrands, tables.rows, tables.clusters, tables.couplings
    old, links = walker.states[node], entries_of(integrands.offsets, node)
    walker.states[node] = new
    walker.counts[old] -= 1
    walker.counts[new] += 1
    if len(tables.tallies):
        walker.counts[tables.tallies[node] + old] -= 1
        walker.counts[tables.tallies[node] + new] += 1
    change_integrands(tables, walker, node, old, new)
    if len(walker.codes):
        for entry in entries_of(clusters.node_offsets, node):
            walker.codes[clusters.node_clusters[entry]] += clusters.steps[entry, new] - clusters.steps[entry, old]
    for rule in range(len(rows.counting)):
        _recount(tables, walker, rule, node)
        step = (1 if new == rows.counting[rule] else 0) - (1 if old == rows.counting[rule] else 0)
        if step:
            for entry in links:
                if rows.steps[rule, entry, 0]:
                    walker.neighbours[rule, integrands.neighbours[entry]] += step * rows.steps[rule, entry, 0]
                    _recount(tables, walker, rule, unsigned(integrands.neighbours[entry]))
    if len(tables.entropy.tilted_rows):
        _tilt_entropy(tables, walker, node)
        for entry in links:
            _tilt_entropy(tables, walker, unsigned(integrands.neighbours[entry]))
    if not tables.rescan:
        _ready(tables, walker, node)
        if len(couplings.partners):
            for entry in entries_of(couplings.offsets, node):
                _ready(tables, walker, unsigned(couplings.partners[entry]))
        if len(rows.counting) or len(tables.entropy.tilted_rows):
            for entry in links:
                _ready(tables, walker, unsigned(integrands.neighbours[entry]))


@hot
def _recount(tables: Tables, walker: Walker, rule: int, node: int) -> None:
    rows = tables.rows
    rate = rows.strength[rule, node] * rows.rates[unsigned(walker.neighbours[rule, node])]
    rate = only_if(walker.states[node] == rows.before[unsigned(len(rows.before) - len(rows.counting) + rule)], rate)
    walker.integrands[ESCAPE] += rate - walker.counting_rates[rule, node]
    walker.counting_rates[rule, node] = rate


@hot
def _tilt_entropy(tables: Tables, walker: Walker, node: int) -> None:
    keep_loops_plain()
    entropy = tables.entropy
    for change in range(len(entropy.before)):
        if entropy.before[change] == walker.states[node]:
            walker.entropy_factors[change, node] = math.exp(-entropy.tilt * entropy_of(tables, walker, change, node))


@hot
def _list_change(walker: Walker, listed: int, node: int, state: int, leaves: bool) -> int:
    """That a node enters or leaves a state; for the first state, whose terms are 0, without a branch, nothing."""
    walker.changes[listed, 0], walker.changes[listed, 1] = node, 2 * state - 2 + leaves
    return listed + unsigned(state != 0)


@hot
def _scale_fields(tables: Tables, walker: Walker, listed: int) -> None:
    """By the first so many of `walker.changes`."""
    keep_loops_plain()
    couplings, fields, changes = tables.couplings, walker.fields, walker.changes
    free, stride, entries = len(fields) - 1, fields.shape[1], couplings.factors.shape[2]
    if not couplings.everyone:
        for each in range(listed):
            node, change = unsigned(changes[each, 0]), unsigned(changes[each, 1])
            for state in range(free):
                for entry in entries_of(couplings.offsets, node):
                    factor = couplings.factors[change, unsigned(state), entry]
                    fields[unsigned(state + 1), couplings.partners[entry]] *= factor
        return
    for each in range(listed):
        changes[each, 0] = changes[each, 1] * free * entries + changes[each, 0] * stride
    for state in range(free):
        for place in range(0, stride, BLOCK):
            product = load_block(fields, (state + 1) * stride + place)
            for each in range(listed):
                product = product * load_block(couplings.factors, changes[each, 0] + state * entries + place)
            store(fields, (state + 1) * stride + place, product)


@hot
def _ready(tables: Tables, walker: Walker, node: int) -> None:
    keep_loops_plain()
    rows, state = tables.rows, walker.states[node]
    plain = len(rows.before) - len(rows.counting)
    inverse = 1 / walker.fields[state, node] if len(tables.couplings.partners) else 1.0
    for row in range(unsigned(1), unsigned(plain)):
        factor = walker.fields[rows.after[row], node] * inverse
        walker.readiness[row * unsigned(rows.stride) + node] = only_if(state == rows.before[row], factor)
    for rule in range(len(rows.counting)):
        factor = walker.fields[rows.after[unsigned(plain + rule)], node] * inverse
        walker.readiness[unsigned((plain + rule) * rows.stride) + node] = factor * walker.counting_rates[rule, node]
    for place in range(len(tables.entropy.tilted_rows)):
        own, change = tables.entropy.tilted_rows[place, 0], tables.entropy.tilted_rows[place, 1]
        walker.readiness[unsigned(own) * unsigned(rows.stride) + node] *= walker.entropy_factors[change, node]


@hot
def _ready_all(tables: Tables, walker: Walker) -> None:
    keep_loops_plain()
    rows, stride = tables.rows, tables.rows.stride
    plain = len(rows.before) - len(rows.counting)
    for row in range(1, len(rows.before)):
        before, after = rows.before[row], rows.after[row]
        for node in range(0, stride, BLOCK):
            factors = load_block(walker.fields, after * stride + node)
            if before:  # the field of the first state is 1
                factors = factors / load_block(walker.fields, before * stride + node)
            if row >= plain:
                factors = factors * load_block(walker.counting_rates, (row - plain) * stride + node)
            else:
                factors = where_in_state(walker.states, node, before, factors)
            store(walker.readiness, row * stride + node, factors)
    for place in range(len(tables.entropy.tilted_rows)):
        own, change = tables.entropy.tilted_rows[place, 0], tables.entropy.tilted_rows[place, 1]
        for node in range(len(walker.states)):
            walker.readiness[signed(own) * stride + node] *= walker.entropy_factors[change, node]
    if tables.ring.power:
        blockade_term(tables.ring, walker)
        for row in range(1, len(rows.before)):
            for node in range(len(walker.rises) * (rows.before[row] == tables.ring.particle)):
                if walker.rises[node]:
                    walker.readiness[row * stride + node] *= math.exp(tables.ring.power * walker.rises[node])


@hot
def _is_open(tables: Tables, walker: Walker, channel: int) -> bool:
    channels, readiness = tables.channels, walker.readiness
    return channels.rate[channel] * readiness[channels.tail_cell[channel]] * readiness[channels.head_cell[channel]] > 0


@hot
def _reweigh_near(tables: Tables, walker: Walker, node: int) -> None:
    keep_loops_plain()
    listed = unsigned(0)
    for entry in entries_of(tables.cluster_reach_offsets, node):
        channel = tables.cluster_reach[entry]
        listed = list_if_open(walker, listed, channel, _is_open(tables, walker, channel))
    for place in range(listed):
        _weigh(tables, walker, unsigned(walker.open_channels[place]))


@hot
def _weigh(tables: Tables, walker: Walker, channel: int) -> None:
    keep_loops_plain()
    clusters, weight = tables.clusters, tables.channels.rate[channel]
    for entry in entries_of(clusters.channel_offsets, channel):
        code = walker.codes[clusters.channel_clusters[entry]]
        weight *= clusters.factors[np.uint32(code + clusters.shifts[entry])] * clusters.inverses[np.uint32(code)]
    walker.weights[channel] = weight


@hot
def _update_sums_near(tables: Tables, walker: Walker, node: int) -> None:
    keep_loops_plain()
    for entry in entries_of(tables.reach_offsets, node):
        channel = unsigned(tables.reach[entry])
        rate = channel_rate(tables, walker, channel)
        change, walker.leaves[channel] = rate - walker.leaves[channel], rate
        square = channel >> unsigned(2 * BLOCK_BITS)
        walker.columns[square << unsigned(BLOCK_BITS) | channel & unsigned(BLOCK - 1)] += change
        walker.groups[channel >> unsigned(BLOCK_BITS + tables.channels.group_bits)] += change


@hot
def _sum_all(tables: Tables, walker: Walker) -> None:
    keep_loops_plain()
    channels, readiness = tables.channels, walker.readiness
    for group in range(len(walker.groups)):
        total, last = zero_block(), unsigned(channels.group_blocks[group, 1])
        for square in range(unsigned(channels.group_blocks[group, 0]), last, unsigned(BLOCK)):
            columns = zero_block()
            for block in range(square, min(square + unsigned(BLOCK), last)):
                first = block << unsigned(BLOCK_BITS)
                if channels.consecutive[block]:
                    at_tail = load_block(readiness, channels.tail_cell[first])
                    at_head = load_block(readiness, channels.head_cell[first])
                else:
                    at_tail = gather_block(channels.tail_cell, first, readiness)
                    at_head = gather_block(channels.head_cell, first, readiness)
                rates = load_block(walker.weights, first) * at_tail * at_head
                store(walker.leaves, first, rates)
                columns = columns + rates
            store(walker.columns, square, columns)
            total = total + columns
        walker.groups[group] = lane_sum(total)


@hot
def update_rule_factors(tables: Tables, walker: Walker) -> None:
    keep_loops_plain()
    factors, changed = tables.count_factors, tables.channels.changed_tallies
    for rule in range(len(factors) * (factors.shape[2] > 0)):
        factor = 1.0
        for place in range(changed.shape[1]):
            factor *= factors[rule, place, walker.counts[changed[rule, place]]]
        walker.rule_factors[rule] = factor
    chart = tables.chart
    if len(chart.factors):
        point = 0
        for axis in range(len(chart.states)):
            point += chart.strides[axis] * walker.counts[chart.states[axis]]
        for rule in range(len(factors)):
            walker.rule_factors[rule] *= chart.factors[point, rule]
    elif len(chart.states):
        _interpolate_chart(chart, walker.counts, walker.rule_factors)


@cold
def _interpolate_chart(chart: ChartTables, counts: Indices, rule_factors: Floats) -> None:
    keep_loops_plain()
    here = _charted(chart, counts, 0, 0)
    for rule in range(len(rule_factors)):
        changed = 0
        for axis in range(len(chart.states)):
            changed |= chart.changes[rule, axis]
        if changed:
            rule_factors[rule] *= math.exp(_charted(chart, counts, rule, 1) - here)


@hot
def _charted(chart: ChartTables, counts: Indices, rule: int, firings: int) -> float:
    """The chart's term after so many `firings` of a rule, by linear interpolation along each axis."""
    keep_loops_plain()
    total = 0.0
    for corner in range(1 << len(chart.states)):
        point, share = 0, 1.0
        for axis in range(len(chart.states)):
            count = counts[chart.states[axis]] + firings * chart.changes[rule, axis]
            count, is_above = min(max(count, 0), len(chart.below) - 1), corner >> axis & 1
            point += chart.strides[axis] * (chart.below[count] + is_above)
            share *= chart.beyond[count] if is_above else 1 - chart.beyond[count]
        total += share * chart.logs[point]
    return total
