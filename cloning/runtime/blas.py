"""The order of a threaded product's sums depends on the threads, so a seed's digits need a serial BLAS."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


@contextmanager
def serial_blas() -> Iterator[None]:
    """Some libraries keep a limit for each thread, so every thread that computes must enter it."""
    with _loaded_libraries(len(sys.modules)).limit(limits=1):
        yield


@lru_cache(1)
def _loaded_libraries(_modules: int) -> ThreadpoolController:
    """Looking for them takes milliseconds, and only an import loads another."""
    return ThreadpoolController().select(user_api="blas")
