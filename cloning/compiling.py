"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# numba notices edits to a kernel's own file only, so the shared helpers' text goes into each cache name.
_HELPERS = hashlib.sha256(Path(__file__).with_name("primitives.py").read_bytes()).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """Compile on first use, with a cache on disk wherever numba finds a place that it can write to."""
    function.__qualname__ += f"_{_HELPERS}"
    try:
        return numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:
        return numba.njit(function, error_model="numpy")
