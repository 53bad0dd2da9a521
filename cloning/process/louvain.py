"""Communities that raise the modularity (Blondel, Guillaume, Lambiotte and Lefebvre, J. Stat. Mech. P10008, 2008).

Each node moves to the community c of a neighbour that has the greatest  weight to c - strength × volume of c / total.
The communities then become nodes, until none moves. networkx has the same method, but takes longer than a whole run.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cloning.runtime.primitives import Floats, keep_loops_plain
from rarewalk_kernels import kernel

Numbers = NDArray[np.int64]
_MOST_SWEEPS, _FEW_MOVES = 32, 1e-3  # the second is a share of the nodes


def louvain(weights: csr_array) -> Numbers:
    """The number of each node's community, from symmetric `weights`."""
    numbers, random = np.arange(weights.shape[0]), np.random.default_rng(0)
    while True:
        nodes, strengths = weights.shape[0], weights.sum(axis=1)
        own, volumes, order = np.arange(nodes), strengths.copy(), random.permutation(nodes)
        links = weights.indptr.astype(np.int64), weights.indices.astype(np.int64), weights.data
        for _ in range(_MOST_SWEEPS):
            if _sweep(*links, strengths, strengths.sum(), order, own, volumes, np.zeros(nodes)) <= _FEW_MOVES * nodes:
                break
        kept, own = np.unique(own, return_inverse=True)
        if len(kept) == nodes:
            return numbers
        members = csr_array((np.ones(nodes), (np.arange(nodes), own)))
        numbers, weights = own[numbers], csr_array(members.T @ weights @ members)


@kernel
def _sweep(
    offsets: Numbers,
    heads: Numbers,
    weights: Floats,
    strengths: Floats,
    total: float,
    order: Numbers,
    own: Numbers,
    volumes: Floats,
    ties: Floats,
) -> int:
    """Returns the number of nodes that moved. `ties` is room, all 0."""
    keep_loops_plain()
    moved = 0
    for node in order:
        best, share = own[node], strengths[node] / total
        volumes[best] -= strengths[node]
        for link in range(offsets[node], offsets[node + 1]):
            ties[own[heads[link]]] += weights[link] * (heads[link] != node)
        most = ties[best] - share * volumes[best] + 1e-12 * strengths[node]
        for link in range(offsets[node], offsets[node + 1]):
            other = own[heads[link]]
            if ties[other] - share * volumes[other] > most and ties[other]:
                best, most = other, ties[other] - share * volumes[other]
            ties[other] = 0.0
        moved, own[node] = moved + (best != own[node]), best
        volumes[best] += strengths[node]
    return moved
