"""Bounds on the means, which meet only once the guided walk has forgotten its start.

Let P be the guided walk, π its stationary law, g(i) what a step from i adds to an observable on average, and t(i) what
it adds to the clock: one step, its holding time, or the chance that it ends a passage. Since πP = π, for every n

    least of P^n g / P^n t   <=   mean = π·g / π·t   <=   greatest of P^n g / P^n t

(Odoni, Operations Research 17, 857, 1969). Walkers sample π and cannot tell of a trap that they never entered. These
bounds look from every node, the trap's included, and stay apart for as long as the walk takes to leave it.

Under an imperfect guide the rows of P sum to less than 1, as walkers lose weight, and (P^n 1)(i) is what survives from
i. A region whose growth falls short of the best by δ, when the floor is within `gap` of the ceiling, holds a share of
about (gap/δ)² at most, so its say in the bounds is cut down by that factor. With passages the sweeps are made in place,
as the guide's are: that is the same iteration for a walk whose step runs on for as long as it nears the passage's end.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cloning.chain import MeanBounds
from cloning.runtime.primitives import Floats, keep_loops_plain, prefetch
from cloning.runtime.ranks import Ranks
from cloning.stored.guide import Effort, Guide
from cloning.stored.operator import Observable, Operator
from cloning.stored.rows import COPYING_COST, map_on_rows
from cloning.stored.sweeps import PREFETCH_DISTANCE, gauge_rows
from rarewalk_kernels import kernel

_SHORTEST_WINDOW = 4
_LEAST_GAP, _GREATEST_GAP = 1e-12, 10.0  # shortfalls below the least are rounding
_MOST_FADING = 50.0  # of the log weight, before the table is scaled up
_WIDEST_SPREAD = 500.0  # goals; nodes that differ by more are too unlike the rest to say how the guide's faults act
_FAULT_LEFT = 0.01  # by sweeps that brought the bounds within a hundredth of the goal
_TINY = 1e-200
_LARGEST_MEAN = 1e200


def bound_means(
    operator: Operator,
    guide: Guide,
    sums: Sequence[Observable],
    clock: Observable | None,
    goal: Callable[[Floats], Floats],
    effort: Effort,
    ranks: Ranks,
) -> MeanBounds:
    """Sweep until the bounds are far inside `goal(means)`, or the effort is spent. Without a `clock`, steps count."""
    ranks = ranks if guide.order is None else Ranks()
    columns = [*sums, *([clock] if clock else [])]
    ahead = _LookAhead(operator, guide, columns, ranks)
    bounds = _converge(ahead, len(sums), goal, effort)
    wanted = goal((bounds.low + bounds.high) / 2)
    if guide.order is not None or np.any(bounds.high - bounds.low > wanted) or np.all(bounds.slack <= wanted / 4):
        return bounds
    # What survived is the guide's fault, so a second look has next to none.
    survival = ahead.table[:, -1]
    better = replace(guide, gauge=ranks.share(lambda: guide.gauge + np.log(np.maximum(survival, _TINY))))
    second = _converge(_LookAhead(operator, better, columns, ranks), len(sums), goal, effort)
    return second._replace(slack=second.slack * _FAULT_LEFT, sweeps=max(bounds.sweeps, second.sweeps))


def _converge(ahead: "_LookAhead", sums: int, goal: Callable[[Floats], Floats], effort: Effort) -> MeanBounds:
    most, memory = max(effort.most_sweeps, effort.cheap_sweeps), np.zeros(sums)
    while True:
        low, high, spread = _extremes(ahead.operator, ahead.table, sums, ahead.gap * (ahead.sweeps + 1))
        wanted = goal((low + high) / 2)
        if np.all(high - low <= effort.within(wanted, ahead.sweeps)) or ahead.sweeps >= most:
            # The guide's faults tilt each step by about the gap, which moves a mean for as long as it remembers.
            return MeanBounds(low, high, ahead.gap * memory, ahead.sweeps)
        window = 2 * max(_SHORTEST_WINDOW // 2, min(ahead.sweeps, 2 * (most - ahead.sweeps)) // 8)
        least = np.minimum(abs(low), abs(high))
        remembered = 2 * window * np.minimum(spread, _WIDEST_SPREAD * goal(least))
        # A passage's gap already holds the faults of all its steps.
        memory = _WIDEST_SPREAD * goal(least) if ahead.in_place else memory + remembered
        ahead.advance(window, effort)


class _LookAhead:
    """`table` has a row for each node: P^n applied to each column's increments, and last to 1, all to one scale."""

    def __init__(self, operator: Operator, guide: Guide, columns: Sequence[Observable], ranks: Ranks) -> None:
        self.operator, self.ranks, self.sweeps = operator, ranks, 0
        self.gap = min(max(guide.ceiling - guide.floor, _LEAST_GAP), _GREATEST_GAP)
        rows = ranks.part(operator.nodes)
        self._mine = mine = slice(rows.start, rows.stop)
        self.in_place = guide.order is not None
        self._order = np.empty(0, np.intp) if guide.order is None else guide.order
        shape = (operator.nodes, len(columns) + 1)
        self.table, self._spare = ranks.shared_array(shape, np.float64), ranks.shared_array(shape, np.float64)
        self._probability, log_ratio = ranks.shared_array(operator.links, np.float64), np.empty(len(rows))
        gauge_rows(operator, guide.gauge, rows.start, self._probability, log_ratio)
        ceiling = max(ranks.gather(float(log_ratio.max(initial=-math.inf))))
        self._kept = np.exp(log_ratio - ceiling) if guide.order is None else np.ones(len(rows))
        links = slice(*operator.offsets[[rows.start, rows.stop]])
        for place, (values, on_links, _) in enumerate(columns):
            # A value added on arrival has the same long-run mean if it is added on leaving.
            self.table[mine, place] = self._kept * (
                np.add.reduceat(self._probability[links] * values[links], operator.offsets[mine] - links.start)
                if on_links
                else values[mine]
            )
        if self.in_place:
            increments, self.table = self.table, np.zeros(shape)
            increments[:, -1] = 0.0
            self._sweep(increments)
        self.table[mine, -1] = self._kept
        ranks.publish(self.table)

    def advance(self, window: int, effort: Effort) -> None:
        """Sweep for two windows, and keep the average over the second, in which a periodic walk's swings cancel."""
        # Only the pages of this rank's rows are ever touched.
        total, nothing = np.zeros(self.table.shape), np.empty((0, 0))

        def add(rows: slice) -> None:
            total[rows] += self.table[rows]

        for sweep in range(2 * window):
            self._sweep(nothing)
            self.sweeps += 1
            effort.count(self.sweeps)
            if self.sweeps % int(_MOST_FADING / self.gap) == 0:
                self._rescale()
            if sweep >= window:
                self._on_rows(add)
        self.ranks.barrier()
        self._on_rows(lambda rows: np.divide(total[rows], window, out=self.table[rows]))
        self.ranks.publish(self.table)

    def _on_rows(self, task: Callable[[slice], object]) -> None:
        map_on_rows(lambda first, last: task(slice(first, last)), self.operator, self._mine, COPYING_COST)

    def _rescale(self) -> None:
        mine = self.table[self._mine]
        mine /= max(*self.ranks.gather(float(mine[:, -1].max(initial=0.0))), _TINY)
        self.ranks.publish(self.table)

    def _sweep(self, added: Floats) -> None:
        source = self.table
        if not self.in_place:
            self.table, self._spare = self._spare, source
        offsets, heads, mine = self.operator.offsets, self.operator.heads, self._mine

        def average(first: int, last: int) -> None:
            kept = self._kept[first - mine.start : last - mine.start]
            _average(offsets, heads, self._probability, kept, self._order, source, added, self.table, first)

        if self.in_place:  # each row reads those before it
            average(mine.start, mine.stop)
        else:
            map_on_rows(average, self.operator, mine)
        self.ranks.publish(self.table)


@kernel
def _average(
    offsets: NDArray[np.int64],
    heads: NDArray[np.int32],
    probability: Floats,
    kept: Floats,
    order: NDArray[np.intp],
    source: Floats,
    added: Floats,
    result: Floats,
    first: int,
) -> None:
    """result = added + P source, for the rows from `first`, which sum to `kept`. `order` and `added` may be empty."""
    keep_loops_plain()
    columns, last_link = np.uint64(source.shape[1]), np.uint64(len(heads) - 1)
    for place in range(len(kept)):
        node = order[place] if len(order) else first + place
        links = range(np.uint64(offsets[node]), np.uint64(offsets[node + 1]))
        # Two columns at a time: the last is done twice if their number is odd.
        for left in range(np.uint64(0), columns, np.uint64(2)):
            right = min(left + np.uint64(1), columns - np.uint64(1))
            a, b = (added[node, left], added[node, right]) if len(added) else (0.0, 0.0)
            for link in links:
                prefetch(source, np.uint64(heads[min(link + np.uint64(PREFETCH_DISTANCE), last_link)]) * columns)
                head = np.uint64(heads[link])
                a += probability[link] * source[head, left]
                b += probability[link] * source[head, right]
            result[node, left], result[node, right] = a * kept[place], b * kept[place]


def _extremes(operator: Operator, table: Floats, sums: int, allowed_loss: float) -> tuple[Floats, Floats, Floats]:
    """The least and greatest of each mean, with each node's drawn towards the best node's by its loss of log weight.

    Also their distance if none is drawn in.
    """
    if table[best := int(table[:, -1].argmax()), -1] <= _TINY:
        return np.full(sums, -_LARGEST_MEAN), np.full(sums, _LARGEST_MEAN), np.zeros(sums)

    def of_rows(first: int, last: int) -> tuple[Floats, Floats]:
        low, high = np.full((2, sums), math.inf), np.full((2, sums), -math.inf)
        _widen(table, best, allowed_loss, low, high, first, last)
        return low, high

    lows, highs = zip(*map_on_rows(of_rows, operator, slice(0, len(table))), strict=True)
    low, high = np.min(lows, axis=0), np.max(highs, axis=0)
    return low[0], high[0], high[1] - low[1]


@kernel
def _widen(table: Floats, best: int, allowed_loss: float, low: Floats, high: Floats, first: int, last: int) -> None:
    keep_loops_plain()
    sums = low.shape[1]
    for node in range(first, last):
        if table[node, -1] > _TINY:
            share = allowed_loss / max(math.log(table[best, -1] / table[node, -1]), allowed_loss)
            share *= share
            for column in range(sums):
                own = _mean(table, node, column, sums)
                for row, mean in enumerate((share * own + (1 - share) * _mean(table, best, column, sums), own)):
                    low[row, column], high[row, column] = min(low[row, column], mean), max(high[row, column], mean)


@kernel(no_cpython_wrapper=True)
def _mean(table: Floats, node: int, column: int, sums: int) -> float:
    """The column after the sums is the clock's, or without one the survival's."""
    return min(max(table[node, column] / max(table[node, sums], 1e-300), -_LARGEST_MEAN), _LARGEST_MEAN)
