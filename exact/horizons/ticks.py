"""The partition function and the means over a finite number of ticks, from one node.

With W the tilted weights, one more step takes Z to W Z. One more passage takes it to (I - W)⁻¹ E Z, where E holds the
links that end a passage and W the rest (Gutiérrez and Pérez-Espigares, Phys. Rev. E 103, 022319, 2021).

The recursion runs backwards from the last tick, on logarithms, for all starts at once. Beside Z it carries the mean
totals of the positive and the negative part of each observable.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from exact.chain import Chain
from exact.divergence import Growth, Interior
from exact.graph import ROUNDING, Floats
from exact.horizons import Totals, Unresolved
from exact.horizons.passage_sums import PassageSums
from rarewalk_kernels.lazy import once

_STEADY = 1e-12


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
        self._operator, self._plan = chain.tilted(tilt), chain.plan
        self.ends = chain.ends
        if chain.ends is not None:
            # Nodes that no trajectory meets in time must not make a sum diverge: so all their links count as ends.
            is_far = dijkstra(chain.graph.matrix(chain.ends.astype(np.float64)), indices=start) >= ticks
            self.ends = chain.ends | is_far[chain.graph.tails]
            toll, holding = np.where(is_far, 0.0, self._operator.toll), self._operator.holding
            holding = None if holding is None else np.where(is_far, 0.0, holding)
            self._operator = replace(self._operator, ticks=self.ends.astype(np.float64), toll=toll, holding=holding)

    @once
    def log_weights(self) -> Floats:
        return self._operator.log_weights_with_waits()

    def divergence(self) -> Growth | None:
        """How fast endless walks grow, if the sum over passages is not known to converge."""
        if self.ends is None:
            return None
        interior = Interior(self.chain.graph, self.ends, self.chain.planner.memory)
        return interior.divergence(self._operator, self.chain.uncertainty)

    def totals(self) -> Totals:
        """Raises `Unresolved` if the sums over a passage fail."""
        try:
            return self._totals()
        except Unresolved:
            if self._plan.is_complete or self.chain.planner.last_resort is None:
                raise
            self._plan = self.chain.planner.last_resort
            return self._totals()

    @np.errstate(all="ignore")  # The logarithm of zero stands for no weight.
    def _totals(self) -> Totals:
        chain, start, increments = self.chain, self.start, self.chain.increments
        if chain.per_time is not None and self._operator.holding is not None:
            waits = self._operator.holding / (1 + self._operator.toll)
            increments = increments + (chain.per_time * waits)[:, chain.graph.tails]
        parts = np.log(np.maximum(np.concatenate([increments, -increments]), 0.0))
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
        return None if self.ends is None else PassageSums(self._operator, self.chain.planner, self._plan)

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
