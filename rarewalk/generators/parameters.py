"""Checks that the generators share."""

import numpy as np
import psutil

from rarewalk.checks import require_whole
from rarewalk.errors import InputError

DEFAULT_SEED = 1
MOST_NODES = 2**31 - 1
_BYTES_PER_NODE = 16
_BYTES_PER_LINK = 12


def random_source(seed: int) -> np.random.Generator:
    return np.random.default_rng(require_whole("seed", seed, least=0))


def require_room(nodes: int, links: float) -> None:
    """Refuse at once a network that this machine could not even hold."""
    needed, present = _BYTES_PER_NODE * nodes + _BYTES_PER_LINK * links, psutil.virtual_memory().total
    if needed > present:
        raise InputError(
            f"{nodes:,} nodes and {links:,.0f} links need over {needed / 2**30:,.1f} GiB, "
            f"and this machine has {present / 2**30:,.1f}"
        )
