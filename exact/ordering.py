"""Orders of elimination, and the shape of a graph. `neighbours` is its symmetric pattern, without the diagonal.

Eliminating a node with k neighbours links them all, at a cost of k². So both orders take the nodes with the fewest
neighbours first, many at a time (Liu, ACM Trans. Math. Softw. 11, 141, 1985).
"""

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.csgraph import connected_components, dijkstra

from exact import superlu
from exact.graph import Flags, Indices
from rarewalk_kernels.interruption import heed_interruption

_ALWAYS_PEELED = 3  # These three are numbers of neighbours.
_MOST_NEIGHBOURS = 8
_BUSY = 16
_LEAST_SHARE_PEELED = 1e-4

# Ordering takes over a second with more entries than this, or with a wider level.
_MANY_ENTRIES, _WIDE_LEVEL = 4_000_000, 3000


def without_diagonal(pattern: csr_array) -> csr_array:
    return csr_array(pattern > eye_array(pattern.shape[0], dtype=bool))


def depth_and_width(neighbours: csr_array) -> tuple[float, int]:
    """A typical distance, and the size of the breadth-first level that cuts the graph in two."""
    ordinary = ~_hubs(neighbours)
    if not ordinary.any():
        return 1.0, len(ordinary)
    neighbours = neighbours[ordinary][:, ordinary]
    _, component = connected_components(neighbours, directed=False)
    largest = component == np.argmax(np.bincount(component))
    levels = dijkstra(neighbours, indices=np.argmax(largest), unweighted=True)[largest]
    middle = np.sort(levels)[len(levels) // 2]
    return float(middle), int(np.count_nonzero(levels == middle))


def peel(neighbours: csr_array) -> tuple[Indices, csr_array]:
    """Eliminate nodes with few neighbours, many at a time: trees, chains and narrow strips all go.

    Returns an order with the peeled nodes first, and the pattern that they leave among the rest, the core.
    """
    left, peeled = np.arange(neighbours.shape[0]), []
    lots = np.random.default_rng(0).random(len(left))  # Breaks ties, so that a third of a chain goes in each round.
    while len(left) > 1:
        priority = np.diff(neighbours.indptr) + lots[left]
        few = np.flatnonzero(priority < _MOST_NEIGHBOURS + 1)
        rows = neighbours[few]
        around = priority[rows.indices]
        is_first = priority[few] < np.minimum.reduceat(around, rows.indptr[:-1])
        # Beside a hub the walk mixes fast, so fill there would cost time and save none.
        is_worthwhile = (priority[few] < _ALWAYS_PEELED + 1) | (np.maximum.reduceat(around, rows.indptr[:-1]) < _BUSY)
        chosen = few[is_first & is_worthwhile]
        if len(chosen) <= _LEAST_SHARE_PEELED * len(left):
            break
        kept = np.delete(np.arange(len(left)), chosen)
        cliques = neighbours[chosen][:, kept]
        neighbours = neighbours[kept][:, kept] + without_diagonal(cliques.T @ cliques)
        peeled.append(left[chosen])
        left = left[kept]
    by_degree = np.argsort(np.diff(neighbours.indptr), kind="stable")
    return np.concatenate([*peeled, left[by_degree]]), neighbours[by_degree][:, by_degree]


def _hubs(neighbours: csr_array) -> Flags:
    """Nodes that are eliminated last anyway. They would hide the shape of the rest, and make ordering it quadratic."""
    return np.diff(neighbours.indptr) > 10 * np.sqrt(neighbours.shape[0])


def minimum_degree_order(neighbours: csr_array, width: int) -> Indices | None:
    """SuperLU's ordering, or None if the graph is too large for it. `width` is that of `depth_and_width`."""
    if neighbours.shape[0] > superlu.MOST_NODES or neighbours.shape[0] + neighbours.nnz > superlu.MOST_ENTRIES:
        return None
    degrees = np.diff(neighbours.indptr)
    is_hub = _hubs(neighbours)
    rest = np.flatnonzero(~is_hub)
    if len(rest):
        dominant = (neighbours[rest][:, rest] + diags_array(1e3 * (degrees[rest] + 1.0))).tocsc()
        dominant.indices, dominant.indptr = dominant.indices.astype(np.int32), dominant.indptr.astype(np.int32)
        is_slow = dominant.nnz > _MANY_ENTRIES or width > _WIDE_LEVEL
        places = superlu.ranks_from_child(dominant, heed_interruption) if is_slow else superlu.ranks_of(dominant)
        rest = rest[np.argsort(places)]
    return np.concatenate([rest, np.flatnonzero(is_hub)])
