"""How kernels are compiled. It is all that the two engines share, and holds no numerics."""

import gc
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, overload

import numba
from numba.core.compiler_lock import global_compiler_lock

from rarewalk_kernels.cache import SealedCache
from rarewalk_kernels.interruption import InterruptibleKernel
from rarewalk_kernels.wrappers import WithPlainWrapper

Function = TypeVar("Function", bound=Callable[..., Any])

# Unless `fastmath` is given, a kernel inherits it from whichever caller is compiled first.
_DEFAULTS = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True, "nogil": True}


class _Kernel(InterruptibleKernel):
    @global_compiler_lock
    def compile(self, signature: Any) -> Any:
        """The compiler makes many small objects, and the collector of cycles would go over them again and again."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            if was_collecting:
                gc.enable()


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile on first use. Options are numba's, as in `@kernel(inline="always", fastmath={"reassoc"})`."""
    if function is None:
        return partial(kernel, **options)
    compiled = numba.njit(function, pipeline_class=WithPlainWrapper, **_DEFAULTS | options)
    if not numba.config.DISABLE_JIT:
        compiled.__class__ = _Kernel
    with suppress(RuntimeError, OSError):  # a read-only install compiles afresh in each process
        compiled._cache = SealedCache(function)
    return compiled


def regrouping_kernel(function: Function) -> Function:
    """A kernel whose sums the compiler may regroup, to add several terms at once. Not for compensated arithmetic."""
    return kernel(fastmath={"reassoc", "contract"})(function)
