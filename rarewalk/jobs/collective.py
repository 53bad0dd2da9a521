"""Steps that one rank takes for all, and how a failure on any rank ends the whole job."""

import os
import socket
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

from cloning.runtime.checkpointer import Stopped
from cloning.runtime.ranks import Ranks
from rarewalk.errors import InputError
from rarewalk.jobs.order import JobError

Item = TypeVar("Item")
_SECONDS_FOR_ALL_TO_FAIL = 2.0
_SECONDS_FOR_OUTPUT_TO_LEAVE = 0.2


def on_first_rank(ranks: Ranks, step: Callable[[], Item]) -> Item:
    """The outcome of `step()` on the first rank, on every rank. If it refuses, every rank raises."""
    outcome: Any = ranks.broadcast(_attempt(step) if ranks.rank == 0 else None)
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


def on_one_rank(ranks: Ranks, rank: int, step: Callable[[], Item]) -> Item:
    """As `on_first_rank`, for any rank, and a small outcome."""
    outcome: Any = ranks.gather(_attempt(step) if ranks.rank == rank else None)[rank]
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


def once_on_each_machine(ranks: Ranks, build: Callable[[], Item]) -> Item:
    """`build()`, with its arrays in shared memory. If it refuses or is stopped on any machine, every rank raises."""
    outcome = ranks.share(lambda: _attempt(build))
    if any(ranks.gather(isinstance(outcome, Stopped))):
        raise Stopped
    refusals = ranks.gather((outcome, socket.gethostname()) if isinstance(outcome, Exception) else None)
    for refusal, machine in filter(None, refusals):
        raise refusal if all(refusals) else type(refusal)(f"on {machine}, but not on every machine: {refusal}")
    return outcome


def _attempt(step: Callable[[], Any]) -> Any:
    try:
        return step()
    except (InputError, JobError, Stopped) as refusal:
        return refusal


class Failures:
    """A channel of its own for failed ranks, since the others may be anywhere in their work. Make it on every rank."""

    def __init__(self, comm: Any) -> None:
        self._comm = comm and comm.Dup()

    def end_job(self, explain: Callable[[], None], status: int) -> None:
        """The lowest failed rank explains. This returns if every rank failed, and otherwise aborts them all."""
        if self._comm is None:
            explain()
            return
        rank, size = self._comm.Get_rank(), self._comm.Get_size()
        notes = [self._comm.Isend(b"", higher) for higher in range(rank + 1, size)]
        if self._all_fail():
            for lower in range(rank):
                self._comm.Recv(bytearray(), lower)
            for note in notes:
                note.Wait()
            if rank == 0:
                explain()
            return
        if self._comm.Iprobe():
            # A lower rank has failed too, and will abort the job first.
            time.sleep(5 * _SECONDS_FOR_ALL_TO_FAIL)
        explain()
        time.sleep(_SECONDS_FOR_OUTPUT_TO_LEAVE)
        # MPI's own words on the abort would only bury the explanation.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
        self._comm.Abort(status)

    def close(self) -> None:
        if self._comm is not None:
            self._comm.Free()

    def _all_fail(self) -> bool:
        meeting, deadline = self._comm.Ibarrier(), time.monotonic() + _SECONDS_FOR_ALL_TO_FAIL
        while not meeting.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.005)
        return True
