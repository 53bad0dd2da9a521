"""Requests to stop early: signals, sent to any one rank or to all, and the wall time.

Work that polls saves itself and stops. Work that does not, such as compiling or listing, is interrupted: a ticker has
the main thread look in now and then, and raise an exception wherever it is, if the work has said that this is safe.
"""

import _thread
import atexit
import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from traceback import walk_stack
from types import FrameType
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from cloning.runtime.ranks import Ranks

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)]
# A terminal and a launcher may each deliver the same Ctrl-C.
_SECONDS_BETWEEN_INTERRUPTS = 1.0
# However short the wall time, some work gets done, or a job that requeues itself would never end.
_LEAST_SECONDS_OF_WORK = 0.5
_TICK = getattr(signal, "SIGALRM", signal.SIGABRT)  # only ever simulated, so no system call is disturbed
_SECONDS_BETWEEN_TICKS = 0.25
_SECONDS_TO_POLL = 2.0  # that work is given to hear of a request and save itself, before it is interrupted


def stopping_margin(wall_time: float) -> float:
    """The seconds left free for saving: a twentieth of the wall time, from 2 s to 5 min, and at most half of it."""
    return min(max(wall_time / 20, 2.0), 300.0, wall_time / 2)


def _is_returning_from_a_kernel(frame: FrameType | None) -> bool:
    """numba calls into Python to box the arrays that a kernel returns, and crashes if that raises."""
    return any(each.f_code.co_name == "_numba_unpickle" for each, _ in walk_stack(frame))


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


class StopSwitch:
    """Catches signals while it is entered. A second Ctrl-C raises KeyboardInterrupt.

    Ranks learn of a request at different moments, so `reason` is only a vote: they must agree before they act.
    """

    def __init__(self, wall_time: float | None = None) -> None:
        self._deadline = time.monotonic() + wall_time - stopping_margin(wall_time) if wall_time else math.inf
        self._work_began = math.inf
        self._interrupted = math.inf
        self._signal: str | None = None
        self._comm: Any = None
        self._relays: list[Any] = []
        self._was_relayed = False
        self._is_interruptible, self._interrupt_at = False, math.inf
        self._has_ended = threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> Self:
        self._earlier_handlers = self._catch_signals() | {_TICK: signal.signal(_TICK, self._on_tick)}
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_ticking()
        for number, handler in self._earlier_handlers.items():
            signal.signal(number, handler)
        if self._comm is not None:
            self._comm.Free()

    def join(self, comm: Any) -> None:
        """Collective. From now on a signal to this rank reaches all."""
        if comm is not None:
            # Starting MPI may have replaced the handlers.
            self._catch_signals()
            self._comm = comm.Dup()
            # Once one rank has left with 75, a launcher may terminate the rest, and report that in place of the 75.
            atexit.register(signal.signal, signal.SIGTERM, signal.SIG_IGN)
            self._relay()

    @contextmanager
    def interruptible(self, is_allowed: bool = True) -> Iterator[None]:
        """Within it, work that has ignored a request for some seconds gets `Stopped` between any two bytecodes.

        Only the main thread has a say. It hands the exception on to the threads that it waits for.
        """
        if not _is_main_thread():
            yield
            return
        if self._ticker.ident is None:  # no sooner, since a process with threads cannot fork safely
            self._ticker.start()
        earlier, self._is_interruptible = self._is_interruptible, is_allowed
        try:
            yield
        finally:
            self._is_interruptible = earlier

    def leave(self, ranks: "Ranks") -> str | None:
        """Collective. Why the job was asked to stop, if it was."""
        self._stop_ticking()
        # A rank that is done must still pass on its signals to those at work.
        ranks.barrier()
        reason = self.reason
        comm, self._comm = self._comm, None
        votes = ranks.gather((self._signal, reason, bool(self._relays)))
        for rank, (_, _, relayed) in enumerate(votes):
            if relayed and rank != ranks.rank:
                comm.Recv(bytearray(), rank)
        for relay in self._relays:
            relay.Wait()
        if comm is not None:
            comm.Free()
        return next(filter(None, [vote[0] for vote in votes] + [vote[1] for vote in votes]), None)

    @property
    def reason(self) -> str | None:
        """Why this rank thinks that the job should stop, if it does."""
        self._work_began = min(self._work_began, time.monotonic())
        return self._request()

    def _request(self) -> str | None:
        if self._comm is not None and _is_main_thread() and self._comm.Iprobe():  # the others hear at the next tick
            self._was_relayed = True
        if self._signal or self._was_relayed:
            return self._signal or "a signal"
        is_late = time.monotonic() > max(self._deadline, self._work_began + _LEAST_SECONDS_OF_WORK)
        return "--wall-time" if is_late else None

    def _on_tick(self, _: int, frame: FrameType | None) -> None:
        if not (self._is_interruptible and self._request()):
            return
        now = time.monotonic()
        is_overdue, self._interrupt_at = now > self._interrupt_at, min(self._interrupt_at, now + _SECONDS_TO_POLL)
        if is_overdue and not _is_returning_from_a_kernel(frame):
            from cloning.runtime.checkpointer import Stopped  # which loads NumPy, and the command line starts without

            self._interrupt_at = math.inf  # whatever catches it gets as long again
            raise Stopped

    def _tick(self) -> None:
        while not self._has_ended.wait(_SECONDS_BETWEEN_TICKS / (25 if self._interrupt_at < math.inf else 1)):
            _thread.interrupt_main(_TICK)

    def _stop_ticking(self) -> None:
        self._has_ended.set()
        if self._ticker.is_alive():
            self._ticker.join()

    def _catch_signals(self) -> dict[int, Any]:
        return {number: signal.signal(number, self._on_signal) for number in _SIGNALS}

    def _on_signal(self, number: int, _: object) -> None:
        if number == signal.SIGINT:
            self._interrupted = min(self._interrupted, time.monotonic())
            if time.monotonic() - self._interrupted > _SECONDS_BETWEEN_INTERRUPTS:
                raise KeyboardInterrupt
            if os.isatty(2) and not self._signal:
                # The handler may have interrupted a write to sys.stderr, which cannot be entered twice.
                os.write(2, b"\nstopping with a checkpoint; press Ctrl-C again to quit without one\n")
        self._signal = self._signal or signal.Signals(number).name
        self._relay()

    def _relay(self) -> None:
        if self._signal and self._comm is not None and not self._relays:
            others = set(range(self._comm.Get_size())) - {self._comm.Get_rank()}
            self._relays = [self._comm.Isend(b"", rank) for rank in others]
