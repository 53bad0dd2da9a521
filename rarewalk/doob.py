"""The Doob transform: the ordinary walk whose typical trajectories are the biased ones."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rarewalk.network import Floats, Network


@dataclass(frozen=True, eq=False, repr=False)
class Doob:
    """Link arrays follow the order of `network.heads`.

    `probability` holds the transition probabilities, which are the optimal link weights. `flux` is the share of
    all steps that cross each link, so it sums to 1. In both, NaN marks a link that cloning never saw crossed.
    `ends` marks the links that end a passage.
    """

    network: Network
    probability: Floats
    flux: Floats
    ends: NDArray[np.bool_] | None = None

    @property
    def occupation(self) -> Floats:
        """The stationary law: the share of time spent at each node."""
        return np.add.reduceat(np.nan_to_num(self.flux), self.network.offsets[:-1])
