"""The links that a walk runs on, and sums over the links out of each node."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from rarewalk_kernels import kernel, regrouping_kernel
from rarewalk_kernels.lazy import once, per_thread

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.integer]

ROUNDING = float(np.finfo(np.float64).eps)

_HUGE = 20_000_000  # Links.

LARGEST = float(np.finfo(np.float64).max)


class Graph:
    """Compressed sparse rows, with rows as tails. Every node has a link out, and links may be repeated.

    The configurations of a process have a great many links of a few `kinds`. Weights and increments are then tables
    with an entry for each kind. Without `kinds`, each link is a kind of its own.
    """

    def __init__(self, offsets: Indices, heads: Indices, kinds: Indices | None = None) -> None:
        # Unsigned indices spare compiled loops the test for a negative one.
        self.offsets = np.asarray(offsets, dtype=np.uint64)
        self.heads = np.asarray(heads, dtype=np.uint32)
        self.kinds: Indices = np.empty(0, np.uint16)
        if kinds is not None:
            self.kinds = np.asarray(kinds, dtype=np.uint16 if kinds.max() < 2**16 else np.uint32)
        self.nodes = len(offsets) - 1
        self.links = len(heads)
        self.is_huge = kinds is not None and self.links > _HUGE
        """Whether there is room for only one array of numbers as long as the links."""

    @per_thread
    def held(self) -> dict[object, Floats]:
        """That array, by a token of its owner."""
        return {}

    @once
    def tails(self) -> Indices:
        return np.repeat(np.arange(self.nodes, dtype=np.int32), np.diff(self.offsets).astype(np.int64))

    def matrix(self, values: np.ndarray) -> csr_array:
        index = np.int32 if self.links < 2**31 else np.int64
        return csr_array((values, self.heads.astype(index), self.offsets.astype(index)), shape=(self.nodes,) * 2)

    def with_links(self, is_kept: Flags) -> "Graph":
        """Some nodes may be left with no link out."""
        return Graph(np.append(0, np.cumsum(is_kept))[self.offsets], self.heads[is_kept])

    def with_loops(self) -> "Graph":
        """Each node gains a self-loop, after its other links."""
        places, nodes = self.offsets[1:].astype(np.int64), np.arange(self.nodes)
        return Graph(np.append(0, places + nodes + 1), np.insert(self.heads, places, nodes))

    def by_link(self, table: np.ndarray) -> np.ndarray:
        return table[..., self.kinds] if len(self.kinds) else table

    def row_sums(self, table: Floats) -> Floats:
        """At each node, the sum of a table's entries over its links."""
        return _row_sums(self.offsets, self.kinds, table)

    def row_dot(self, values: Floats, table: Floats) -> Floats:
        """At each node, the sum over its links of a link's value times its entry in a table."""
        return _row_dot(self.offsets, self.kinds, values, table)

    def kind_sums(self, node_values: Floats, values: Floats, kinds: int) -> Floats:
        """For each kind, the sum over its links of a link's value times that of its tail."""
        return _kind_sums(self.offsets, self.kinds, node_values, values, kinds)

    def multiply(self, values: Floats, vector: Floats, transposed: bool = False) -> Floats:
        """The product of the matrix that holds `values`, or of its transpose, with a vector."""
        return (_multiply_transposed if transposed else _multiply)(self.offsets, self.heads, values, vector)

    def weighted_multiply(self, values: Floats, table: Floats, vector: Floats) -> Floats:
        """As `multiply`, with each link's value times its entry in a table."""
        return _weighted_multiply(self.offsets, self.heads, self.kinds, values, table, vector)

    def gauged(self, values: Floats, potential: Floats) -> Floats:
        """Each link's value, plus the potential at its head, less the potential at its tail."""
        return _gauged(self.offsets, self.heads, values, potential)

    def normalised(self, log_weights: Floats) -> tuple[Floats, Floats]:
        """Each link's share of the weight out of its tail, and the logarithm of that weight. Nothing overflows."""
        shares, peaks = _below_peaks(self.offsets, log_weights)
        np.exp(shares, out=shares)
        return shares, peaks + np.log(self.divide_by_totals(shares, np.zeros(self.nodes)))

    def divide_by_totals(self, values: Floats, extra: Floats) -> Floats:
        """Turn link values into shares of their node's total, which includes `extra`. Returns the totals."""
        return _divide_by_totals(self.offsets, values, extra)

    def log_sums(self, log_weights: Floats) -> Floats:
        """The logarithm of the weight out of each node."""
        return self.normalised(log_weights)[1]


@kernel
def kind_of(kinds: Indices, link: int) -> np.uint64:
    return np.uint64(kinds[link]) if len(kinds) else np.uint64(link)


@kernel
def _row_sums(offsets: Indices, kinds: Indices, table: Floats) -> Floats:
    result = np.empty(len(offsets) - 1)
    for node in range(len(result)):
        total = lost = 0.0
        for link in range(offsets[node], offsets[node + 1]):
            total, lost = _compensated(total, lost, table[kind_of(kinds, link)])
        result[node] = total + lost
    return result


@kernel
def _compensated(total: float, lost: float, term: float) -> tuple[float, float]:
    """Add a term, and keep what rounding loses: a hub's many equal terms would all round the same way."""
    grown = total + term
    return grown, lost + (term - (grown - total))


@regrouping_kernel
def _row_dot(offsets: Indices, kinds: Indices, values: Floats, table: Floats) -> Floats:
    result = np.empty(len(offsets) - 1)
    for node in range(len(result)):
        total = 0.0
        for link in range(offsets[node], offsets[node + 1]):
            total += values[link] * table[kind_of(kinds, link)]
        result[node] = total
    return result


@kernel
def _kind_sums(offsets: Indices, kinds: Indices, node_values: Floats, values: Floats, count: int) -> Floats:
    result = np.zeros(count)
    for node in range(len(node_values)):
        for link in range(offsets[node], offsets[node + 1]):
            result[kind_of(kinds, link)] += node_values[node] * values[link]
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


@regrouping_kernel
def _weighted_multiply(
    offsets: Indices, heads: Indices, kinds: Indices, values: Floats, table: Floats, vector: Floats
) -> Floats:
    result = np.empty(len(vector))
    for node in range(len(vector)):
        total = 0.0
        for link in range(offsets[node], offsets[node + 1]):
            total += values[link] * table[kind_of(kinds, link)] * vector[heads[link]]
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
        peak = -LARGEST
        for link in range(offsets[node], offsets[node + 1]):
            peak = max(peak, values[link])
        for link in range(offsets[node], offsets[node + 1]):
            below[link] = values[link] - peak
        peaks[node] = peak
    return below, peaks


@kernel
def _divide_by_totals(offsets: Indices, values: Floats, extra: Floats) -> Floats:
    totals = np.empty(len(offsets) - 1)
    for node in range(len(totals)):
        total, lost = extra[node], 0.0
        for link in range(offsets[node], offsets[node + 1]):
            total, lost = _compensated(total, lost, values[link])
        totals[node] = total + lost
        scale = 1.0 / totals[node]
        for link in range(offsets[node], offsets[node + 1]):
            values[link] *= scale
    return totals
