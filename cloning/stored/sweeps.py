"""Look-ahead sweeps h <- Wh over all links, shared among ranks and threads.

For any positive h, the least and greatest of (Wh)/h bound the growth rate of W (the Collatz-Wielandt
formula; Horn and Johnson, Matrix Analysis, chapter 8), and each sweep tightens both. Sweeps run on plain numbers;
when those near the limits of a float they are folded into the gauge, which is logarithmic.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from cloning.runtime.primitives import Floats, keep_loops_plain, prefetch
from cloning.runtime.ranks import Ranks
from cloning.stored.operator import Operator, greatest_degree, row_weights
from cloning.stored.rows import EXPONENTIAL_COST, map_on_rows
from rarewalk_kernels import kernel

DAMPING_PERIOD = 4
"""Every fourth sweep keeps half of the old vector, or on a periodic network h would circle for ever."""

_WIDEST_SPAN = 1e100
_LEAST_KEPT = 1e-30  # the share of its old value that a node always keeps, so that none falls to zero
PREFETCH_DISTANCE = 48


class Sweeper:
    """Holds h. After each sweep, `floor` and `ceiling` are the logarithmic bounds that it gave."""

    def __init__(self, operator: Operator, gauge: Floats, ranks: Ranks) -> None:
        self.operator, self.ranks = operator, ranks
        self.sweeps = 0
        self.floor, self.ceiling = -math.inf, math.inf
        rows = ranks.part(operator.nodes)
        self._mine = slice(rows.start, rows.stop)
        self._values, self._previous, self._gauge, self._node_factor = (
            ranks.shared_array(operator.nodes, np.float64) for _ in range(4)
        )
        self._link_factor = np.empty(0)
        span = float(np.ptp(gauge) + np.ptp(operator.node_term))
        if len(operator.link_term) or span > math.log(_WIDEST_SPAN) / 2:
            self._gauge[self._mine] = gauge[self._mine]
            self._adopt_gauge()
        else:
            # All links then weigh the same, and no array of link weights is needed.
            self._level, self._growth = float(operator.node_term.max()), 1.0
            self._gauge[self._mine] = gauge.max()
            self._node_factor[self._mine] = operator.node_term[self._mine] - self._level
            self._values[self._mine] = gauge[self._mine] - gauge.max()
            for array in (self._node_factor, self._values):
                np.exp(array[self._mine], out=array[self._mine])
            ranks.publish(self._values)
            self._span, self._greatest = 1.0, 1.0

    def sweep(self) -> None:
        if self._span > _WIDEST_SPAN or self._growth < _WIDEST_SPAN**-0.5:
            self._gauge[self._mine] += np.log(self._values[self._mine])
            self._adopt_gauge()
        self.sweeps += 1
        self._kept = self._growth * (1.0 if self.sweeps % DAMPING_PERIOD == 0 else _LEAST_KEPT)
        self._scale = 1 / (self._growth * self._greatest)
        self._values, self._previous = self._previous, self._values
        rows = partial(
            _sweep_rows,
            self.operator.offsets,
            self.operator.heads,
            self._node_factor,
            self._link_factor,
            self._previous,
            self._values,
            self._kept,
            self._scale,
        )
        extremes = [max(each) for each in zip(*map_on_rows(rows, self.operator, self._mine), strict=True)]
        if self.ranks.size > 1:
            self.ranks.publish(self._values)
            extremes = self.ranks.gather_numbers(np.array(extremes)).max(axis=0).tolist()
        least_ratio, self._growth, least, self._greatest = (abs(extreme) for extreme in extremes)
        self._span = self._greatest / least
        self.ceiling = min(self.ceiling, self._level + math.log(self._growth))
        if least_ratio > 0:
            self.floor = max(self.floor, self._level + math.log(least_ratio))

    def write_guide(self, gauge: Floats, log_ratio: Floats) -> None:
        """Fill two shared arrays from the last sweep's input: its gauge, and ln((Wh)/h) less the ceiling."""
        arrays, shift = (self._gauge, self._previous, self._values, gauge, log_ratio), self._level - self.ceiling
        map_on_rows(partial(_write_guide, *arrays, self._kept, self._scale, shift), self.operator, self._mine)
        self.ranks.publish(gauge)
        self.ranks.publish(log_ratio)

    def _adopt_gauge(self) -> None:
        operator, ranks, mine = self.operator, self.ranks, self._mine
        ranks.publish(self._gauge)
        if not len(self._link_factor):
            self._link_factor = ranks.shared_array(operator.links, np.float64)
        log_ratio = self._node_factor[mine]
        gauge_rows(operator, self._gauge, mine.start, self._link_factor, log_ratio)
        self._level = max(ranks.gather(float(log_ratio.max(initial=-math.inf))))
        np.exp(log_ratio - self._level, out=log_ratio)
        self._values[mine] = 1.0
        ranks.publish(self._values)
        self._growth = self._span = self._greatest = 1.0


@kernel
def _sweep_rows(
    offsets: NDArray[np.int64],
    heads: NDArray[np.int32],
    node_factor: Floats,
    link_factor: Floats,
    values: Floats,
    result: Floats,
    kept: float,
    scale: float,
    first: int,
    last: int,
) -> tuple[float, float, float, float]:
    """Returns the least and greatest ratio and result, the least ones negated so that ranks combine by `max`."""
    least_ratio = least = math.inf
    greatest_ratio = greatest = 0.0
    weighted = len(link_factor) > 0
    last_link = np.uint64(len(heads) - 1)
    for node in range(np.uint64(first), np.uint64(last)):
        total = 0.0
        for link in range(np.uint64(offsets[node]), np.uint64(offsets[node + np.uint64(1)])):
            prefetch(values, heads[min(link + np.uint64(PREFETCH_DISTANCE), last_link)])
            value = values[np.uint32(heads[link])]
            total += value * link_factor[link] if weighted else value
        total *= node_factor[node]
        ratio = total / values[node]
        result[node] = value = (total + kept * values[node]) * scale
        least_ratio, greatest_ratio = min(least_ratio, ratio), max(greatest_ratio, ratio)
        least, greatest = min(least, value), max(greatest, value)
    return -least_ratio, greatest_ratio, -least, greatest


def gauge_rows(operator: Operator, gauge: Floats, first: int, probability: Floats, log_ratio: Floats) -> None:
    """For the rows from `first` on, fill in the guided walk's probabilities and ln((Wh)/h)."""

    def fill(start: int, stop: int) -> None:
        _gauge_rows(operator, gauge, start, probability, log_ratio[start - first : stop - first])

    map_on_rows(fill, operator, slice(first, first + len(log_ratio)), EXPONENTIAL_COST)


@kernel
def _gauge_rows(operator: Operator, gauge: Floats, first: int, probability: Floats, log_ratio: Floats) -> None:
    weights = np.empty(greatest_degree(operator.offsets))
    for row in range(len(log_ratio)):
        total, log_ratio[row] = row_weights(operator, gauge, first + row, weights)
        start = operator.offsets[first + row]
        for slot in range(operator.offsets[first + row + 1] - start):
            probability[start + slot] = weights[slot] / total


@kernel
def row_log_sums(operator: Operator, gauge: Floats, first: int, last: int) -> Floats:
    """ln((Wh)/h) for the rows from `first` to before `last`."""
    weights, log_sums = np.empty(greatest_degree(operator.offsets)), np.empty(last - first)
    for row in range(last - first):
        log_sums[row] = row_weights(operator, gauge, first + row, weights)[1]
    return log_sums


@kernel
def _write_guide(
    base: Floats,
    before: Floats,
    after: Floats,
    gauge: Floats,
    ratio: Floats,
    kept: float,
    scale: float,
    shift: float,
    first: int,
    last: int,
) -> None:
    keep_loops_plain()
    for node in range(first, last):
        gauge[node] = base[node] + math.log(before[node])
        ratio[node] = shift + math.log(max(after[node] / (scale * before[node]) - kept, 1e-300))
