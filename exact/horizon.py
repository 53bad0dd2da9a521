"""The partition function and the means over a finite number of ticks, from one node.

The recursion runs backwards from the last tick, on logarithms, for all starts at once. Beside Z it carries the mean
totals of the positive and the negative part of each observable.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from exact.chain import Chain
from exact.divergence import Growth, Interior
from exact.graph import ROUNDING, Flags, Floats
from exact.operator import Operator
from exact.passage_sums import PassageSums

_STEADY = 1e-12


@dataclass(frozen=True, eq=False)
class Totals:
    """ln Z, and the mean total of each observable over the biased trajectories."""

    log_partition: float
    means: Floats


@dataclass(frozen=True, eq=False)
class _Progress:
    """After some ticks: each node's ln Z above a common `level`, and its mean total of each part."""

    ticks: int
    level: float
    log_partition: Floats
    means: Floats

    def repeats(self, earlier: "_Progress") -> bool:
        """Whether every start has gained the same since then. If so, it always will."""
        noise = _STEADY + 8 * ROUNDING * np.abs(self.log_partition).max()
        if not np.ptp(self.log_partition - earlier.log_partition) <= noise:
            return False
        return bool(np.all(np.ptp(self.means - earlier.means, axis=1) <= noise * self.means.max(axis=1)))

    def fast_forwarded(self, earlier: "_Progress", limit: int) -> "_Progress":
        lag = self.ticks - earlier.ticks
        periods = (limit - self.ticks) // lag
        gains = np.mean(self.means - earlier.means, axis=1, keepdims=True)
        level = self.level + periods * (self.level - earlier.level)
        return _Progress(self.ticks + periods * lag, level, self.log_partition, self.means + float(periods) * gains)


class Stretch:
    """The trajectories that leave the node `start` and last for `ticks` steps, or passages."""

    def __init__(self, chain: Chain, tilt: Floats, start: int, ticks: int) -> None:
        self.chain, self.start, self.ticks = chain, start, ticks
        self.log_weights = chain.tilted(tilt).log_weights
        self.ends = None if chain.ends is None else chain.ends | self._out_of_reach(chain.ends)

    def divergence(self) -> Growth | None:
        """How fast endless walks grow, if the sum over passages is not known to converge."""
        if self.ends is None:
            return None
        interior = Interior(self.chain.graph, self.ends, self.chain.planner.memory)
        return interior.divergence(self.log_weights, self.chain.uncertainty)

    @np.errstate(all="ignore")  # The logarithm of zero stands for no weight.
    def totals(self) -> Totals:
        """Raises `Unresolved` if the sums over a passage fail."""
        chain, start = self.chain, self.start
        parts = np.log(np.maximum(np.concatenate([chain.increments, -chain.increments]), 0.0))
        present = np.flatnonzero(parts.max(axis=1) > -np.inf)
        parts = parts[present]
        sums = self.passage_sums()
        no_totals = np.zeros((len(parts), chain.graph.nodes))
        now = earlier = _Progress(0, chain.potential[start], chain.potential - chain.potential[start], no_totals)
        while now.ticks < self.ticks:
            log_partition, means = self._one_more_tick(now.log_partition, now.means, parts, sums)
            now = _Progress(
                now.ticks + 1, now.level + log_partition[start], log_partition - log_partition[start], means
            )
            if now.repeats(earlier):
                now = earlier = now.fast_forwarded(earlier, self.ticks)
            elif now.ticks >= 2 * earlier.ticks:  # Doubling the lag finds any period.
                earlier = now
        signed = np.zeros(2 * len(chain.increments))
        signed[present] = now.means[:, start]
        return Totals(float(now.level - chain.potential[start]), np.subtract(*np.split(signed, 2)))

    def passage_sums(self) -> PassageSums | None:
        if self.ends is None:
            return None
        operator = Operator(self.chain.graph, self.log_weights, self.ends.astype(np.float64))
        return PassageSums(operator, self.chain.planner)

    def _one_more_tick(
        self, log_partition: Floats, means: Floats, parts: Floats, sums: PassageSums | None
    ) -> tuple[Floats, Floats]:
        graph = self.chain.graph
        onward = self.log_weights + log_partition[graph.heads]
        if sums is None or self.ends is None:
            shares, longer = graph.normalised(onward)
            totals = [
                graph.row_dot(shares, np.exp(part)) + graph.multiply(shares, mean)
                for part, mean in zip(parts, means, strict=True)
            ]
            return longer, np.reshape(totals, means.shape)
        ending = np.where(self.ends, onward, -np.inf)
        longer = sums.solve(graph.log_sums(ending))
        onward = np.where(self.ends, onward, self.log_weights + longer[graph.heads])
        totals = [
            np.exp(
                sums.solve_alike(graph.log_sums(np.logaddexp(onward + part, ending + np.log(mean)[graph.heads])))
                - longer
            )
            for part, mean in zip(parts, means, strict=True)
        ]
        return longer, np.reshape(totals, means.shape)

    def _out_of_reach(self, ends: Flags) -> Flags:
        """The links out of nodes that no trajectory meets in time. Counted as ends, they cannot make a sum diverge."""
        graph = self.chain.graph
        passages = dijkstra(graph.matrix(ends.astype(np.float64)), indices=self.start)
        return (passages >= self.ticks)[graph.tails]
