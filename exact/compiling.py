"""How the engine's loops are compiled. A kernel calls kernels of its own file only, so its cache is never stale."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Loop = TypeVar("Loop", bound=Callable[..., Any])


def kernel(loop: Loop) -> Loop:
    compiled = numba.njit(loop, error_model="numpy")
    with suppress(RuntimeError):  # A read-only install compiles afresh in each process.
        compiled.enable_caching()
    return cast(Loop, compiled)
