"""The threads of one rank. They take whole tasks that send no messages, and the thread that started them waits.

Kernels release the interpreter's lock, so tasks run at once for as long as they are in kernels.
"""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from typing import Any, TypeVar

from cloning.runtime.blas import loaded_blas, serial_blas
from cloning.runtime.checkpointer import Stopped
from rarewalk_kernels.interruption import heed_interruption, interrupt

Item = TypeVar("Item")
Result = TypeVar("Result")
_SECONDS_BETWEEN_LOOKS = 0.05  # a simulated signal, as from a notebook or the ticker, does not end a wait
_BRIEF_SECONDS, _PASSES_TIMED = 2e-4, 8

_allowed = ContextVar("allowed", default=1)
_member: ContextVar["_Member | None"] = ContextVar("member", default=None)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """The most that work within it may use. Outside it, work has one."""
    token = _allowed.set(count)
    try:
        yield
    finally:
        _allowed.reset(token)


def allowed_threads() -> int:
    return _allowed.get()


def shows_progress() -> bool:
    """Of the threads that work side by side, one speaks for all."""
    return (member := _member.get()) is None or member.is_first or member.has_turn


def map_on_threads(task: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """As a loop: the same results, or the exception of the first item that fails. No thread outlives it.

    Threads that are left over serve the maps within the tasks.
    """
    count = min(_allowed.get(), len(items))
    return _Team(task, items).run(count) if count > 1 else [task(item) for item in items]


class Pace:
    """Times the passes of a task's loop. Threads whose passes are brief take turns, each until its work is done.

    Side by side they would spend longer in handing the interpreter's lock to and fro than in their kernels.
    """

    def __init__(self) -> None:
        self._member, self._passes, self._began = _member.get(), 0, time.thread_time()

    def count(self) -> None:
        self._passes += 1
        if self._member and self._passes == _PASSES_TIMED:
            self._member.take_turns(time.thread_time() - self._began < _PASSES_TIMED * _BRIEF_SECONDS)
            self._passes, self._began = 0, time.thread_time()


@dataclass
class _Member:
    """One thread of a team, whose members share the `turn`."""

    turn: threading.Semaphore
    blas: Any
    is_first: bool
    has_turn: bool = False

    def take_turns(self, wanted: bool) -> None:
        while wanted and not self.has_turn:
            heed_interruption()
            self.has_turn = self.turn.acquire(timeout=_SECONDS_BETWEEN_LOOKS)
        if self.has_turn and not wanted:
            self.has_turn = False
            self.turn.release()


class _Abandoned(BaseException):
    """Ends a task whose result is no longer wanted."""


class _Team:
    def __init__(self, task: Callable[[Any], Any], items: Sequence[Any]) -> None:
        self._task, self._items = task, items
        self._results: list[Any] = [None] * len(items)
        self._failures: dict[int, BaseException] = {}
        # An `Event` is written in Python, and a signal handler that raises within its wait can break it.
        self._lock, self._bell, self._has_ended = threading.Lock(), threading.Lock(), False
        self._bell.acquire()
        self._next, self._end = 0, len(items)
        self._in_hand: dict[threading.Thread, int] = {}
        self._threads: list[threading.Thread] = []
        self._blas = outer.blas if (outer := _member.get()) else loaded_blas()

    def run(self, count: int) -> list[Any]:
        with serial_blas(self._blas):
            try:
                self._start(count)
                self._wait()
            except BaseException as cause:
                self._wind_up(Stopped if isinstance(cause, Stopped) else _Abandoned)
                raise
        if self._failures:
            raise self._failures[min(self._failures)]
        return self._results if self._threads else [self._task(item) for item in self._items]

    def _start(self, count: int) -> None:
        turn = threading.Semaphore()
        with suppress(RuntimeError):  # a limit on processes or on memory allows no more
            for place in range(count):
                # The context also holds NumPy's way with floating-point errors.
                given = self._work, _Member(turn, self._blas, shows_progress() and not place), _allowed.get() // count
                thread = threading.Thread(target=copy_context().run, args=given, name=f"rarewalk-{place}")
                thread.start()
                self._threads.append(thread)
        if not self._threads:
            self._has_ended = True

    def _wait(self) -> None:
        while not self._has_ended:
            heed_interruption()
            self._bell.acquire(timeout=_SECONDS_BETWEEN_LOOKS)
        for thread in self._threads:
            thread.join()

    def _wind_up(self, exception: type[BaseException]) -> None:
        """Tasks may be saving their work, so only a further Ctrl-C ends this wait."""
        while True:
            with suppress(Stopped):
                self._cut_from(0, exception)
                return self._wait()

    def _cut_from(self, first: int, exception: type[BaseException]) -> None:
        with self._lock:
            self._end = min(self._end, first)
            for thread, index in self._in_hand.items():
                if index >= first:
                    interrupt(thread, exception)
            self._ring_if_ended()

    def _work(self, member: _Member, allowed: int) -> None:
        _member.set(member)
        _allowed.set(allowed)
        while (index := self._take()) is not None:
            try:
                with serial_blas(self._blas):
                    self._results[index] = self._task(self._items[index])
            except BaseException as failure:
                self._failures[index] = failure
                self._cut_from(index + 1, _Abandoned)
        member.take_turns(False)

    def _take(self) -> int | None:
        thread = threading.current_thread()
        with self._lock:
            interrupt(thread, None)
            if self._next < self._end:
                self._in_hand[thread], self._next = self._next, self._next + 1
                return self._in_hand[thread]
            self._in_hand.pop(thread, None)
            self._ring_if_ended()
        return None

    def _ring_if_ended(self) -> None:
        if not (self._in_hand or self._has_ended):
            self._has_ended = True
            self._bell.release()
