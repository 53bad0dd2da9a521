"""Where a process starts and ends: the law of its first configuration, and those in which no rule can fire."""

import numpy as np
from numpy.typing import NDArray

from cloning.process.process import Process
from cloning.runtime.primitives import Words, random_uniform, random_word
from rarewalk_kernels import kernel

_NODES_AT_ONCE = 1 << 22
_MOST_LISTED = 1 << 24  # starts, times the square of the nodes


def draw_starts(process: Process, key: np.uint64, walkers: NDArray[np.int64]) -> Words:
    """A packed configuration for each of the walkers with these numbers, uniform among those that fit `start`."""
    counts = np.empty(0, np.int64) if process.start is None else process.start
    parts = np.array_split(walkers, max(1, min(len(walkers), len(walkers) * process.nodes // _NODES_AT_ONCE)))
    return np.hstack([process.packed(_draw(key, part, process.nodes, process.states, counts)) for part in parts])


def list_starts(process: Process) -> Words | None:
    """All that `draw_starts` may give, or None if they are many."""
    counts = np.full(process.states, process.nodes) if process.start is None else process.start
    listed, left = np.empty((1, 0), np.uint8), counts[np.newaxis]
    for _ in range(process.nodes):
        rows, states = np.nonzero(left)
        if len(rows) * process.nodes**2 > _MOST_LISTED:
            return None
        listed, left = np.column_stack([listed[rows], states.astype(np.uint8)]), left[rows]
        left[np.arange(len(rows)), states] -= 1
    return process.packed(listed)


@kernel
def _draw(key: np.uint64, walkers: NDArray[np.int64], nodes: int, states: int, counts: NDArray[np.int64]) -> np.ndarray:
    configurations = np.zeros((len(walkers), nodes), np.uint8)
    for row in range(len(walkers)):
        stream, left = random_word(key, walkers[row]), counts.copy()
        for node in range(nodes):
            if not len(counts):
                configurations[row, node] = int(random_uniform(stream, node) * states)
                continue
            place, state = int(random_uniform(stream, node) * (nodes - node)), 0
            while place >= left[state]:
                place, state = place - left[state], state + 1
            left[state] -= 1
            configurations[row, node] = state
    return configurations


def dead_counts(process: Process) -> NDArray[np.bool_]:
    """By state and number of nodes in it: whether that alone shows that no rule can fire. Only with `survival`."""
    dead = np.zeros((process.states, process.nodes + 1), bool)
    live = [rule for rule in process.rules if rule.strength.any() and rule.rates.any()]
    for state in range(process.states * process.survival):
        dead[state, 0] = all(
            state in rule.before or (rule.counting == state and rule.needs_neighbours) for rule in live
        )
        dead[state, -1] = all(
            set(rule.before) != {state} or (rule.counting not in (None, state) and rule.needs_neighbours)
            for rule in live
        )
    return dead
