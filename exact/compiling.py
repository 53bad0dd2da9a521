"""How the engine's loops are compiled. A kernel calls kernels of its own file only, so its cache is never stale."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Loop = TypeVar("Loop", bound=Callable[..., Any])


def kernel(loop: Loop) -> Loop:
    return _compiled(loop, set())


def regrouping_kernel(loop: Loop) -> Loop:
    """A kernel whose sums the compiler may regroup, to add several terms at once. Not for compensated arithmetic."""
    return _compiled(loop, {"reassoc", "contract"})


def _compiled(loop: Loop, liberties: set[str]) -> Loop:
    compiled = numba.njit(loop, error_model="numpy", fastmath=liberties)
    with suppress(RuntimeError):  # A read-only install compiles afresh in each process.
        compiled.enable_caching()
    return cast(Loop, compiled)
