"""Link fluxes from the ancestors' tags, and their error in total variation."""

import math
from typing import NamedTuple

import numpy as np

from cloning.population.ancestry import TALLIED
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats

_SLOWEST_DECAY = 0.8  # of the lag's bias from one block to the next


class Fluxes(NamedTuple):
    """`flux` is the share of steps on each link, and NaN where none was seen. `bias` comes from the lag."""

    flux: Floats
    noise: float
    bias: float

    @property
    def error(self) -> float:
        return min(1.0, math.hypot(self.noise, self.bias))


def estimate_fluxes(records: list[Arrays], links: int) -> Fluxes:
    """From the records that have tags."""
    if not (records := [record for record in records if record["crossings"].size]):
        return Fluxes(np.full(links, np.nan), 1.0, 0.0)
    is_seen = np.zeros(links, bool)
    for record in records:
        is_seen[record["crossings"][0]] = True
    seen, place_of = np.flatnonzero(is_seen), np.cumsum(is_seen) - 1
    # Shares by half of the measured time, by block, and by link.
    mean, square = np.zeros((2, len(TALLIED), len(seen))), np.zeros(len(seen))
    for record in records:
        places = place_of[record["crossings"][0]]
        for (half, block), tallies in zip(np.ndindex(mean.shape[:2]), record["crossings"][1:], strict=True):
            shares = tallies * (1 / max(tallies.sum(), 1) / len(records))
            np.add.at(mean[half, block], places, shares)
            if block == 1:
                np.add.at(square, places, shares**2)
    measured = mean[:, 1].mean(axis=0)
    variance = np.maximum(square * len(records) / 2 - measured**2, 0) / (2 * len(records) - 1)
    # A normal error's mean size is sqrt(2 / pi) standard errors. Links seen once stand for those never seen.
    noise = float(np.sqrt(variance).sum()) / math.sqrt(2 * math.pi)
    newer, older = (_systematic(mean[:, block] - mean[:, block + 1], mean.mean(axis=(0, 1))) for block in (0, 1))
    decay = min(older / newer, _SLOWEST_DECAY) if newer else 0.0
    flux = np.full(links, np.nan)
    flux[seen] = np.where(measured > 0, measured / measured.sum(), np.nan)
    return Fluxes(flux, noise * (1 + 9 * noise**2), older / (1 - decay))


def _systematic(difference: Floats, flux: Floats) -> float:
    """The total variation that a difference has in both halves, where their independent noise cancels."""
    terms = difference[0] * difference[1] / flux
    return math.sqrt(max(terms.sum() - 2 * math.sqrt(terms @ terms), 0) / (2 * math.pi))
