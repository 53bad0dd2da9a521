"""The user's choices for a cloning run. Whatever is None, the run chooses."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Steps are passages where the chain has passages. In continuous time the chain sets the length of a step.

    tolerance: the wanted half-width of the SCGF's interval; with `relative`, as a share of the SCGF.
    mean_tolerance: each mean is wanted to `mean_tolerance * (abs(mean) + 0.1)`.
    walkers: the size of one population, over all ranks.
    steps: the length of one population's run, burn-in included. When given, the run does not size itself.
    strata: into how many slices to cut the chain's coordinate. Each keeps an equal share of the walkers.
    lag: how many steps make a block; means are read two blocks back along the ancestors.
    guide: "auto", "none", or the logarithm of a guide for each node.
    sweeps: the most sweeps over the links for the guide and the bounds; 0 turns both off.
    budget: the most walker-steps that one point may take while sizing itself.
    fluxes: whether to tally link fluxes, and spend spare budget on them. By default they are tallied on up to
        a million links, and refined on up to 5,000.
    threads: the most that each rank uses. No digit depends on it.
    """

    seed: int
    tolerance: float = 1e-3
    relative: bool = False
    mean_tolerance: float = 0.02
    walkers: int | None = None
    steps: int | None = None
    replicas: int = 8
    strata: int | None = None
    lag: int | None = None
    guide: Literal["auto", "none"] | NDArray[np.float64] = "auto"
    sweeps: int | None = None
    budget: int | None = None
    fluxes: bool | None = None
    threads: int = 1
