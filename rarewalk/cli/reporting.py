"""The report of a comparison, which any rank may be asked to write."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from rarewalk.garbage import rare_collections
from rarewalk.jobs.console import Console

_Written = tuple[Path | None, list[str]]


class Reporting(Console):
    _ask_fork: Callable[[Path], _Written] | None = None

    @contextmanager
    def forking(self) -> Iterator[None]:
        """Enter it before MPI starts. A fork then writes any report, and can draw on the cores of the waiting ranks."""
        from rarewalk.report.forking import forked_ahead

        with forked_ahead(_load_graphics, _write) as self._ask_fork:
            yield

    def prepare_report(self) -> None:
        if not self._ask_fork:
            _load_graphics()

    def write_report(self, folder: Path) -> _Written:
        return (self._ask_fork or _write)(folder)


def _load_graphics() -> None:
    with rare_collections():
        import_module("rarewalk.report.page")


def _write(folder: Path) -> _Written:
    from rarewalk.report import write_report

    notices: list[str] = []
    return write_report(folder, notices.append), notices
