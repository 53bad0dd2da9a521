"""The ranks that work together on something. Every method but `part` is collective: all ranks must call it.

`Ranks()` is a single process and needs no MPI library. `Ranks(comm)` wraps an mpi4py communicator.
"""

import os
import pickle
import time
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache, cached_property, partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cloning.runtime.shared_memory import allocate

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_ALIGNMENT = 64
_LONGEST_MESSAGE = 1 << 30  # bytes; Open MPI refuses counts from 2^31
_yield_core = getattr(os, "sched_yield", partial(time.sleep, 0))


def _wait(request: Any) -> None:
    """Wait without holding the core, which another rank may need, and where Python can still hear signals."""
    began = time.monotonic()
    while not request.Test():
        waited = time.monotonic() - began
        if waited < 0.005:
            _yield_core()
        else:
            time.sleep(min(waited / 50, 0.02))


def _messages(array: NDArray[Any]) -> list[NDArray[Any]]:
    """Views of a contiguous array that are short enough to send."""
    flat, step = array.reshape(-1), _LONGEST_MESSAGE // array.itemsize
    return [flat[start : start + step] for start in range(0, len(flat), step)]


@cache
def _subgroups_key() -> int:
    """The attribute under which a communicator keeps those that we make from it, so that they are freed with it.

    MPICH has room for about 2,000, so each is made once, however many `Ranks` wrap the caller's.
    """
    from mpi4py import MPI

    def free(_comm: Any, _key: int, subgroups: dict[Hashable, "Ranks"]) -> None:
        for subgroup in subgroups.values():
            subgroup.comm.Free()

    return MPI.Comm.Create_keyval(delete_fn=free)


class Ranks:
    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()

    def part(self, count: int, rank: int | None = None) -> range:
        """The contiguous share of `count` items that a rank takes, by default this one."""
        rank = self.rank if rank is None else rank
        return range(count * rank // self.size, count * (rank + 1) // self.size)

    def barrier(self) -> None:
        if self.size > 1:
            _wait(self.comm.Ibarrier())

    def gather(self, item: Item) -> list[Item]:
        """Every rank's item, on every rank."""
        if self.size == 1:
            return [item]
        message = pickle.dumps(item, 5)
        sizes = self.gather_numbers(np.array([len(message)]))[:, 0]
        if sizes.sum() > _LONGEST_MESSAGE:
            del message
            return self._unlimited.allgather(item)
        messages = np.empty(sizes.sum(), np.uint8)
        self.comm.Allgatherv(message, (messages, sizes))
        return [pickle.loads(part.data) for part in np.split(messages, sizes.cumsum()[:-1])]

    def collect(self, item: Item) -> list[Item]:
        """Every rank's item, on the first rank; nothing on the others."""
        self.barrier()
        return (self._unlimited.gather(item) or []) if self.size > 1 else [item]

    def gather_numbers(self, numbers: NDArray[Any]) -> NDArray[Any]:
        """Every rank's numbers as a row each, on every rank; quicker than `gather`."""
        if self.size == 1:
            return numbers[np.newaxis]
        rows = np.empty((self.size, *numbers.shape), numbers.dtype)
        _wait(self.comm.Iallgather(numbers, rows))
        return rows

    def join(self, columns: NDArray[Any]) -> NDArray[Any]:
        """Every rank's columns side by side, on the first rank; the others get their own back."""
        return np.concatenate(self.collect(columns) or [columns], axis=-1)

    def total(self, counts: NDArray[np.int64]) -> NDArray[np.int64]:
        """The sum over ranks. Integers only, since their sum does not depend on its order."""
        if self.size == 1:
            return counts
        result = np.empty(counts.shape, counts.dtype)
        for mine, summed in zip(_messages(counts), _messages(result), strict=True):
            _wait(self.comm.Iallreduce(mine, summed))
        return result

    def broadcast(self, item: Item) -> Item:
        """The first rank's item."""
        self.barrier()
        return self._unlimited.bcast(item) if self.size > 1 else item

    def exchange(self, outgoing: dict[int, NDArray[Any]], incoming: dict[int, NDArray[Any]]) -> None:
        """Send and fill contiguous arrays, keyed by the other rank."""
        comm = self._private.comm
        requests = [comm.Irecv(part, rank) for rank, array in incoming.items() for part in _messages(array)]
        requests += [comm.Isend(part, rank) for rank, array in outgoing.items() for part in _messages(array)]
        for request in requests:
            _wait(request)

    def split(self, groups: int) -> tuple[int, "Ranks"]:
        """Divide into `groups` groups of neighbouring ranks: this rank's group, and the ranks in it."""
        group = self.rank * groups // self.size
        if groups == 1:
            return group, self
        if groups == self.size:  # which waits for no other rank
            return group, self._alone
        return group, self._subgroup(groups, lambda: self.comm.Split(group, self.rank))

    def map(
        self,
        work: Callable[[Item, "Ranks"], Outcome],
        items: Sequence[Item],
        map_own: Callable[[Callable[[Item], Outcome], Sequence[Item]], Iterable[Outcome]] = map,
    ) -> list[Outcome]:
        """`work(item, ranks)` for every item, on every rank.

        Ranks take whole items while those last, since that costs no messages; the rest are done by groups.
        `map_own` goes through a rank's whole items.
        """
        mine: dict[int, Outcome] = {}
        if whole := len(items) - len(items) % self.size:
            own, (_, alone) = range(self.rank, whole, self.size), self.split(self.size)
            mine.update(zip(own, map_own(lambda item: work(item, alone), [items[index] for index in own]), strict=True))
        if whole < len(items):
            group, ranks = self.split(len(items) - whole)
            outcome = work(items[whole + group], ranks)
            if ranks.rank == 0:
                mine[whole + group] = outcome
        outcomes = {index: outcome for part in self.gather(mine) for index, outcome in part.items()}
        return [outcomes[index] for index in range(len(items))]

    @cached_property
    def machine(self) -> "Ranks":
        """The ranks that share memory with this one."""
        if self.size == 1:
            return self
        from mpi4py import MPI

        return self._subgroup("machine", lambda: self.comm.Split_type(MPI.COMM_TYPE_SHARED, self.rank))

    @cached_property
    def _alone(self) -> "Ranks":
        return Ranks()

    @cached_property
    def _machine_heads(self) -> "Ranks":
        return self._subgroup("heads", partial(self.comm.Split, min(self.machine.rank, 1), self.rank))

    @cached_property
    def _private(self) -> "Ranks":
        """The same ranks, where our messages cannot meet the caller's own."""
        return self if self.size == 1 else self._subgroup("private", lambda: self.comm.Split(0, self.rank))

    @cached_property
    def _unlimited(self) -> Any:
        """The communicator, for Python objects of any size."""
        from mpi4py.util import pkl5

        return pkl5.Intracomm(self.comm)

    def _subgroup(self, name: Hashable, make: Callable[[], Any]) -> "Ranks":
        if (subgroups := self.comm.Get_attr(_subgroups_key())) is None:
            self.comm.Set_attr(_subgroups_key(), subgroups := {})
        if name not in subgroups:
            self.barrier()
            subgroups[name] = Ranks(make())
        return subgroups[name]

    @cached_property
    def _machine_spans(self) -> list[tuple[int, int, int]]:
        """Runs of consecutive ranks on one machine, as (machine, first rank, last rank)."""
        spans: list[tuple[int, int, int]] = []
        for rank, owner in enumerate(self.gather(self.machine.broadcast(self._machine_heads.rank))):
            first = spans.pop()[1] if spans and spans[-1][0] == owner else rank
            spans.append((owner, first, rank))
        return spans

    def shared_array(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """An uninitialised array, with one copy on each machine."""
        if self.machine.size == 1:
            return np.empty(shape, dtype)
        return allocate(self.machine, int(np.prod(shape)) * np.dtype(dtype).itemsize).view(dtype).reshape(shape)

    def publish(self, array: NDArray[Any]) -> None:
        """Complete a shared array on every machine, after each rank has written its own `part` of it."""
        if self.size == 1:
            return
        self.machine.barrier()
        if self.machine.size == self.size:
            return
        heads, spans = self._machine_heads, self._machine_spans
        if self.machine.rank == 0:
            for owner, first, last in spans:
                start, stop = self.part(len(array), first).start, self.part(len(array), last).stop
                for message in _messages(array[start:stop]):
                    heads.comm.Bcast(message, owner)
        self.machine.barrier()

    def share(self, build: Callable[[], Item]) -> Item:
        """`build()` run on one rank of each machine, with the arrays of its result held once, in shared memory."""
        machine = self.machine
        if machine.size == 1:
            return build()
        buffers: list[pickle.PickleBuffer] = []
        outline = pickle.dumps(build(), 5, buffer_callback=buffers.append) if machine.rank == 0 else b""
        outline, sizes = machine.broadcast((outline, [buffer.raw().nbytes for buffer in buffers]))
        starts = np.cumsum([0, *(size + -size % _ALIGNMENT for size in sizes)])
        memory = self.shared_array(int(starts[-1]), np.uint8)
        views = [memory[start : start + size] for start, size in zip(starts, sizes, strict=False)]
        while buffers:
            last = len(buffers) - 1
            views[last][:] = np.asarray(buffers.pop().raw())
        machine.barrier()
        return pickle.loads(outline, buffers=views)
