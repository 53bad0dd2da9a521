"""LU factors of D - W, for a positive diagonal D and link weights W ≥ 0, without pivoting.

The pivots are all positive exactly when the spectral radius of W/D is under 1. Off the diagonal nothing is then ever
subtracted, so small entries of a solution are as accurate as large ones, and the whole calculation can be done on
logarithms where the numbers would leave the floating-point range.
"""

import math

import numpy as np

from exact.compiling import kernel
from exact.elimination import Plan
from exact.graph import Floats, Graph, Indices

_NEGLIGIBLE_LOG = -38.0
_LONGEST_PARTIAL_ROW = 12  # Longer rows of the core update no others: it would cost more than it saves.


class Factors:
    """With `in_logs`, the weights, right-hand sides and solutions are all logarithms; the diagonal is not.

    `failed_node` is the node whose pivot was not positive, or None. `overflowed` says that this may be spurious.
    """

    def __init__(self, graph: Graph, plan: Plan, weights: Floats, diagonal: Floats, in_logs: bool = False) -> None:
        self.in_logs = in_logs
        self._values = np.empty(len(plan.columns))
        self._layout = plan.order, plan.starts, plan.diagonals, plan.columns, self._values
        row, pivot = _factorise(
            graph.offsets, graph.heads, weights, diagonal, plan.rank, plan.eliminated, *self._layout, in_logs
        )
        self.failed_node = None if row < 0 else int(plan.order[row])
        self.overflowed = not in_logs and not math.isfinite(pivot)

    def solve(self, source: Floats, transposed: bool = False) -> Floats:
        return (_solve_transposed if transposed else _solve)(source, *self._layout, self.in_logs)


@kernel
def _times(first: float, second: float, in_logs: bool) -> float:
    return first + second if in_logs else first * second


@kernel
def _add_product(total: float, first: float, second: float, in_logs: bool) -> float:
    if not in_logs:
        return total + first * second
    larger, smaller = max(total, first + second), min(total, first + second)
    return larger + math.log1p(math.exp(smaller - larger)) if smaller - larger > _NEGLIGIBLE_LOG else larger


@kernel
def _factorise(
    offsets: Indices,
    heads: Indices,
    weights: Floats,
    diagonal: Floats,
    rank: Indices,
    eliminated: int,
    order: Indices,
    starts: Indices,
    diagonals: Indices,
    columns: Indices,
    values: Floats,
    in_logs: bool,
) -> tuple[int, float]:
    """Store the sizes of the entries, with inverse pivots on the diagonal. Returns the row and pivot that failed."""
    zero, one = -np.inf if in_logs else 0.0, np.uint64(1)
    work = np.zeros(len(order))
    for row in range(len(order)):
        node = order[row]
        for entry in range(starts[row], starts[row + 1]):
            work[columns[entry]] = zero
        for link in range(offsets[node], offsets[node + 1]):
            work[rank[heads[link]]] = weights[link]
        for entry in range(starts[row], diagonals[row]):
            column = columns[entry]
            multiplier = values[entry] = _times(work[column], values[diagonals[column]], in_logs)
            is_short = starts[column + 1] - diagonals[column] <= _LONGEST_PARTIAL_ROW
            if multiplier != zero and (column < eliminated or is_short):
                for above in range(diagonals[column] + one, starts[column + 1]):
                    work[columns[above]] = _add_product(work[columns[above]], multiplier, values[above], in_logs)
        pivot = diagonal[node] - (math.exp(work[row]) if in_logs else work[row])
        if not pivot > 0:
            return row, pivot
        values[diagonals[row]] = -math.log(pivot) if in_logs else 1 / pivot
        for entry in range(diagonals[row] + one, starts[row + 1]):
            values[entry] = work[columns[entry]]
    return -1, 1.0


@kernel
def _solve(
    source: Floats, order: Indices, starts: Indices, diagonals: Indices, columns: Indices, values: Floats, in_logs: bool
) -> Floats:
    work, solution = np.empty(len(order)), np.empty(len(order))
    for row in range(len(order)):
        total = source[order[row]]
        for entry in range(starts[row], diagonals[row]):
            total = _add_product(total, values[entry], work[columns[entry]], in_logs)
        work[row] = total
    for row in range(len(order) - 1, -1, -1):
        total = work[row]
        for entry in range(diagonals[row] + np.uint64(1), starts[row + 1]):
            total = _add_product(total, values[entry], work[columns[entry]], in_logs)
        solution[order[row]] = work[row] = _times(total, values[diagonals[row]], in_logs)
    return solution


@kernel
def _solve_transposed(
    source: Floats, order: Indices, starts: Indices, diagonals: Indices, columns: Indices, values: Floats, in_logs: bool
) -> Floats:
    work, solution = np.empty(len(order)), np.empty(len(order))
    for row in range(len(order)):
        work[row] = source[order[row]]
    for row in range(len(order)):
        found = work[row] = _times(work[row], values[diagonals[row]], in_logs)
        for entry in range(diagonals[row] + np.uint64(1), starts[row + 1]):
            work[columns[entry]] = _add_product(work[columns[entry]], values[entry], found, in_logs)
    for row in range(len(order) - 1, -1, -1):
        found = solution[order[row]] = work[row]
        for entry in range(starts[row], diagonals[row]):
            work[columns[entry]] = _add_product(work[columns[entry]], values[entry], found, in_logs)
    return solution
