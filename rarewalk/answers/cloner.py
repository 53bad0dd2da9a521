"""What every way of cloning a problem offers, and what they share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from cloning.errors import ModelFault
from cloning.runtime.checkpointer import Checkpointer
from cloning.runtime.primitives import Floats
from cloning.runtime.ranks import Ranks
from cloning.runtime.threads import using_threads
from cloning.settings import Settings
from rarewalk.answers.answer import Estimate
from rarewalk.answers.horizon import Horizon
from rarewalk.checks import require_whole
from rarewalk.errors import InputError
from rarewalk.memory import copies_that_fit, require_memory
from rarewalk.problems.horizon import MOST_CLONED_STEPS, checked_length
from rarewalk.problems.problem import Problem
from rarewalk.problems.time_scales import require_time_scales

MOST_TRAJECTORIES = 10**8
_TILT_ROUNDING = 1e-9


class BaseCloner(ABC):
    """Clones one problem at any number of tilts. Its methods are collective over `ranks`."""

    GIVES_COVARIANCES = True

    def __init__(
        self, problem: Problem, settings: Settings, ranks: Ranks | None = None, checkpointer: Checkpointer | None = None
    ) -> None:
        self.problem, self.settings = problem, settings
        self.ranks, self._checkpointer = ranks or Ranks(), checkpointer or Checkpointer()
        require_time_scales(problem, "cloning")
        self._require_room(needed := self._prepare())
        self._threads = min(settings.threads, copies_that_fit(needed))  # each has a population of its own

    @abstractmethod
    def _prepare(self) -> int:
        """Make the engine, and give the bytes that it will need on this rank's machine."""

    @abstractmethod
    def clone(self, tilt: Mapping[str, float] | None = None, precision: float = 1.0) -> Estimate:
        """`precision` scales the wanted half-widths."""

    @abstractmethod
    def clone_horizon(
        self,
        tilt: Mapping[str, float] | None = None,
        *,
        steps: int | None = None,
        duration: float | None = None,
        start: object = None,
        distribution: str | None = None,
    ) -> Horizon: ...

    @abstractmethod
    def clone_trajectories(
        self, tilt: Mapping[str, float] | None, count: int, steps: int | None = None, duration: float | None = None
    ) -> list[Any]: ...

    def _length(self, steps: int | None, duration: float | None) -> dict[str, Any]:
        span = checked_length(self.problem, steps, duration)
        require_whole("for cloning, steps", span.get("steps", 1), least=1, most=MOST_CLONED_STEPS)
        require_time_scales(self.problem, "cloning", span.get("duration"))
        return span

    def _tilt(self, tilt: Mapping[str, float] | None) -> tuple[Floats, dict[str, float]]:
        """The first rank's. The others may have worked theirs out on processors that round otherwise."""
        ranks, own = self.ranks, self.problem.tilt_vector(tilt)
        vector = ranks.broadcast(own)
        is_alike = np.allclose(own, vector, rtol=0, atol=_TILT_ROUNDING * np.abs(vector).max(initial=0))
        require_alike(ranks, bool(is_alike), "tilt")
        return vector, self.problem.by_name(vector)

    @contextmanager
    def _running(self) -> Iterator[None]:
        """Encloses the engine's work, gives it its threads, and blames the model's faults on the input."""
        try:
            # The verdict tells of any overflow that matters.
            with using_threads(self._threads), np.errstate(all="ignore"):
                yield
        except ModelFault as fault:
            if self.ranks.size > 1:
                raise  # perhaps on this rank alone, so the job must be aborted
            raise InputError(str(fault)) from None

    def _require_room(self, needed: int) -> None:
        refusal = None
        try:
            require_memory(needed, "cloning")
        except InputError as error:
            refusal = f"{error}; use fewer walkers, or a larger machine"
        for message in filter(None, self.ranks.gather(refusal)):
            raise InputError(message)


def require_whole_totals(totals: Floats, distribution: str | None) -> None:
    if np.any(totals != np.rint(totals)):
        raise InputError(f"a distribution needs whole increments, and those of {distribution!r} are not")


def require_alike(ranks: Ranks, value: object, what: str) -> None:
    if len(set(ranks.gather(value))) > 1:
        raise InputError(f"the ranks of comm work together, so all must give the same {what}, and they do not")
