"""The chart: a grid over some counts, on which a guide has a free term, interpolated between its levels."""

from collections.abc import Callable
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

from cloning.runtime.primitives import Floats, Words

Numbers = NDArray[np.int64]

MOST_AXES = 4
_MOST_LEVELS = (2, 257, 41, 15, 8)  # by the number of axes, for under a thousand points that counts can reach
_STEEPEST = 25.0  # the slope of the term. A greater factor would magnify the rounding in a sum of rates.
_STEEPEST_ON_AVERAGE = 4.0  # between levels that lie far apart


class Grid:
    """`counts` gives a row for each axis, none above `most`. `changes` has what each kind of jump adds to them.

    Points are numbered in C order. By count, `below` is the level under it, and `beyond` its share of the way to the
    next.
    """

    def __init__(self, counts: Callable[[Words], Numbers], most: int, changes: Numbers) -> None:
        self.counts, self.most, self.changes, self.axes = counts, most, np.ascontiguousarray(changes), changes.shape[1]
        self.levels = _levels(most, _MOST_LEVELS[self.axes])
        self.shape = (len(self.levels),) * self.axes
        self.size, self.strides = int(np.prod(self.shape)), len(self.levels) ** np.arange(self.axes)[::-1]
        every = np.arange(most + 1)
        self.below = np.clip(np.searchsorted(self.levels, every, side="right") - 1, 0, len(self.levels) - 2)
        self.beyond = (every - self.levels[self.below]) / np.diff(self.levels)[self.below]
        self.is_exact = len(self.levels) == len(every)

    def points_of(self, words: Words) -> Numbers:
        """The nearest to each packed configuration."""
        return self.strides @ (self.below + (self.beyond > 0.5))[self.counts(words)]

    def coarsened(self, most: int) -> tuple[Numbers, int]:
        """By point, which of no more than so many blocks it lies in; and their number. Counts of 0 lie apart."""
        sides = min(len(self.levels), max(2, int(most ** (1 / max(self.axes, 1)) + 1e-9)))
        blocks = -(-self._places * (sides - 1) // (len(self.levels) - 1))
        return blocks @ sides ** np.arange(self.axes), sides**self.axes

    @cached_property
    def _places(self) -> Numbers:
        """By point and axis, the number of its level."""
        return np.arange(self.size)[:, np.newaxis] // self.strides % len(self.levels)

    @cached_property
    def after_firing(self) -> tuple[Numbers, Floats]:
        """By point, kind of jump and corner: the points round the counts that it leads to, and the share of each."""
        counts = np.clip(self.levels[self._places][:, np.newaxis] + self.changes, 0, self.most)
        if self.is_exact or not self.axes:
            return (counts @ self.strides)[..., np.newaxis], np.ones((*counts.shape[:2], 1))
        corners = np.array(list(product((0, 1), repeat=self.axes)))
        below, beyond = self.below[counts][:, :, np.newaxis], self.beyond[counts][:, :, np.newaxis]
        return (below + corners) @ self.strides, np.where(corners, beyond, 1 - beyond).prod(axis=3)

    def nearest_among(self, points: Numbers) -> Numbers:
        """For every point, the place in `points` of one that is the fewest levels away."""
        found = np.full(self.size, -1)
        found[points] = np.arange(len(points))
        found = found.reshape(self.shape or 1)
        while (found < 0).any():
            for axis in range(found.ndim):
                along = np.moveaxis(found, axis, 0)
                for there, here in ((along[1:], along[:-1]), (along[:-1], along[1:])):
                    there[...] = np.where(there < 0, here, there)
        return found.ravel()

    def gentle(self, logs: Floats) -> Floats:
        """Raised where it would be too steep, and with a greatest value of 0."""
        table = (logs - logs.max()).reshape(self.shape)
        ramp = np.append(0, np.maximum(_STEEPEST, _STEEPEST_ON_AVERAGE * np.diff(self.levels)).cumsum())
        for axis in range(table.ndim):
            along = np.moveaxis(table, axis, -1)
            rising = np.maximum.accumulate(along + ramp, axis=-1) - ramp
            falling = np.maximum.accumulate((along - ramp)[..., ::-1], axis=-1)[..., ::-1] + ramp
            along[...] = np.where((floor := np.maximum(rising, falling)) > along + 1e-6, floor, along)
        return table.ravel()

    def interpolated(self, logs: Floats, counts: Numbers) -> Floats:
        """At `counts`, which have a row for each axis."""
        if self.is_exact:
            return logs[self.strides @ counts]
        total = np.zeros(counts.shape[1])
        for corner in product((0, 1), repeat=len(counts)):
            point, share = np.zeros(len(total), np.int64), np.ones(len(total))
            for count, stride, is_above in zip(counts, self.strides, corner, strict=True):
                point += stride * (self.below[count] + is_above)
                share *= self.beyond[count] if is_above else 1 - self.beyond[count]
            total += share * logs[point]
        return total

    def rises(self, logs: Floats, counts: Numbers) -> Floats:
        """By column of `counts` and kind of jump, what the term gains."""
        after = (np.clip(counts + change[:, np.newaxis], 0, self.most) for change in self.changes)
        return np.transpose([self.interpolated(logs, each) - self.interpolated(logs, counts) for each in after])

    def counts_at(self, points: Numbers) -> Numbers:
        return self.levels[self._places[points]].T


def _levels(nodes: int, most: int) -> Numbers:
    """Every count if there is room. Else they crowd towards the ends, where one node more makes the most difference."""
    counts = np.arange(nodes + 1)
    if nodes < most:
        return counts
    even = np.arcsin(np.sqrt(counts / nodes)) / np.arcsin(1) + np.log1p(counts) / np.log1p(nodes) / 2
    return np.union1d([0, 1, nodes], np.searchsorted(even, np.linspace(0, even[-1], most)[1:-1]))
