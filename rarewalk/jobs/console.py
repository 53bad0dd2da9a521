"""What a job tells its user."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rarewalk.results import Results


class Console:
    """Says nothing. The command line subclasses it."""

    def notify(self, notice: str) -> None:
        """Something that the user should know, on one line."""

    def warn(self, warning: str) -> None:
        """Trouble that the other ranks may know nothing of."""
        self.notify(warning)

    def show_results(self, results: "Results") -> None:
        """`results.folder` is None if they could not be saved."""

    def prepare_report(self) -> None:
        """This rank is idle, and will `write_report`."""

    def write_report(self, folder: Path) -> tuple[Path | None, list[str]]:
        """Returns the page, and any notices."""
        return None, []

    def show_report(self, page: Path | None) -> None:
        """Some rank has written it."""

    @contextmanager
    def progress(self, engine: str) -> Iterator[None]:
        """Encloses an engine's work."""
        yield

    def show_task(self, begins: float, ends: float) -> None:
        """This rank starts on a task, which takes the engine's work from one share done to another."""

    def show_stage(self, stage: str, fraction: float) -> None:
        """Progress within the current task. A point that sizes itself has several stages."""
