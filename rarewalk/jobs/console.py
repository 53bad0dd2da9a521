"""What a job tells its user."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rarewalk.results import Results


class Console:
    """Says nothing, as every rank but the first should. The command line subclasses it."""

    def notify(self, notice: str) -> None:
        """Something that the user should know, on one line."""

    def show_results(self, results: "Results") -> None:
        """`results.folder` is None if they could not be saved."""

    @contextmanager
    def progress(self, engine: str) -> Iterator[None]:
        """Encloses an engine's work."""
        yield

    def show_share_done(self, share: float) -> None:
        """The share of the engine's points that is done, as far as this rank knows."""

    def show_stage(self, stage: str, fraction: float) -> None:
        """Progress within the current point."""
