"""Parts of a network whose counts can be slow variables: loosely joined communities, and the two sublattices."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from cloning.process.louvain import louvain
from cloning.process.process import Process

_MOST_REGIONS, _MOST_LEAK, _LEAST_DEGREE = 8, 0.15, 3  # a community's links lead out of it no more often than that
_found: WeakKeyDictionary[Process, list[NDArray[np.bool_]]] = WeakKeyDictionary()  # each tilt asks again


def sublattices(process: Process) -> NDArray[np.int64] | None:
    """0 or 1 for each node, if the network is connected, no chain, and every link joins the two."""
    pattern = process.neighbourhood.pattern
    distance = dijkstra(pattern, indices=0, unweighted=True)
    if np.diff(pattern.indptr).max() <= 2 or not np.isfinite(distance).all():
        return None
    side = distance.astype(np.int64) % 2
    return side if np.all(side[process.tails] != side[process.heads]) else None


def communities(process: Process) -> list[NDArray[np.bool_]]:
    """Communities so loosely joined to the rest that each could be in a phase of its own."""
    if process not in _found:
        _found[process] = _loosely_joined(process)
    return _found[process]


def _loosely_joined(process: Process) -> list[NDArray[np.bool_]]:
    pattern = process.neighbourhood.pattern
    if pattern.nnz < _LEAST_DEGREE * process.nodes or not process.weights.any():
        return []
    weights = pattern.astype(np.float64)
    weights.data = process.neighbourhood.out_and_in(process.weights).sum(axis=0)
    numbers = louvain(weights)
    masks = [numbers == number for number in np.argsort(-np.bincount(numbers), kind="stable")[:_MOST_REGIONS]]
    return [mask for mask in masks if 0 < mask.sum() < len(mask) and _leak(weights, mask) <= _MOST_LEAK]


def _leak(weights: np.ndarray, mask: NDArray[np.bool_]) -> float:
    return float(mask @ (weights @ ~mask) / max(mask @ weights.sum(axis=1), 1e-300))
