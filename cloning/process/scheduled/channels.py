"""A process under a schedule as one table of channels. A channel is a rule at a site, in one stage or in all."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cloning.errors import ModelFault
from cloning.process.process import Process, Rule
from cloning.runtime.primitives import Floats

Integers = NDArray[np.int64]
RULE, TAIL, HEAD, FIRST_RATE, LAST_RATE, FIRST_LINK, END_LINK = range(7)
TAIL_BEFORE, HEAD_BEFORE, TAIL_AFTER, HEAD_AFTER, COUNTING = range(5)


@dataclass(frozen=True, eq=False)
class ScheduledProcess:
    """`frame` has the network, the observables and the start. Each of its links acts in one of the `link_stages`.

    A link rule is as in a steady process. A node rule's `strength`, and the `first` and `last` of its lookup, have a
    row for each stage; or `strength` has one that serves for all.
    """

    frame: Process
    rules: tuple[Rule, ...]
    durations: Floats
    link_stages: Integers


class Pairs(NamedTuple):
    """A node has the `others` from its place in `offsets`, with the `weights` of the links to each and from each.

    `on_pairs` is by observable, and by the states of a tail and a head.
    """

    offsets: Integers
    others: Integers
    weights: Floats
    on_pairs: Floats


class Channels(NamedTuple):
    """The channels of stage k are from `offsets[k]`. Those of all stages come last, as if of one more.

    A channel fires at most at its `ceiling`, which is `strength` times the greatest of its `rates`. `totals` adds the
    ceilings of each stage, `shares` cumulates them within it, and `shortcuts` says where to begin a search of those.
    `edges` has the times at which stages begin, and `hazards` the integral of the total ceiling until then.
    `steps` has a row for each rule, with what each of the `neighbours` moves the place in the rates by.
    `pairs` is empty unless an observable has terms `on_pairs`.
    """

    offsets: Integers
    sites: Integers
    rules: Integers
    strength: Floats
    ceiling: Floats
    increments: Floats
    totals: Floats
    shares: Floats
    shortcuts: Integers
    edges: Floats
    hazards: Floats
    rates: Floats
    neighbours: Integers
    steps: Integers
    on_nodes: Floats
    pairs: Pairs


def tabulate(process: ScheduledProcess) -> Channels:
    frame, count = process.frame, len(process.durations)
    inward = np.argsort(keys := process.link_stages * frame.nodes + frame.heads, kind="stable")
    starts = np.cumsum([0, *(len(rule.rates) for rule in process.rules)])
    parts = [_of_rule(process, number, keys[inward], starts[number]) for number in range(len(process.rules))]
    stages, sites, strength, ceiling, increments = map(np.concatenate, zip(*parts, strict=True))
    if not len(stages):
        raise ModelFault("no rule can ever fire: in every stage each has a rate of zero, or nowhere to act")
    order = np.argsort(stages, kind="stable")
    stages, ceiling = stages[order], ceiling[order]
    offsets, totals = (
        np.searchsorted(stages, np.arange(count + 2)),
        np.bincount(stages, ceiling, count + 1).astype(float),
    )
    shares = np.concatenate([np.cumsum(part) for part in np.split(ceiling / totals[stages], offsets[1:-1])])
    shares[offsets[1:][totals > 0] - 1] = 1.0
    evenly = (np.arange(len(stages)) - offsets[stages]) / np.diff(offsets)[stages]
    shortcuts = np.maximum(np.searchsorted(stages + shares, stages + evenly), offsets[stages])
    on_nodes = np.zeros((frame.nodes, frame.states, len(frame.observables)))
    for place, observable in enumerate(frame.observables):
        on_nodes[..., place] = 0.0 if observable.on_nodes is None else observable.on_nodes
    is_counting = any(rule.lookup for rule in process.rules)
    steps = [rule.lookup.steps[inward] if rule.lookup else 0 * inward for rule in process.rules if is_counting]
    ends = [
        (r.before[0], r.before[-1], r.after[0], r.after[-1], -1 if r.counting is None else r.counting)
        for r in process.rules
    ]
    return Channels(
        offsets,
        sites[order],
        np.array(ends, np.int64),
        strength[order],
        ceiling,
        increments[order],
        totals,
        shares,
        shortcuts,
        np.append(0.0, np.cumsum(process.durations)),
        np.append(0.0, np.cumsum(process.durations * (totals[:-1] + totals[-1]))),
        np.concatenate([rule.rates for rule in process.rules]),
        frame.tails[inward],
        np.array(steps, np.int64).reshape(len(steps), len(inward)),
        on_nodes,
        _pairs(frame),
    )


def _pairs(frame: Process) -> Pairs:
    on_pairs = np.zeros((len(frame.observables), frame.states, frame.states))
    for table, observable in zip(on_pairs, frame.observables, strict=True):
        table[:] = 0.0 if observable.on_pairs is None else observable.on_pairs
    if not on_pairs.any():
        return Pairs(np.zeros(frame.nodes + 1, np.int64), np.empty(0, np.int64), np.empty((2, 0)), on_pairs)
    around = frame.neighbourhood
    offsets, others = around.pattern.indptr.astype(np.int64), around.pattern.indices.astype(np.int64)
    return Pairs(offsets, others, around.out_and_in(frame.weights), on_pairs)


def _of_rule(process: ScheduledProcess, number: int, inward: Integers, first_rate: int) -> tuple[np.ndarray, ...]:
    """`inward` has the stage and head of each link, in order."""
    frame, rule = process.frame, process.rules[number]
    if rule.on_links:
        at: Integers = np.flatnonzero(rule.strength)
        stages, strength = process.link_stages[at], rule.strength[at]
        tails, heads = frame.tails[at], frame.heads[at].astype(np.int64)
    else:
        stages, at = np.nonzero(rule.strength)
        tails, heads, strength = at, at, rule.strength[stages, at]
    first, last, peak = 0 * at, 0 * at, np.full(len(at), rule.rates[0])
    if rule.lookup:
        first, last = rule.lookup.first[stages, at], rule.lookup.last[stages, at]
    links = [np.searchsorted(inward, stages * frame.nodes + heads, side) for side in ("left", "right")]
    if rule.lookup:  # A node can go no further in its rates than all its neighbours take it.
        steps = np.bincount(process.link_stages * frame.nodes + frame.heads, rule.lookup.steps, rule.strength.size)
        last = np.minimum(last, first + steps[stages * frame.nodes + at].astype(np.int64))
        peak = _greatest(rule.rates, first, last)
    elif not rule.on_links and len(rule.strength) == 1:
        stages = stages + len(process.durations)
    increments = np.zeros((len(at), len(frame.observables)))
    for place, observable in enumerate(frame.observables):
        increments[:, place] = 0.0 if (added := observable.at_events[number]) is None else added[at]
    sites = np.column_stack([number + 0 * at, tails, heads, first + first_rate, last + first_rate, *links])
    return tuple(each[peak > 0] for each in (stages, sites.astype(np.int64), strength, strength * peak, increments))


def _greatest(rates: Floats, first: Integers, last: Integers) -> Floats:
    spans, which = np.unique(np.column_stack([first, last + 1]), axis=0, return_inverse=True)
    return np.maximum.reduceat(np.append(rates, 0.0), spans.ravel())[::2][which.ravel()] if len(spans) else rates[:0]
