"""The chart: a grid over the counts of the states, on which a guide has a free term, interpolated between its levels."""

from functools import cached_property
from itertools import product

import numpy as np

from cloning.process.records import ChartTables
from cloning.process.tilting import Numbers, TiltedProcess
from cloning.runtime.primitives import Floats, Words

_MOST_LEVELS = (2, 257, 41, 15, 8)  # by the number of axes, for under a thousand points that counts can reach
_STEEPEST = 25.0  # the slope of the term. A greater factor would magnify the rounding in a sum of rates.


class Grid:
    """Its axes are the `states` whose counts change, but for one that the rest fix. Points are numbered in C order."""

    def __init__(self, tilted: TiltedProcess) -> None:
        self._process = process = tilted.process
        changes = process.count_changes[np.unique(tilted.rule[tilted.channels.rate > 0])]
        self.states = np.flatnonzero(changes.any(axis=0))[1 : len(_MOST_LEVELS)]
        self.levels = _levels(process.nodes, _MOST_LEVELS[len(self.states)])
        self.shape = (len(self.levels),) * len(self.states)
        self.size, self._strides = int(np.prod(self.shape)), len(self.levels) ** np.arange(len(self.states))[::-1]
        self._changes = np.ascontiguousarray(process.count_changes[:, self.states])
        counts = np.arange(process.nodes + 1)
        self._below = np.clip(np.searchsorted(self.levels, counts, side="right") - 1, 0, len(self.levels) - 2)
        self._beyond = (counts - self.levels[self._below]) / np.diff(self.levels)[self._below]
        self.is_exact = len(self.levels) == len(counts)

    def points_of(self, words: Words) -> Numbers:
        """The nearest to each packed configuration."""
        return self._strides @ (self._below + (self._beyond > 0.5))[self._counts(words)]

    def coarsened(self, most: int) -> tuple[Numbers, int]:
        """By point, which of no more than so many blocks it lies in; and their number. Counts of 0 lie apart."""
        sides = min(len(self.levels), max(2, int(most ** (1 / max(len(self.states), 1)) + 1e-9)))
        blocks = -(-self._places * (sides - 1) // (len(self.levels) - 1))
        return blocks @ sides ** np.arange(len(self.states)), sides ** len(self.states)

    @cached_property
    def _places(self) -> Numbers:
        """By point and axis, the number of its level."""
        return np.arange(self.size)[:, np.newaxis] // self._strides % len(self.levels)

    def _counts(self, words: Words) -> Numbers:
        """By axis and column, straight from the packed words."""
        bits, counts = self._process.bits, np.empty((len(self.states), words.shape[1]), np.int64)
        lowest = np.uint64((2**64 - 1) // (2**bits - 1))
        for row, state in zip(counts, self.states.tolist(), strict=True):
            same = ~(words ^ lowest * np.uint64(state))  # no charted state is 0, as the padding is
            for shift in (1, 2, 4)[: bits.bit_length() - 1]:
                same &= same >> np.uint64(shift)
            row[:] = np.bitwise_count(same & lowest).sum(axis=0)
        return counts

    @cached_property
    def after_firing(self) -> tuple[Numbers, Floats]:
        """By point, rule and corner: the points round the counts that a firing leads to, and the share of each."""
        counts = np.clip(self.levels[self._places][:, np.newaxis] + self._changes, 0, self._process.nodes)
        if self.is_exact or not len(self.states):
            return (counts @ self._strides)[..., np.newaxis], np.ones((*counts.shape[:2], 1))
        corners = np.array(list(product((0, 1), repeat=len(self.states))))
        below, beyond = self._below[counts][:, :, np.newaxis], self._beyond[counts][:, :, np.newaxis]
        return (below + corners) @ self._strides, np.where(corners, beyond, 1 - beyond).prod(axis=3)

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
        table, ramp = (logs - logs.max()).reshape(self.shape), _STEEPEST * self.levels
        for axis in range(table.ndim):
            along = np.moveaxis(table, axis, -1)
            rising = np.maximum.accumulate(along + ramp, axis=-1) - ramp
            falling = np.maximum.accumulate((along - ramp)[..., ::-1], axis=-1)[..., ::-1] + ramp
            along[...] = np.where((floor := np.maximum(rising, falling)) > along + 1e-6, floor, along)
        return table.ravel()

    def tables(self, logs: Floats) -> ChartTables:
        factors = np.empty((0, 0))
        if self.is_exact and len(self.states):
            factors = np.exp(logs[self.after_firing[0][..., 0]] - logs[:, np.newaxis])
        return ChartTables(self.states, self._strides.copy(), self._below, self._beyond, self._changes, logs, factors)

    def interpolated(self, logs: Floats, words: Words) -> Floats:
        counts, total = self._counts(words), np.zeros(words.shape[1])
        if self.is_exact:
            return logs[self._strides @ counts]
        for corner in product((0, 1), repeat=len(counts)):
            point, share = np.zeros(len(total), np.int64), np.ones(len(total))
            for count, stride, is_above in zip(counts, self._strides, corner, strict=True):
                point += stride * (self._below[count] + is_above)
                share *= self._beyond[count] if is_above else 1 - self._beyond[count]
            total += share * logs[point]
        return total


def _levels(nodes: int, most: int) -> Numbers:
    """Every count if there is room. Else they crowd towards the ends, where one node more makes the most difference."""
    counts = np.arange(nodes + 1)
    if nodes < most:
        return counts
    even = np.arcsin(np.sqrt(counts / nodes)) / np.arcsin(1) + np.log1p(counts) / np.log1p(nodes) / 2
    return np.union1d([0, 1, nodes], np.searchsorted(even, np.linspace(0, even[-1], most)[1:-1]))
