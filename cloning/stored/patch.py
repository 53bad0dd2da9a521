"""The patch where the guided walk settles: a floor under the growth rate, and a law to start from.

Far from the patch the guide is poor, and the least of (Wh)/h is useless. But any p >= 0 with pW >= mu p
proves a growth rate of at least mu (Horn and Johnson, Matrix Analysis, chapter 8), and a p spread outwards from the
patch's core by p <- pW soon does.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cloning.runtime.primitives import Floats, Indices, derive_key, keep_loops_plain, random_uniform
from cloning.stored.operator import Operator, greatest_degree, row_weights
from cloning.stored.starts import Start
from cloning.stored.sweeps import DAMPING_PERIOD
from rarewalk_kernels import kernel

_NEGLIGIBLE = 1e-200


class Patch(NamedTuple):
    floor: float
    start: Start


def find_core(operator: Operator, gauge: Floats, node: int, steps: int) -> int:
    """Where a guided walker from `node` stands after `steps`."""
    return _wander(operator, gauge, node, steps, derive_key("core"))


def settle(operator: Operator, gauge: Floats, core: int, links: int, sweeps: int, level: float, gap: float) -> Patch:
    """Spread weight from `core` over about `links` links around it, until the floor is within `gap` of `level`."""
    # Arrays are made here, since numba would compile the making of each kind.
    row = np.empty(greatest_degree(operator.offsets))
    place, nodes = np.zeros(operator.nodes, np.uint32), np.empty(min(operator.nodes, links + 1), np.int32)
    room = min(operator.links, links + len(row))
    offsets, heads, weights = np.zeros(len(nodes) + 1, np.int64), np.empty(room, np.uint32), np.empty(room)
    found = _ball(operator, gauge, core, links, level, row, place, nodes, offsets, heads, weights)
    nodes, law = nodes[:found], np.zeros(found)
    least_ratio = _spread(offsets, heads, weights, sweeps, math.exp(-gap), law, np.zeros(found))
    return Patch(level + math.log(least_ratio) if least_ratio > 0 else -math.inf, Start(nodes, law))


@kernel
def _wander(operator: Operator, gauge: Floats, node: int, steps: int, key: np.uint64) -> int:
    keep_loops_plain()
    weights = np.empty(greatest_degree(operator.offsets))
    for step in range(steps):
        left = row_weights(operator, gauge, node, weights)[0] * random_uniform(key, step)
        link = operator.offsets[node]
        while link + 1 < operator.offsets[node + 1] and left >= weights[link - operator.offsets[node]]:
            left -= weights[link - operator.offsets[node]]
            link += 1
        node = operator.heads[link]
    return node


@kernel
def _ball(
    operator: Operator,
    gauge: Floats,
    core: int,
    links: int,
    level: float,
    row: Floats,
    place: Indices,
    nodes: NDArray[np.int32],
    offsets: NDArray[np.int64],
    heads: Indices,
    weights: Floats,
) -> int:
    """Fill in the nodes nearest to `core`, which comes first, and W / exp(level) among them in the gauge.

    Returns their number. Each one's `place` among them is counted from 1.
    """
    keep_loops_plain()
    nodes[0], place[core] = core, 1
    found, searched = 1, 0
    held = operator.offsets[core + 1] - operator.offsets[core]
    while searched < found and held < links:
        for link in range(operator.offsets[nodes[searched]], operator.offsets[nodes[searched] + 1]):
            head = operator.heads[link]
            if place[head] == 0 and held < links:
                nodes[found] = head
                found += 1
                place[head] = found
                held += operator.offsets[head + 1] - operator.offsets[head]
        searched += 1
    filled = 0
    for index in range(found):
        total, log_ratio = row_weights(operator, gauge, int(np.int64(nodes[index])), row)
        factor = math.exp(log_ratio - level) / total
        first = operator.offsets[nodes[index]]
        for link in range(first, operator.offsets[nodes[index] + 1]):
            if place[operator.heads[link]]:
                heads[filled], weights[filled] = place[operator.heads[link]] - 1, row[link - first] * factor
                filled += 1
        offsets[index + 1] = filled
    return found


@kernel
def _spread(
    offsets: NDArray[np.int64], heads: Indices, weights: Floats, sweeps: int, enough: float, law: Floats, pushed: Floats
) -> float:
    keep_loops_plain()
    law[0] = 1.0
    best = 0.0
    for sweep in range(1, sweeps + 1):
        for node in range(len(law)):
            if law[node] > 0:
                for link in range(np.uint64(offsets[node]), np.uint64(offsets[node + 1])):
                    pushed[heads[link]] += law[node] * weights[link]
        total = 0.0
        for weight in pushed:
            total += weight
        if total < _NEGLIGIBLE:
            break
        if sweep % DAMPING_PERIOD == 0:
            least = math.inf
            for node in range(len(law)):
                if law[node] > 0:
                    least = min(least, pushed[node] / law[node])
                pushed[node] += total * law[node]
            best = max(best, least)
            total *= 2
        for node in range(len(law)):
            law[node] = pushed[node] / total if pushed[node] > _NEGLIGIBLE * total else 0.0
            pushed[node] = 0.0
        if best >= enough:
            break
    return best
