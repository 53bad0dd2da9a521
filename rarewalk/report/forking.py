"""Shares drawing among the cores, by forks, since matplotlib holds Python's lock and is slow to import again."""

import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import IO, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_MOST_PROCESSES, _FEWEST_ITEMS_EACH = 4, 3


def in_shares(work: Callable[[Sequence[Item]], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """`work` on shares of the items. A share whose fork fails is done here, where its error can be seen."""
    count = max(1, min(_usable_cores(), _MOST_PROCESSES, len(items) // _FEWEST_ITEMS_EACH))
    own, *others = (items[first::count] for first in range(count))
    with ExitStack() as children:
        pipes = [_fork(partial(work, share), children) for share in others]
        return [work(own), *(_outcome(pipe, partial(work, share)) for share, pipe in zip(others, pipes, strict=True))]


@contextmanager
def forked_ahead(
    prepare: Callable[[], object], work: Callable[[Item], Outcome]
) -> Iterator[Callable[[Item], Outcome] | None]:
    """For a process that is about to start MPI: a fork that will `work` once, and can then still use `in_shares`.

    It does `prepare` meanwhile. None where there is only one core to share, or no fork is safe.
    """
    if _usable_cores() == 1:
        yield None
        return
    reading, writing = os.pipe()
    with ExitStack() as children, os.fdopen(writing, "wb", buffering=0) as asking:

        def serve() -> Outcome:
            asking.close()  # or it would wait for ever on a parent that was killed
            prepare()
            return work(pickle.load(asked))

        def ask(item: Item) -> Outcome:
            with suppress(BrokenPipeError):
                asking.write(pickle.dumps(item))
            return _outcome(pipe, partial(work, item))

        with os.fdopen(reading, "rb") as asked:
            pipe = _fork(serve, children)
        yield ask if pipe else None


def _outcome(pipe: IO[bytes] | None, work: Callable[[], Outcome]) -> Outcome:
    with suppress(EOFError, pickle.UnpicklingError):
        return pickle.loads(pipe.read() if pipe else b"")
    return work()


def _usable_cores() -> int:
    """A fork is safe only on Linux, with no other Python thread, and without MPI, whose networks of any make
    may pin memory that a fork would copy from under them."""
    mpi = sys.modules.get("mpi4py.MPI")
    has_mpi = mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized()
    if sys.platform != "linux" or threading.active_count() > 1 or has_mpi:
        return 1
    return len(os.sched_getaffinity(0))


def _fork(work: Callable[[], object], children: ExitStack) -> IO[bytes] | None:
    reading, writing = os.pipe()
    pipe = children.enter_context(os.fdopen(reading, "rb"))
    with os.fdopen(writing, "wb") as answer:
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of libraries' idle threads
                child = os.fork()
        except OSError:
            return None
        if not child:
            try:
                pipe.close()
                answer.write(pickle.dumps(work()))
                answer.close()
            finally:
                os._exit(0)
    children.callback(_end, child)
    return pipe


def _end(child: int) -> None:
    with suppress(OSError):
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
