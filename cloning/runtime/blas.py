"""The order of a threaded product's sums depends on the threads, so a seed's digits need a serial BLAS."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


@contextmanager
def serial_blas(libraries: ThreadpoolController | None = None) -> Iterator[None]:
    """Some libraries keep a limit for each thread, so every thread that computes must enter it.

    Threads that work side by side are given the `libraries`: a search can deadlock with another thread's import.
    """
    with (libraries or loaded_blas()).limit(limits=1):
        yield


def loaded_blas() -> ThreadpoolController:
    return _search(len(sys.modules))


@lru_cache(1)
def _search(_modules: int) -> ThreadpoolController:
    """It takes milliseconds, and only an import loads another library."""
    return ThreadpoolController().select(user_api="blas")
