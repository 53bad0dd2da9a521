"""One rank's checkpointer: it decides when finished points and unfinished populations go into the checkpoint."""

import threading
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress

from cloning.runtime.checkpointer import Arrays, Checkpointer, Request
from cloning.runtime.ranks import Ranks
from cloning.runtime.threads import shows_progress
from rarewalk.jobs.checkpoint import Checkpoint, Identity
from rarewalk.jobs.console import Console
from rarewalk.jobs.stopping import StopSwitch
from rarewalk.results.records import Record

# Finished work is written in batches, so that a short run writes nothing and a large grid writes few files.
_SECONDS_BETWEEN_BATCHES = 5.0


class JobCheckpointer(Checkpointer):
    """A write that fails does not end the run: the earlier file stays, and `fault` says what went wrong."""

    def __init__(
        self, checkpoint: Checkpoint, identity: Identity, period: float, stop: StopSwitch, console: Console
    ) -> None:
        self.finished: dict[str, Record] = {}
        self._checkpoint, self._identity, self._stop, self._console = checkpoint, identity, stop, console
        self._period, self._batch_period = period, min(period, _SECONDS_BETWEEN_BATCHES)
        self._last_snapshot = self._last_batch = time.monotonic()
        self._point = ""
        self._unwritten_points: dict[str, Record] = {}
        self._unwritten_populations: dict[str, Arrays] = {}
        self._faults: dict[str, OSError] = {}
        self._has_warned = False
        self._lock = threading.RLock()
        self._saves_due, self._thread = 0, threading.local()

    @property
    def fault(self) -> str | None:
        """Why some work is missing from the checkpoint, if any is."""
        return next((error.strerror or str(error) for error in self._faults.values()), None)

    @property
    def is_asked_to_stop(self) -> bool:
        return self._stop.reason is not None

    def begin_point(self, point: str) -> None:
        """Populations are kept by point, since two points of a design may try the very same tilt at once."""
        self._point = point

    def finish(self, records: Mapping[str, Record]) -> None:
        """Keep finished points. Only one rank of a group brings them, but all call this."""
        with self._lock:
            self.finished |= records
            self._unwritten_points |= records
            self._unwritten_populations.clear()
            self._faults.clear()
            self._flush_if_due()

    def flush(self) -> None:
        if self._unwritten_points:
            with self._writing("points"):
                self._checkpoint.write_points(self._identity, self._unwritten_points)
                points, self._unwritten_points = self._unwritten_points, {}
                for point in points if self._checkpoint.files("population-") else ():
                    self._checkpoint.remove_populations(point)
        for key in list(self._unwritten_populations):
            with self._writing(key):
                self._write_population(key, self._unwritten_populations[key])
                del self._unwritten_populations[key]
        self._last_batch = time.monotonic()

    def record_identity(self) -> None:
        """Leave a checkpoint, and with it the seed, even if no work was done."""
        with self._writing("identity"):
            self._checkpoint.write_points(self._identity, {})

    def load(self, key: str) -> Arrays | None:
        return self._checkpoint.read_population(self._identity, self._point, key)

    def load_piece(self, key: str, name: str) -> Arrays | None:
        return self._checkpoint.read_population(self._identity, self._point, key, name)

    def save(self, key: str, arrays: Arrays, *, finished: bool) -> None:
        if finished:
            with self._lock:
                self._unwritten_populations[key] = {name: array.copy() for name, array in arrays.items()}
                self._flush_if_due()
            return
        with self._writing(key):
            self._write_population(key, arrays)
        self._last_snapshot = time.monotonic()

    def save_in_pieces(self, key: str, arrays: Arrays, pieces: Mapping[str, Arrays], ranks: Ranks) -> None:
        checkpoint, point = self._checkpoint, self._point
        earlier = ranks.broadcast(checkpoint.pieces(point, key) if ranks.rank == 0 else set())
        fault = None
        try:
            with self._stop.interruptible(False):
                for name, piece in pieces.items():
                    checkpoint.write_population(self._identity, point, key, piece, name)
        except OSError as error:
            fault = error
        outcomes = ranks.collect((list(pieces), fault))
        if ranks.rank == 0:
            written = {name for names, _ in outcomes for name in names}
            with self._writing(key):
                for fault in filter(None, (fault for _, fault in outcomes)):
                    raise fault
                self._write_population(key, arrays, written)
            if key in self._faults:
                with suppress(OSError):
                    checkpoint.remove_pieces(point, key, written - earlier)
        # Every rank restarts its timer only now, or a slow disk would have them save without end.
        ranks.barrier()
        self._last_snapshot = time.monotonic()

    def poll(self) -> Request:
        if self.is_asked_to_stop:
            return Request.STOP
        with self._lock:
            heard = getattr(self._thread, "saves_due", self._saves_due)
            if time.monotonic() - self._last_snapshot >= self._period:
                self.flush()
                self._last_snapshot = time.monotonic()
                self._saves_due += 1
            self._thread.saves_due = self._saves_due
            return Request.SAVE if heard < self._saves_due else Request.GO_ON

    def interruptible(self) -> AbstractContextManager[None]:
        return self._stop.interruptible()

    def report(self, stage: str, fraction: float) -> None:
        if shows_progress():
            self._console.show_stage(stage, fraction)

    def _write_population(self, key: str, arrays: Arrays, pieces: Collection[str] = ()) -> None:
        """The pieces of earlier snapshots are of no use once this file has replaced theirs."""
        checkpoint, point = self._checkpoint, self._point
        checkpoint.write_population(self._identity, point, key, arrays)
        with suppress(OSError):
            checkpoint.remove_pieces(point, key, checkpoint.pieces(point, key) - set(pieces))

    def _flush_if_due(self) -> None:
        if time.monotonic() - self._last_batch >= self._batch_period:
            self.flush()

    @contextmanager
    def _writing(self, what: str) -> Iterator[None]:
        with self._lock:
            try:
                with self._stop.interruptible(False):
                    yield
                self._faults.pop(what, None)
            except OSError as error:
                self._faults[what] = error
                if not self._has_warned:
                    self._console.warn(f"cannot write to {self._checkpoint.folder} ({self.fault}); earlier files stay")
                self._has_warned = True
