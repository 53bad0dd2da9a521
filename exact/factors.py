"""LU factors of D - W, for a diagonal D and link weights W ≥ 0, without pivoting.

The pivots are all positive exactly when the spectral radius of W/D is under 1. Off the diagonal nothing is then ever
subtracted, so the whole calculation can be done on logarithms where the numbers would leave the floating-point range.

The usual pivot, D(k) less the weight of the returns to k, is a difference, and on a slowly mixing walk it loses every
digit. Given each row's defect d = D - (the sum of the row of W), it can be found as a sum instead:

    pivot(k) = d(k) + sum over j > k of W(k, j),    where eliminating k adds W(i, k) d(k) / pivot(k) to d(i).

Every entry of the factors is then accurate relative to itself (Grassmann, Taksar and Heyman, Oper. Res. 33, 1107,
1985). Defects of either sign are carried apart, and the usual pivot serves where the negative ones are large.
"""

import math
from typing import Literal

import numpy as np

from exact.elimination import BLOCK, Plan
from exact.graph import Flags, Floats, Graph, Indices
from rarewalk_kernels import kernel, regrouping_kernel
from rarewalk_kernels.calls import items_per_call
from rarewalk_kernels.lazy import once

InLogs = Literal[True] | None

_NEGLIGIBLE_LOG = -38.0
_WORK_IN_LOGS = 8  # Of one multiplication.
_LONGEST_PARTIAL_ROW = 12  # Longer rows of the core update no others: it would cost more than it saves.


class Factors:
    """With `in_logs`, the weights, right-hand sides and solutions are logarithms; the diagonal and defects are not.

    `defects` need a complete plan. `failed_node` is the node whose pivot was not positive, or None. `overflowed` says
    that this may be spurious.
    """

    def __init__(
        self,
        graph: Graph,
        plan: Plan,
        weights: Floats,
        diagonal: Floats,
        in_logs: bool = False,
        defects: Floats | None = None,
    ) -> None:
        self.in_logs = in_logs
        self._values = np.empty(len(plan.columns))
        # None and True differ in type, so each arithmetic is compiled by itself, with no test in the inner loops.
        arithmetic: InLogs = in_logs or None
        self.layout = plan.order, plan.starts, plan.diagonals, plan.columns, self._values, arithmetic
        self._defects = np.zeros((0 if defects is None else graph.nodes, 2))
        if defects is not None:
            self._defects[:, 0] = np.maximum(ordered := defects[plan.order], 0.0)
            self._defects[:, 1] = np.maximum(-ordered, 0.0)
        if in_logs:
            with np.errstate(divide="ignore"):
                self._defects = np.log(self._defects)
        matrix = graph.offsets, graph.heads, weights, diagonal, self._defects
        arguments = *matrix, plan.rank, plan.eliminated, plan.opens_block, *self.layout
        scratch = np.full(graph.nodes, -np.inf if in_logs else 0.0), np.empty(graph.nodes), np.empty(graph.nodes, bool)
        row, pivot, quota = 0, 1.0, items_per_call(_WORK_IN_LOGS if in_logs else 1)
        while row < graph.nodes and pivot > 0:
            row, pivot = _factorise(*arguments, scratch, row, quota)
        self.failed_node = None if pivot > 0 else int(plan.order[row])
        self.overflowed = not in_logs and not math.isfinite(pivot)

    def solve(self, source: Floats, transposed: bool = False) -> Floats:
        return (_solve_transposed if transposed else _solve)(source, *self.layout)

    def solve_for_differences(self, source: Floats) -> Floats:
        """As `solve`. Given defects ≥ 0, a solution gains no ripples from rounding, however large it is on a patch."""
        if not len(self._defects):
            return self.solve(source)
        return _solve_for_differences(source, self._defects, self._likeliest, *self.layout[:-1])

    @once
    def _likeliest(self) -> Indices:
        return _heaviest_columns(self._defects, *self.layout[1:-1])


@kernel
def times(first: float, second: float, in_logs: InLogs) -> float:
    return first * second if in_logs is None else first + second


@regrouping_kernel
def _multiply_and_add(total: float, first: float, second: float) -> float:
    return total + first * second


@kernel
def add_product(total: float, first: float, second: float, in_logs: InLogs) -> float:
    if in_logs is None:
        return _multiply_and_add(total, first, second)
    larger, smaller = max(total, first + second), min(total, first + second)
    return larger + math.log1p(math.exp(smaller - larger)) if smaller - larger > _NEGLIGIBLE_LOG else larger


@kernel
def _eliminate_block(
    work: Floats, entry: int, starts: Indices, diagonals: Indices, columns: Indices, values: Floats, in_logs: InLogs
) -> None:
    """Eliminate four entries of a row at once. Their columns' own rows end alike, so `work` is visited only once."""
    first, one = columns[entry], np.uint64(1)
    for within in range(BLOCK):
        column = first + within
        multiplier = values[entry + within] = times(work[column], values[diagonals[column]], in_logs)
        for above in range(diagonals[column] + one, diagonals[column] + BLOCK - within):
            work[columns[above]] = add_product(work[columns[above]], multiplier, values[above], in_logs)
    multipliers = values[entry], values[entry + one], values[entry + np.uint64(2)], values[entry + np.uint64(3)]
    shared = starts[first + 4] - diagonals[first + 3] - one
    rests = (
        starts[first + 1] - shared,
        starts[first + 2] - shared,
        starts[first + 3] - shared,
        starts[first + 4] - shared,
    )
    for place in range(shared):
        column = columns[rests[0] + place]
        total = work[column]
        for member in range(4):
            total = add_product(total, multipliers[member], values[rests[member] + place], in_logs)
        work[column] = total


@kernel
def _factorise(
    offsets: Indices,
    heads: Indices,
    weights: Floats,
    diagonal: Floats,
    defects: Floats,
    rank: Indices,
    eliminated: int,
    opens_block: Flags,
    order: Indices,
    starts: Indices,
    diagonals: Indices,
    columns: Indices,
    values: Floats,
    in_logs: InLogs,
    scratch: tuple[Floats, Floats, Flags],
    first_row: int,
    quota: int,
) -> tuple[int, float]:
    """Store the sizes of the entries, with inverse pivots on the diagonal, for about `quota` multiplications.

    Returns the row and pivot that failed, or else the next row and 1.
    """
    zero, unit, one = 0.0 if in_logs is None else -np.inf, 1.0 if in_logs is None else 0.0, np.uint64(1)
    # What each row needs of earlier ones is copied to short arrays, which stay in the processor's cache.
    work, inverse_pivots, updates = scratch
    multiplications = np.uint64(0)
    for row in range(first_row, len(order)):
        if multiplications >= np.uint64(quota):
            return row, 1.0
        multiplications += starts[row + 1] - starts[row]
        node = order[row]
        for entry in range(starts[row], starts[row + 1]):
            work[columns[entry]] = zero
        for link in range(offsets[node], offsets[node + 1]):
            column = rank[heads[link]]
            work[column] = add_product(work[column], weights[link], unit, in_logs)
        entry = starts[row]
        while entry < diagonals[row]:
            first = columns[entry]
            if opens_block[first] and first + BLOCK <= row:
                _eliminate_block(work, entry, starts, diagonals, columns, values, in_logs)
                multiplications += BLOCK * (starts[first + 1] - diagonals[first])
                entry += BLOCK
                continue
            multiplier = values[entry] = times(work[first], inverse_pivots[first], in_logs)
            if updates[first] and multiplier != zero:
                multiplications += starts[first + 1] - diagonals[first]
                for above in range(diagonals[first] + one, starts[first + 1]):
                    work[columns[above]] = add_product(work[columns[above]], multiplier, values[above], in_logs)
            entry += one
        onward = zero
        for entry in range(diagonals[row] + one, starts[row + 1]):
            values[entry] = work[columns[entry]]
            onward = add_product(onward, values[entry], unit, in_logs)
        gained, spent = diagonal[node] if in_logs is None else np.log(max(diagonal[node], 0.0)), work[row]
        if len(defects):
            positive, negative = defects[row, 0], defects[row, 1]
            for entry in range(starts[row], diagonals[row]):
                positive = add_product(positive, values[entry], defects[columns[entry], 0], in_logs)
                negative = add_product(negative, values[entry], defects[columns[entry], 1], in_logs)
            defects[row, 0], defects[row, 1] = positive, negative
            if negative < gained and positive < np.inf:
                gained, spent = add_product(onward, positive, unit, in_logs), negative
        if not gained > spent:
            return row, gained - spent
        inverse = 1 / (gained - spent) if in_logs is None else -gained - math.log(-math.expm1(spent - gained))
        values[diagonals[row]] = inverse_pivots[row] = inverse
        updates[row] = row < eliminated or starts[row + 1] - diagonals[row] <= _LONGEST_PARTIAL_ROW
    return len(order), 1.0


@kernel
def _forward(
    source: Floats,
    order: Indices,
    starts: Indices,
    diagonals: Indices,
    columns: Indices,
    values: Floats,
    in_logs: InLogs,
) -> Floats:
    work = np.empty(len(order))
    for row in range(len(order)):
        total = source[order[row]]
        for entry in range(starts[row], diagonals[row]):
            total = add_product(total, values[entry], work[columns[entry]], in_logs)
        work[row] = total
    return work


@kernel
def _heaviest_columns(
    defects: Floats, starts: Indices, diagonals: Indices, columns: Indices, values: Floats
) -> Indices:
    """The column of each row's greatest entry right of the diagonal; -1 if its defect is greater."""
    heaviest = np.full(len(diagonals), -1)
    for row in range(len(diagonals)):
        greatest = defects[row, 0]
        for entry in range(diagonals[row] + np.uint64(1), starts[row + 1]):
            if values[entry] > greatest:
                greatest, heaviest[row] = values[entry], columns[entry]
    return heaviest


@kernel
def _solve_for_differences(
    source: Floats,
    defects: Floats,
    likeliest: Indices,
    order: Indices,
    starts: Indices,
    diagonals: Indices,
    columns: Indices,
    values: Floats,
) -> Floats:
    """Each entry is that of the node where the walk most likely goes next, plus a difference."""
    work, solution = _forward(source, order, starts, diagonals, columns, values, None), np.empty(len(order))
    for row in range(len(order) - 1, -1, -1):
        level = work[likeliest[row]] if likeliest[row] >= 0 else 0.0
        total = work[row] - defects[row, 0] * level
        for entry in range(diagonals[row] + np.uint64(1), starts[row + 1]):
            total = _multiply_and_add(total, values[entry], work[columns[entry]] - level)
        solution[order[row]] = work[row] = level + total * values[diagonals[row]]
    return solution


@kernel
def _solve(
    source: Floats,
    order: Indices,
    starts: Indices,
    diagonals: Indices,
    columns: Indices,
    values: Floats,
    in_logs: InLogs,
) -> Floats:
    work, solution = _forward(source, order, starts, diagonals, columns, values, in_logs), np.empty(len(order))
    for row in range(len(order) - 1, -1, -1):
        total = work[row]
        for entry in range(diagonals[row] + np.uint64(1), starts[row + 1]):
            total = add_product(total, values[entry], work[columns[entry]], in_logs)
        solution[order[row]] = work[row] = times(total, values[diagonals[row]], in_logs)
    return solution


@kernel
def _solve_transposed(
    source: Floats,
    order: Indices,
    starts: Indices,
    diagonals: Indices,
    columns: Indices,
    values: Floats,
    in_logs: InLogs,
) -> Floats:
    work, solution = np.empty(len(order)), np.empty(len(order))
    for row in range(len(order)):
        work[row] = source[order[row]]
    for row in range(len(order)):
        found = work[row] = times(work[row], values[diagonals[row]], in_logs)
        for entry in range(diagonals[row] + np.uint64(1), starts[row + 1]):
            work[columns[entry]] = add_product(work[columns[entry]], values[entry], found, in_logs)
    for row in range(len(order) - 1, -1, -1):
        found = solution[order[row]] = work[row]
        for entry in range(starts[row], diagonals[row]):
            work[columns[entry]] = add_product(work[columns[entry]], values[entry], found, in_logs)
    return solution
