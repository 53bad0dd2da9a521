"""Interrupting a thread. Python runs signal handlers on the main one only, so any other looks in between kernels."""

import threading
from typing import Any

from numba.core import event
from numba.core.registry import CPUDispatcher

_due: dict[threading.Thread, type[BaseException]] = {}
_call = CPUDispatcher.__call__


def interrupt(thread: threading.Thread, exception: type[BaseException] | None) -> None:
    """Have the thread raise this once, when it next calls a kernel or goes on compiling one. None withdraws it."""
    if exception:
        _due[thread] = exception
    else:
        _due.pop(thread, None)


def heed_interruption() -> None:
    """For long work that calls no kernel."""
    if _due and (exception := _due.pop(threading.current_thread(), None)):
        raise exception


class InterruptibleKernel(CPUDispatcher):
    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if _due:
            heed_interruption()
        return _call(self, *arguments, **named)


class _BetweenPasses(event.Listener):
    def on_start(self, _: event.Event) -> None:
        heed_interruption()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:run_pass", _BetweenPasses())
