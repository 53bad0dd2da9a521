"""Linear systems that are too large to factorise."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, gcrotmk

from exact.graph import Floats


def iterate(
    apply: Callable[[Floats], Floats], source: Floats, tolerance: float, most_iterations: int
) -> tuple[Floats, float]:
    """Solve by BiCGSTAB, which is cheap, and finish by GCROT, which cannot break down."""
    size = float(np.abs(source).max())
    if size == 0:
        return source, 0.0
    matrix = LinearOperator((len(source),) * 2, apply, dtype=np.float64)
    source = source / size
    tolerance = max(tolerance, 1e-14)
    solution, _ = bicgstab(matrix, source, rtol=tolerance, maxiter=most_iterations // 2)
    residual = source - apply(solution)
    if not np.linalg.norm(residual) < np.linalg.norm(source):
        solution, residual = np.zeros(len(source)), source
    if np.linalg.norm(residual) > 10 * tolerance * np.linalg.norm(source) + 1e-15 * np.linalg.norm(solution):
        solution, _ = gcrotmk(matrix, source, solution, rtol=tolerance, maxiter=most_iterations // 100 + 1, m=25, k=10)
        residual = source - apply(solution)
    return solution * size, float(np.abs(residual).max()) * size
