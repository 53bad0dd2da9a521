"""Bare Gillespie loops, each written for one model, with no weights and no observables: the floor under an event."""

import math

import numba
import numpy as np

from cloning.runtime.primitives import random_uniform


@numba.njit
def tasep(sites: int, events: int) -> float:
    """All rates are equal, so a list of the particles that can hop serves."""
    full, free, count, time = np.arange(sites) % 2 == 0, np.arange(0, sites, 2), sites // 2, 0.0
    for event in range(events):
        time -= math.log(1 - random_uniform(1, 2 * event)) / count
        place = int(random_uniform(1, 2 * event + 1) * count)
        site = free[place]
        onto = (site + 1) % sites
        full[site], full[onto] = False, True
        count -= 1
        free[place] = free[count]
        for candidate in (onto, site - 1 + sites * (site == 0)):
            if full[candidate] and not full[(candidate + 1) % sites]:
                free[count] = candidate
                count += 1
    return time


@numba.njit
def sis(offsets: np.ndarray, heads: np.ndarray, infection: float, spontaneous: float, events: int) -> np.ndarray:
    """Each node's rate is a leaf of a binary tree of sums. Returns the events per unit time and the mean number ill."""
    nodes = len(offsets) - 1
    leaves = 1 << math.ceil(math.log2(nodes))
    tree, ill, pressure = np.zeros(2 * leaves), np.zeros(nodes, np.bool_), np.zeros(nodes, np.int64)

    def update(node: int) -> None:
        place = leaves + node
        change = (1.0 if ill[node] else spontaneous + infection * pressure[node]) - tree[place]
        while place and change:
            tree[place] += change
            place >>= 1

    for node in range(nodes):
        update(node)
    time = ill_time = 0.0
    count = 0
    for event in range(events):
        wait = -math.log(1 - random_uniform(1, 2 * event)) / tree[1]
        time, ill_time = time + wait, ill_time + count * wait
        drawn, place = random_uniform(1, 2 * event + 1) * tree[1], 1
        while place < leaves:
            goes_right = drawn >= tree[2 * place]
            drawn, place = drawn - goes_right * tree[2 * place], 2 * place + goes_right
        node = min(place - leaves, nodes - 1)
        ill[node] = not ill[node]
        step = 1 if ill[node] else -1
        count += step
        update(node)
        for head in heads[offsets[node] : offsets[node + 1]]:
            pressure[head] += step
            update(head)
    return np.array([events / time, ill_time / time])


@numba.njit
def thinned_sis(tails: np.ndarray, heads: np.ndarray, infection: float, spontaneous: float, events: int) -> float:
    """A link or a node is drawn at a constant total rate, and nothing happens if no rule applies there."""
    nodes, on_links = tails.max() + 1, infection * len(heads)
    ill, total, time, attempt = np.zeros(nodes, np.bool_), on_links + nodes, 0.0, 0
    while events:
        attempt += 1
        drawn, time = random_uniform(1, attempt) * total, time + 1 / total
        if drawn < on_links:
            link = int(drawn / infection)
            node, fires = heads[link], ill[tails[link]] and not ill[heads[link]]
        else:
            node = min(int(drawn - on_links), nodes - 1)
            fires = ill[node] or drawn - on_links - node < spontaneous
        ill[node] ^= fires
        events -= fires
    return time
