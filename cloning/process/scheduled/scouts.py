"""Other starts for a process under a schedule, which show whether its walkers have missed a phase.

Each can be reached from the process's own start. So staying in it for ever is a trajectory, whose growth is a floor
under the SCGF.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import shortest_path

from cloning.process.scheduled.channels import HEAD, HEAD_AFTER, RULE, TAIL, TAIL_AFTER, Channels
from cloning.process.scheduled.events import States, open_channel, present_value, rate_of
from cloning.runtime.primitives import Floats
from rarewalk_kernels import kernel

_MOST_PASSES = 64


def drained(channels: Channels, start: States) -> Iterator[States]:
    """For each state, with as many nodes brought towards it as can be, short of a dead end."""
    kinds, rules = channels.on_nodes.shape[1], channels.rules
    changes = np.zeros((kinds, kinds))
    changes[rules[:, :2], rules[:, 2:4]] = 1.0
    for distances in np.minimum(shortest_path(changes, unweighted=True), kinds).T:
        is_nearer = distances[rules[:, 2:4]].sum(axis=1) < distances[rules[:, :2]].sum(axis=1)
        states = start.copy()
        for _ in range(_MOST_PASSES):
            if not _fire_all(channels, is_nearer, states):
                break
        if not np.array_equal(states, start):
            yield states


def staying_growth(channels: Channels, tilt: Floats, states: States) -> float:
    shares = np.repeat(np.append(np.diff(channels.edges) / channels.edges[-1], 1.0), np.diff(channels.offsets))
    present = np.array([present_value(channels, states, place) for place in range(len(tilt))])
    return float(-_escape(channels, shares, states) - tilt @ present)


@kernel
def _escape(channels: Channels, shares: Floats, states: States) -> float:
    total = 0.0
    for channel in range(len(shares)):
        total += shares[channel] * rate_of(channels, channel, states)
    return total


@kernel
def _fire_all(channels: Channels, is_allowed: np.ndarray, states: States) -> bool:
    """Returns whether any could."""
    sites, fired, known = channels.sites, False, len(channels.sites) - 1
    for channel in range(len(sites)):
        rule, tail, head = sites[channel, RULE], sites[channel, TAIL], sites[channel, HEAD]
        if is_allowed[rule] and rate_of(channels, channel, states) > 0:
            before = states[tail], states[head]
            states[tail], states[head] = channels.rules[rule, TAIL_AFTER], channels.rules[rule, HEAD_AFTER]
            known = open_channel(channels, states, known)
            if known < 0:
                states[tail], states[head] = before
                return False
            fired = True
    return fired
