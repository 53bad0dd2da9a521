"""What the engine asks of whoever keeps its checkpoints and shows its progress.

Each population is a pure function of its key, so a stopped run resumes by starting again and finding its work
already done. Only the first rank of the group that owns a key calls `save`; any may call `load`.
A rank's threads may all call at once, each with keys of its own. Only the one that started them may call MPI.
"""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from enum import IntEnum
from typing import Any

from numpy.typing import NDArray

from cloning.runtime.ranks import Ranks

Arrays = dict[str, NDArray[Any]]


class Request(IntEnum):
    """Ranks poll separately, and all obey the greatest request."""

    GO_ON = 0
    SAVE = 1
    STOP = 2


class Stopped(BaseException):
    """Raised on every rank of a group, after its work is saved, in answer to `Request.STOP`.

    `so_far` is what the stopped work has to show, if anything. Each layer puts it in its own terms as it passes.
    """

    def __init__(self, so_far: Any = None) -> None:
        self.so_far = so_far


class Checkpointer:
    """Keeps nothing and never asks to stop. Subclass it to do either."""

    def load(self, key: str) -> Arrays | None:
        """What was last saved under `key`."""
        return None

    def save(self, key: str, arrays: Arrays, *, finished: bool) -> None:
        """Keep a population: a large snapshot that was asked for, or the small record of a `finished` one.

        The arrays may change once this returns.
        """

    def save_in_pieces(self, key: str, arrays: Arrays, pieces: Mapping[str, Arrays], ranks: Ranks) -> None:
        """Collective. Keep each rank's named `pieces` of a snapshot, and then, if all were kept, the first's `arrays`.

        Until then the snapshot before stays whole, so a name must never be given to other contents.
        """

    def load_piece(self, key: str, name: str) -> Arrays | None:
        """A piece of the snapshot under `key`, whichever rank saved it."""
        return None

    def poll(self) -> Request:
        """Asked by every thread, some tens of times a second. Answer each with one `SAVE` whenever that is due."""
        return Request.GO_ON

    def interruptible(self) -> AbstractContextManager[None]:
        """Encloses work that sends no messages. Unless it polls in time, `Stopped` may be raised anywhere in it."""
        return nullcontext()

    def report(self, stage: str, fraction: float) -> None:
        """Progress within the stage that this rank is working on."""
