"""The recorder of a long run: the growth and the ancestors' sums, block by block, added up in a few bins of time."""

from dataclasses import dataclass

import numpy as np

from cloning.population.ancestry import BLOCKS, PAIRS, TALLIED, Ancestry
from cloning.population.driver import Plan
from cloning.population.population import Population
from cloning.runtime.checkpointer import Arrays

_MOST_BURN_IN, _LEAST_BURN_IN = 1 / 4, 1 / 8  # of a round
_AMPLE_BURN_IN = 12  # blocks, beyond which the share falls towards the least
_MOST_BINS = 64


@dataclass(frozen=True)
class BlockedPlan(Plan):
    """A round whose time is cut into blocks of `lag` steps."""

    lag: int

    @property
    def blocks(self) -> int:
        return self.steps // self.lag

    @property
    def bins(self) -> int:
        """The time series is kept as sums over this many stretches, so memory does not grow with the steps."""
        return min(self.blocks, _MOST_BINS)

    @property
    def burn_in_bins(self) -> int:
        share = min(_MOST_BURN_IN, max(_LEAST_BURN_IN, _AMPLE_BURN_IN / max(self.blocks, 1)))
        return min(max(int(self.bins * share), BLOCKS), self.bins - 1)

    @property
    def burn_in(self) -> int:
        """The steps before the first measured bin."""
        return self.steps % self.lag + self.lag * -(-self.burn_in_bins * self.blocks // self.bins)

    @property
    def measured_share(self) -> float:
        return 1 - self.burn_in / self.steps

    def block_at(self, time: int) -> int:
        """The steps that make no whole block come first, as block -1."""
        return (time - self.steps % self.lag) // self.lag

    def bin_of(self, block: int) -> int:
        return block * self.bins // self.blocks


class TimeSeries:
    """Its record has, by bin, the number of `blocks` and the sums over them of the `growth` and of the three parts of
    `Ancestry.moments`: `sums`, `products` and `kinship`.

    `crossings` lists links, and then their tallies in each half of the measured time, by block.
    """

    def __init__(self, plan: BlockedPlan, population: Population) -> None:
        self._plan, self._population, self._ancestry = plan, population, Ancestry(population)
        layout, bins = population.mover.layout, plan.bins
        self._tallies = np.zeros((2, len(TALLIED), layout.tagged_links), np.int64)
        self._series: Arrays = {
            "blocks": np.zeros(bins),
            "growth": np.zeros(bins),
            "sums": np.zeros((bins, BLOCKS, layout.sums)),
            "products": np.zeros((bins, len(PAIRS), layout.sums, layout.sums)),
            "kinship": np.zeros(bins),
        }

    @property
    def columns(self) -> Arrays:
        return {"history": self._ancestry.history}

    def next_reading(self) -> int:
        plan = self._plan
        return plan.steps % plan.lag + (plan.block_at(self._population.counters.time) + 1) * plan.lag

    def read(self) -> None:
        plan, counters, series = self._plan, self._population.counters, self._series
        block, growth, counters.growth = plan.block_at(counters.time) - 1, counters.growth, 0.0
        if block < 0:
            self._population.clear_accumulators()
            return
        self._ancestry.close_block(first=block == 0)
        place = plan.bin_of(block)
        series["blocks"][place] += 1
        series["growth"][place] += growth
        if place >= plan.burn_in_bins:
            for name, moment in zip(("sums", "products", "kinship"), self._ancestry.moments(), strict=True):
                series[name][place] += moment
            if self._tallies.size:
                self._ancestry.tally(self._tallies[int(2 * place >= plan.burn_in_bins + plan.bins)])

    def saved(self) -> Arrays:
        return self._series | {"tallies": self._population.ranks.total(self._tallies)}

    def restore(self, saved: Arrays) -> None:
        self._series = self._population.ranks.broadcast({name: np.array(saved[name]) for name in self._series if saved})
        if saved:
            self._tallies += saved["tallies"]

    def record(self) -> Arrays:
        tallies = self._population.ranks.total(self._tallies).reshape(2 * len(TALLIED), -1)
        links = np.flatnonzero(tallies.any(axis=0))
        crossings = np.empty((1 + len(tallies), len(links)), np.int64)
        crossings[0] = links
        tallies.take(links, axis=1, out=crossings[1:], mode="clip")
        return self._series | {"crossings": crossings}
