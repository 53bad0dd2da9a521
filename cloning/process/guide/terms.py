"""The terms of ln h, in families. Each term names the coefficient that it takes in each state of its nodes.

Coefficients are numbered within their family, and -1 stands for a term that is 0. Coefficients of one `group` would be
tied under a coarser symmetry, and learning shrinks them towards one another.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cloning.process.records import Ring
from cloning.process.tilting import Numbers
from cloning.runtime.primitives import Floats

SPLINES = 12
"""The coefficients in a function of a count."""


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    group: Numbers

    @property
    def size(self) -> int:
        return len(self.group)


@dataclass(frozen=True, eq=False)
class NodeTerms(Family):
    """`index[node, state]`."""

    index: Numbers


@dataclass(frozen=True, eq=False)
class CountTerms(Family):
    """For each region and each of some `states`, a smooth function of the number n of its nodes in that state.

    `basis[region, n]` has the features. `regions` has a number for each node, or is None for the whole network.
    """

    states: list[int]
    basis: Floats
    regions: Numbers | None = None


@dataclass(frozen=True, eq=False)
class PairTerms(Family):
    """`index[pair, a, b]` when `nodes[pair]` are in the states a and b. It is -1 if either state is the first."""

    nodes: Numbers
    index: Numbers


@dataclass(frozen=True, eq=False)
class BlockadeTerm(Family):
    """Its one feature is the φ of the `ring`, whose best coefficient in a jam is 1."""

    ring: Ring


@dataclass(frozen=True, eq=False)
class ClusterTerms(Family):
    """`members` has a row for each cluster, and `steps[entry, state]` a row for each entry of it.

    A cluster takes the coefficient `index[first_code + the sum of its members' steps]`.
    """

    members: csr_array
    steps: NDArray[np.integer]
    first_code: Numbers
    index: Numbers
