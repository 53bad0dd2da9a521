"""The event kernel of a schedule, by thinning (Lewis and Shedler, Nav. Res. Logist. Q. 26, 403, 1979).

Channels are proposed at their ceilings, whatever the configuration, and fire with the share of that which it allows.
So a walker keeps no rates that a new stage would change, and a window in which nothing is proposed costs it nothing.

A walker's first word is its *status*: a channel that can fire in some stage, or else why it has stopped. A byte for
each node follows, and then its *level*, by which it may be sorted into strata.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cloning.process.events import DEAD
from cloning.process.passages.condition import distance
from cloning.process.records import hot
from cloning.process.scheduled.channels import (
    COUNTING,
    END_LINK,
    FIRST_LINK,
    FIRST_RATE,
    HEAD,
    HEAD_AFTER,
    HEAD_BEFORE,
    LAST_RATE,
    RULE,
    TAIL,
    TAIL_AFTER,
    TAIL_BEFORE,
    Channels,
    Integers,
    Pairs,
)
from cloning.runtime.primitives import Floats, Words, keep_loops_plain, random_uniform, random_word, signed
from rarewalk_kernels import kernel

SUCCEEDED, FAILED, STUCK = -1, -2, -3
States = NDArray[np.uint8]
_DIGITS = 1e9  # a present value is rounded, so that what its updates leave over decides no condition


class Ends(NamedTuple):
    """A passage's conditions, and the status of a walker in a dead end.

    `loss` is the log weight of failing. The level is the distance to the target; with `keeps_least`, the least so far.
    """

    is_passage: bool
    dead_end: int
    target: Integers
    target_operands: Floats
    avoid: Integers
    avoid_operands: Floats
    loss: float = DEAD
    keeps_least: bool = False


class Scratch(NamedTuple):
    """`states` and `level` are views of `words`. `quantities` has each state's count, and then each present value."""

    words: Words
    states: States
    level: Floats
    quantities: Floats
    rounded: Floats
    added: Floats
    stack: Floats


class Gains(NamedTuple):
    """What walkers add to each observable, each by its entry of `weights`. With no weights, nothing is tallied.

    `within` has what is added in each stage. Row k of `before` is added in each unit of time of every stage before k.
    """

    weights: Floats
    within: Floats
    before: Floats


@hot
def _tally(gains: Gains, edges: Floats, time: float, place: int, added: float, rate: float) -> None:
    """An amount that is `added` at that time, and a `rate` that has lasted since time 0."""
    periods = math.floor(time / edges[-1])
    stage = _stage_at(edges, time - periods * edges[-1])
    gains.within[stage, place] += added + rate * (time - periods * edges[-1] - edges[stage])
    gains.before[stage, place] += rate
    gains.before[-1, place] += rate * periods


@hot
def rate_of(channels: Channels, channel: int, states: States) -> float:
    sites, rules = channels.sites, channels.rules
    rule = sites[channel, RULE]
    if (states[sites[channel, TAIL]] != rules[rule, TAIL_BEFORE]) | (
        states[sites[channel, HEAD]] != rules[rule, HEAD_BEFORE]
    ):
        return 0.0
    if rules[rule, COUNTING] < 0:
        return channels.ceiling[channel]
    place = sites[channel, FIRST_RATE]
    for link in range(sites[channel, FIRST_LINK], sites[channel, END_LINK]):
        place += channels.steps[rule, link] * (states[channels.neighbours[link]] == rules[rule, COUNTING])
    return channels.strength[channel] * channels.rates[min(place, sites[channel, LAST_RATE])]


@hot
def _in_pairs(pairs: Pairs, states: States, node: int, state: int, place: int) -> float:
    """What a node's links, out and in, would add to an observable if it were in that state."""
    total = 0.0
    for entry in range(pairs.offsets[node], pairs.offsets[node + 1]):
        other = states[pairs.others[entry]]
        total += pairs.weights[0, entry] * pairs.on_pairs[place, state, other]
        total += pairs.weights[1, entry] * pairs.on_pairs[place, other, state]
    return total


@kernel(_nrt=False)
def present_value(channels: Channels, states: States, place: int) -> float:
    present = 0.0
    for node in range(len(channels.on_nodes)):
        present += channels.on_nodes[node, states[node], place]
    for node in range(len(channels.on_nodes) * (len(channels.pairs.others) > 0)):
        present += _in_pairs(channels.pairs, states, node, states[node], place) / 2
    return present


@kernel(_nrt=False)
def open_channel(channels: Channels, states: States, known: int) -> int:
    """One that can fire in some stage, or -1. The search goes back from the one `known`, and then from the last."""
    count = len(channels.ceiling)
    for tried in range(count):
        channel = known - tried if tried <= known else known - tried + count
        if rate_of(channels, channel, states) > 0:
            return channel
    return -1


@kernel(_nrt=False, no_cpython_wrapper=True)
def _status(channels: Channels, ends: Ends, scratch: Scratch, known: int) -> int:
    if ends.is_passage:
        for place in range(len(scratch.quantities)):
            scratch.rounded[place] = np.rint(scratch.quantities[place] * _DIGITS) / _DIGITS
        gap = distance(ends.target, ends.target_operands, scratch.rounded, scratch.stack)
        scratch.level[0] = min(gap, scratch.level[0]) if ends.keeps_least else gap
        if not gap:
            return SUCCEEDED
        if not distance(ends.avoid, ends.avoid_operands, scratch.rounded, scratch.stack):
            return FAILED
    channel = open_channel(channels, scratch.states, known)
    return channel if channel >= 0 else ends.dead_end


@hot
def _hazard(channels: Channels, time: float) -> float:
    edges, hazards = channels.edges, channels.hazards
    periods = math.floor(time / edges[-1])
    stage = _stage_at(edges, time - periods * edges[-1])
    rate = channels.totals[stage] + channels.totals[-1]
    return periods * hazards[-1] + hazards[stage] + rate * (time - periods * edges[-1] - edges[stage])


@hot
def _stage_at(edges: Floats, value: float) -> int:
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= value else (low, middle)
    return low


@kernel(_nrt=False)
def run_events(
    channels: Channels,
    ends: Ends,
    scratch: Scratch,
    tilt: Floats,
    times: tuple[float, float],
    key: np.uint64,
    first: int,
    span: tuple[int, int],
    walkers: Words,
    sums: Floats,
    log_weights: Floats,
    gains: Gains,
) -> int:
    """Move that span of the columns between two times. Returns the proposals. If no time passes, finds each status."""
    keep_loops_plain()
    words, states, level, quantities, _, added, _ = scratch
    hazards, totals, sites, on_nodes = channels.hazards, channels.totals, channels.sites, channels.on_nodes
    kinds, steady, proposals = on_nodes.shape[1], len(totals) - 1, 0
    first_hazard, last_hazard = _hazard(channels, times[0]), _hazard(channels, times[1])
    for column in range(span[0], span[1]):
        status = signed(walkers[0, column])
        if status in (SUCCEEDED, FAILED):
            log_weights[column] = ends.loss * (status == FAILED)
            continue
        for word in range(len(words)):
            words[word] = walkers[1 + word, column]
        for place in range(len(quantities)):
            quantities[place] = 0.0
        for node in range(len(on_nodes) * ends.is_passage):
            quantities[states[node]] += 1
        for place in range(len(added)):
            added[place], quantities[kinds + place] = 0.0, present_value(channels, states, place)
        if times[0] == times[1]:
            level[0] = math.inf
            status = _status(channels, ends, scratch, len(sites) - 1)
        for place in range(gains.within.shape[1]):
            _tally(gains, channels.edges, times[0], place, 0.0, -gains.weights[column] * quantities[kinds + place])
        stream, draws, hazard, now = random_word(key, first + column), 0, first_hazard, times[0]
        stage, periods, began, stage_ends = 0, 0.0, 0.0, -1.0
        while status >= 0:
            hazard, draws = hazard - math.log(1.0 - random_uniform(stream, draws)), draws + 3
            if hazard >= last_hazard:
                break
            if hazard >= stage_ends:
                periods = math.floor(hazard / hazards[-1])
                stage = _stage_at(hazards, max(hazard - periods * hazards[-1], 0.0))
                began, stage_ends = periods * hazards[-1] + hazards[stage], periods * hazards[-1] + hazards[stage + 1]
            proposals, total = proposals + 1, totals[stage] + totals[steady]
            drawn, group = random_uniform(stream, draws - 2) * total, stage
            if drawn >= totals[stage]:
                drawn, group = drawn - totals[stage], steady
            share, low = drawn / totals[group], channels.offsets[group]
            if not share < 1:  # by rounding
                continue
            channel = channels.shortcuts[low + int(share * (channels.offsets[group + 1] - low))]
            while channels.shares[channel] <= share:
                channel += 1
            rate = rate_of(channels, channel, states)
            if rate == 0 or (
                rate < channels.ceiling[channel]
                and rate <= channels.ceiling[channel] * random_uniform(stream, draws - 1)
            ):
                continue
            time = periods * channels.edges[-1] + channels.edges[stage] + (hazard - began) / total
            for place in range(len(added)):
                added[place] += quantities[kinds + place] * (time - now) + channels.increments[channel, place]
            now, rule = time, sites[channel, RULE]
            for place in range(gains.within.shape[1]):
                _tally(
                    gains, channels.edges, time, place, gains.weights[column] * channels.increments[channel, place], 0.0
                )
            for end in range(1 + (sites[channel, TAIL] != sites[channel, HEAD])):
                node, after = sites[channel, TAIL + end], channels.rules[rule, HEAD_AFTER if end else TAIL_AFTER]
                for place in range(len(added)):
                    change = on_nodes[node, after, place] - on_nodes[node, states[node], place]
                    if len(channels.pairs.others):
                        change += _in_pairs(channels.pairs, states, node, after, place)
                        change -= _in_pairs(channels.pairs, states, node, states[node], place)
                    quantities[kinds + place] += change
                    if len(gains.weights):
                        _tally(gains, channels.edges, time, place, 0.0, -gains.weights[column] * change)
                quantities[states[node]] -= 1
                quantities[after] += 1
                states[node] = after
            if ends.is_passage or rate_of(channels, status, states) == 0:
                status = _status(channels, ends, scratch, status)
        for place in range(gains.within.shape[1]):
            _tally(gains, channels.edges, times[1], place, 0.0, gains.weights[column] * quantities[kinds + place])
        log_weight = ends.loss * (status == FAILED)
        for place in range(len(added)):
            added[place] += quantities[kinds + place] * (times[1] - now) * (status != SUCCEEDED)
            sums[place, column] += added[place]
            log_weight -= tilt[place] * added[place]
        log_weights[column], walkers[0, column] = log_weight, np.uint64(status)
        for word in range(len(words)):
            walkers[1 + word, column] = words[word]
    return proposals
