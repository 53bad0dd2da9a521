"""The time series of a round's replicas, after their burn-in.

The growth rate and the means are handled together as *quantities*, the growth rate first. Each is a mean of batch
means (Law and Kelton, Simulation Modeling and Analysis, chapter 9).

Replicas start in step, so the oscillation of a periodic chain is the same in all of them. Neither more walkers nor more
replicas average it away. A two-way analysis of variance, by replica and by bin, tells it from the noise.
"""

import math

import numpy as np
from scipy.special import fdtri

from cloning.population.ancestry import MEASURED
from cloning.population.time_series import BlockedPlan
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats
from cloning.statistics.batches import Batches

_BEYOND_CHANCE = 0.999


class Series:
    """From the records of `TimeSeries`, up to the last bin that all have filled. A step lasts `step`.

    lengths: the number of blocks in each bin. A block lasts `span`, and the measured part of a replica `duration`.
    quantities: by replica and batch, per unit time.
    own: by replica and bin, the totals less their trend and any oscillation that the replicas share.
    oscillation: its standard deviation in a bin's total, beyond chance.
    ancestors: the effective number of walkers from which those of three lags later descend.
    samples: the effective number of steps that were seen.
    """

    def __init__(self, records: list[Arrays], plan: BlockedPlan, step: float = 1.0) -> None:
        self.plan, self.step, self.span, self._records = plan, step, plan.lag * step, records
        self._measured = slice(plan.burn_in_bins, filled_bins(records, plan))
        self.lengths: Floats = records[0]["blocks"][self._measured]
        self.duration = float(self.lengths.sum()) * self.span
        replicas, bins = len(records), len(self.lengths)
        self._batches = min(bins, max(4, 16 // replicas))
        totals = np.dstack([self._binned("growth"), self._binned("sums")[:, :, MEASURED]])
        self.quantities = Batches(self.per_block(totals) / self.span)
        excess = totals - totals.mean(axis=0).sum(axis=0) / self.lengths.sum() * self.lengths[:, np.newaxis]
        self.own, self.oscillation = _without_oscillation(excess)
        self.sums, self.products = (self.per_block(self._binned(name)) for name in ("sums", "products"))
        self.ancestors = 1 / float(self.per_block(self._binned("kinship")).mean())
        self.samples = self.ancestors * replicas * self.duration / step
        self.walker_steps = sum(record["walker_steps"].item() for record in records)
        self.effective_share = 1 / (1 + float(np.mean([each["spread"] / each["generations"] for each in records])))

    def per_block(self, totals: Floats, parts: int = 1) -> Floats:
        """From totals by replica and bin to their means over the blocks of each batch, or of so many parts of each."""
        count = min(parts * self._batches, len(self.lengths))
        edges = np.arange(count) * len(self.lengths) // count
        blocks = np.add.reduceat(self.lengths, edges)
        return np.add.reduceat(totals, edges, axis=1) / blocks.reshape(-1, *[1] * (totals.ndim - 2))

    def history(self) -> tuple[Floats, Floats]:
        """The steps up to the end of each bin, burn-in included, and the growth rate in it."""
        blocks = self._records[0]["blocks"][: self._measured.stop]
        growth = np.mean([record["growth"][: len(blocks)] for record in self._records], axis=0)
        return np.cumsum(blocks) * self.plan.lag, growth / blocks / self.span

    def _binned(self, name: str) -> Floats:
        return np.array([record[name][self._measured] for record in self._records])


def _without_oscillation(excess: Floats) -> tuple[Floats, Floats]:
    """It is taken out only where it is plain, since that also takes the skewness out of the rest."""
    replicas, bins = excess.shape[:2]
    if min(replicas, bins) < 2:
        return excess, np.zeros(excess.shape[2])
    shared = excess.mean(axis=0)
    own = (excess - shared) * math.sqrt(replicas / (replicas - 1))
    by_chance = fdtri(bins - 1, bins * (replicas - 1), _BEYOND_CHANCE) * (own**2).mean(axis=(0, 1)) / replicas
    size = np.sqrt(np.maximum((shared**2).sum(axis=0) / (bins - 1) - by_chance, 0.0))
    return np.where(size > 0, own, excess), size


def filled_bins(records: list[Arrays], plan: BlockedPlan) -> int:
    """All of them, unless a replica was stopped or gave up."""
    return plan.bin_of(min(int(record["blocks"].sum()) for record in records))
