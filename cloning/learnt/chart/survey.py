"""Configurations from all over the chart, found by wandering on from those at its emptiest points.

The wanderers heed what can happen and not how often, so no barrier holds them (compare Ecoffet et al., Nature 590, 580,
2021).
"""

import numpy as np

from cloning.learnt.chart.grid import Numbers
from cloning.learnt.chart.guide import Guide
from cloning.runtime.primitives import Floats, Words

_WANDERERS, _FEWEST_ROUNDS, _MOST_ROUNDS = 512, 4, 24
_KEPT, _FEWEST_AT_POINT = 768, 2


def surveyed(flat: Guide, seeds: Words, random: np.random.Generator) -> Words:
    """About equally many at each point that the `seeds` lead to."""
    grid, found, points, barren = flat.grid, seeds, flat.grid.points_of(seeds), 0
    for done in range(1, _MOST_ROUNDS + 1):
        parents = drawn(1 / np.bincount(points)[points] ** 2, _WANDERERS, random)
        new = flat.wandered(found[:, parents], some_jumps(grid.most, _WANDERERS, random), key_from(random))
        reached = grid.points_of(new)
        barren = barren + 1 if np.isin(reached, points).all() else 0
        found, points = np.hstack([found, new]), np.append(points, reached)
        if barren > 1 and done >= _FEWEST_ROUNDS:
            break
    for _ in range(_MOST_ROUNDS):  # for the points that wanderers pass through, and dead ends, which they shun
        ahead, shares = (each[points] for each in grid.after_firing)
        is_beside = np.asarray((~np.isin(ahead, points) & (shares > 0.99)).any(axis=2))
        if not is_beside.any():
            break
        beside = drawn(is_beside.any(axis=1) / np.bincount(points)[points], 2 * _WANDERERS, random)
        is_open = flat.look_at(found[:, beside]).rule_rates > 0
        if not len(parents := beside[(is_open & is_beside[beside]).any(axis=1)]):
            break
        edge, once = found[:, np.resize(parents, _WANDERERS // 2)], np.ones(_WANDERERS // 2, np.int64)
        new = np.hstack([flat.wandered(edge, once, key_from(random)), flat.jumped(edge, key_from(random))])
        if not (is_new := ~np.isin(reached := grid.points_of(new), points)).any():
            break
        found, points = np.hstack([found, new[:, is_new]]), np.append(points, reached[is_new])
    distinct = np.unique(found, axis=1, return_index=True)[1]
    order = random.permutation(distinct)
    order = order[np.argsort(points[order], kind="stable")]
    ranks = np.arange(len(order)) - np.searchsorted(points[order], points[order])
    most = max(_FEWEST_AT_POINT, np.searchsorted(np.cumsum(np.bincount(ranks)), _KEPT) + 1)
    return found[:, order[ranks < most]]


def best_at_points(promise: Floats, is_live: np.ndarray, points: Numbers, count: int) -> Numbers:
    """The places of so many with the greatest `promise`, each at another point. Dead ends come last."""
    order = np.argsort(np.where(is_live, -promise, np.inf), kind="stable")
    return order[np.sort(np.unique(points[order], return_index=True)[1])[:count]]


def some_jumps(nodes: int, count: int, random: np.random.Generator) -> Numbers:
    """From one to a few for each node, evenly in their logarithm."""
    return ((2.0 * nodes + 2) ** random.random(count)).astype(np.int64)


def drawn(odds: Floats, count: int, random: np.random.Generator) -> Numbers:
    return random.permutation(evenly_drawn(odds, count, random.random()))


def evenly_drawn(odds: Floats, count: int, offset: float) -> Numbers:
    """Systematically, in order."""
    running = np.cumsum(odds)
    return running[:-1].searchsorted((np.arange(count) + offset) / count * running[-1], side="right")


def key_from(random: np.random.Generator) -> np.uint64:
    return np.uint64(random.bit_generator.random_raw())
