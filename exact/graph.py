"""The links that a walk runs on, and sums over the links out of each node."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from exact.compiling import kernel, regrouping_kernel

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.integer]

ROUNDING = float(np.finfo(np.float64).eps)


class Graph:
    """Compressed sparse rows, with rows as tails. Every node has a link out, and no link is repeated."""

    def __init__(self, offsets: Indices, heads: Indices) -> None:
        # Unsigned indices spare compiled loops the test for a negative one.
        self.offsets = np.array(offsets, dtype=np.uint64)
        self.heads = np.array(heads, dtype=np.uint32)
        self.nodes = len(offsets) - 1
        self.links = len(heads)

    @cached_property
    def tails(self) -> Indices:
        return np.repeat(np.arange(self.nodes, dtype=np.int32), np.diff(self.offsets).astype(np.int64))

    def matrix(self, values: np.ndarray) -> csr_array:
        index = np.int32 if self.links < 2**31 else np.int64
        return csr_array((values, self.heads.astype(index), self.offsets.astype(index)), shape=(self.nodes,) * 2)

    def row_dot(self, first: Floats, second: Floats) -> Floats:
        """At each node, the sum over its links of the product of two link arrays."""
        return _row_dot(self.offsets, first, second)

    def multiply(self, values: Floats, vector: Floats, transposed: bool = False) -> Floats:
        """The product of the matrix that holds `values`, or of its transpose, with a vector."""
        return (_multiply_transposed if transposed else _multiply)(self.offsets, self.heads, values, vector)

    def gauged(self, values: Floats, potential: Floats) -> Floats:
        """Each link's value, plus the potential at its head, less the potential at its tail."""
        return _gauged(self.offsets, self.heads, values, potential)

    def normalised(self, log_weights: Floats) -> tuple[Floats, Floats]:
        """Each link's share of the weight out of its tail, and the logarithm of that weight. Nothing overflows."""
        shares, peaks = _below_peaks(self.offsets, log_weights)
        np.exp(shares, out=shares)
        return shares, peaks + np.log(_divide_by_totals(self.offsets, shares))

    def log_sums(self, log_weights: Floats) -> Floats:
        """The logarithm of the weight out of each node."""
        return self.normalised(log_weights)[1]


@regrouping_kernel
def _row_dot(offsets: Indices, first: Floats, second: Floats) -> Floats:
    result = np.empty(len(offsets) - 1)
    for node in range(len(result)):
        total = 0.0
        for link in range(offsets[node], offsets[node + 1]):
            total += first[link] * second[link]
        result[node] = total
    return result


@regrouping_kernel
def _multiply(offsets: Indices, heads: Indices, values: Floats, vector: Floats) -> Floats:
    result = np.empty(len(vector))
    for node in range(len(vector)):
        total = 0.0
        for link in range(offsets[node], offsets[node + 1]):
            total += values[link] * vector[heads[link]]
        result[node] = total
    return result


@kernel
def _multiply_transposed(offsets: Indices, heads: Indices, values: Floats, vector: Floats) -> Floats:
    result = np.zeros(len(vector))
    for node in range(len(vector)):
        entry = vector[node]
        for link in range(offsets[node], offsets[node + 1]):
            result[heads[link]] += values[link] * entry
    return result


@kernel
def _gauged(offsets: Indices, heads: Indices, values: Floats, potential: Floats) -> Floats:
    result = np.empty(len(values))
    for node in range(len(potential)):
        here = potential[node]
        for link in range(offsets[node], offsets[node + 1]):
            result[link] = values[link] + (potential[heads[link]] - here)
    return result


@kernel
def _below_peaks(offsets: Indices, values: Floats) -> tuple[Floats, Floats]:
    below, peaks = np.empty(len(values)), np.empty(len(offsets) - 1)
    for node in range(len(peaks)):
        peak = -np.finfo(np.float64).max
        for link in range(offsets[node], offsets[node + 1]):
            peak = max(peak, values[link])
        for link in range(offsets[node], offsets[node + 1]):
            below[link] = values[link] - peak
        peaks[node] = peak
    return below, peaks


@kernel
def _divide_by_totals(offsets: Indices, values: Floats) -> Floats:
    totals = np.empty(len(offsets) - 1)
    for node in range(len(totals)):
        # Compensated, or a hub's many equal terms would round the same way.
        total = lost = 0.0
        for link in range(offsets[node], offsets[node + 1]):
            grown = total + values[link]
            lost += values[link] - (grown - total)
            total = grown
        totals[node] = total + lost
        scale = 1.0 / totals[node]
        for link in range(offsets[node], offsets[node + 1]):
            values[link] *= scale
    return totals
