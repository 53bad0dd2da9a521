"""Linear systems that are too large to factorise."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, gcrotmk

from exact.graph import Floats

_ROUND = 200  # Products with the matrix between checks of the true residual.


def iterate(
    apply: Callable[[Floats], Floats], source: Floats, tolerance: float, most_products: int
) -> tuple[Floats, Floats]:
    """The best solution found, and its residual. `tolerance` is relative to the source.

    BiCGSTAB is cheap but erratic. When a round of it brings little, GCROT takes over, until that stalls too.
    """
    matrix = LinearOperator((len(source),) * 2, apply, dtype=np.float64)
    solution, residual = np.zeros(len(source)), source
    size = np.linalg.norm(source)
    wanted = max(tolerance, 1e-14) * size
    methods = [partial(bicgstab, maxiter=_ROUND // 2), partial(gcrotmk, maxiter=_ROUND // 25, m=25, k=10, CU=[])]
    for _ in range(most_products // _ROUND):
        if not (methods and size > 3 * wanted):
            break
        # The methods' tests for breakdown assume a source of unit size.
        candidate = solution + size * methods[0](matrix, residual / size, rtol=min(wanted / size, 0.1))[0]
        left = source - apply(candidate)
        shrinkage = np.linalg.norm(left) / size
        if shrinkage < 1:
            solution, residual, size = candidate, left, size * shrinkage
        if not shrinkage < (0.1 if len(methods) > 1 else 0.9):
            methods.pop(0)
    return solution, residual
