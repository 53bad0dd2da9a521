"""A process under a schedule as a `Cycle`.

It is listed once, with all the stages' rules together. A last observable, which each firing adds, tells its stage.
"""

from typing import NamedTuple

import numpy as np

from exact.graph import Flags, Floats, Indices
from exact.process.exploring import Configurations
from exact.process.listing import Listing, list_from_configuration, list_from_counts
from exact.process.moves import Process
from exact.process.passage import Condition, present_in
from exact.scheduled.cycle import LOST, Cycle


class Listed(NamedTuple):
    """`start` is a law. `is_live` marks the configurations in which a rule can fire in some stage.

    With `survival` the cycle leaves out those that are discarded, so its states are not numbered as in the `listing`.
    """

    cycle: Cycle
    start: Floats
    targets: Flags
    is_live: Flags
    listing: Listing


def listed(
    process: Process,
    durations: Floats,
    source: tuple[Indices | None, Indices | None],
    conditions: tuple[Condition, Condition] | None,
    survival: bool,
    memory: float,
) -> Listed:
    """`source` is a configuration, or else counts. A passage has `conditions`, its target and what it avoids, and its
    duration takes the place of the last observable. Raises `TooMany`."""

    def is_end(background: int, found: Configurations, rows: range) -> Flags:
        present = present_in(process, background, found, rows)
        return np.any([condition(*present) for condition in conditions or ()], axis=0)

    stop = is_end if conditions else None
    if source[0] is None:
        listing, links = list_from_counts(process, source[1], memory, stop)
    else:
        listing, links = list_from_configuration(process, source[0], memory, stop)
    size, moves = len(listing.is_live), listing.moves
    present = present_in(process, moves.background, listing.configurations, range(size))
    targets, avoided = (condition(*present) for condition in conditions) if conditions else np.zeros((2, size), bool)
    is_open = listing.is_live & ~targets & ~avoided
    tails, heads = np.repeat(np.arange(size), np.diff(links.offsets)), links.heads.astype(np.int64)
    heads[survival & ~(is_open | targets)[heads]] = LOST
    kept, added, resting = is_open[tails], moves.increments.T[listing.kinds.channels[links.kinds]], present[1].T.copy()
    stages, count = np.rint(added[:, -1]).astype(np.int64), added.shape[1] - (not conditions)
    added[:, -1], resting[:, -1], resting[targets] = 0.0, 1.0, 0.0
    # Long times take the fastest of all the states, so one that is discarded must be none.
    is_state = is_open | targets | (not survival)
    places = np.cumsum(is_state) - 1
    tails, heads = places[tails[kept]], np.where(heads == LOST, LOST, places[heads])[kept]
    jumps = stages[kept], tails, heads, listing.kinds.rates[links.kinds[kept]], added[kept, :count].copy()
    is_start = (is_open & (np.arange(size) < listing.starts))[is_state]
    cycle = Cycle(durations, True, *jumps, resting[is_state, :count].copy())
    return Listed(cycle, is_start / max(is_start.sum(), 1), targets[is_state], listing.is_live[is_state], listing)
