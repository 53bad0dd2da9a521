"""The report of a comparison, which any rank may be asked to write."""

from importlib import import_module
from pathlib import Path

from rarewalk.jobs.console import Console


class Reporting(Console):
    def prepare_report(self) -> None:
        import_module("rarewalk.report.page")

    def write_report(self, folder: Path) -> tuple[Path | None, list[str]]:
        from rarewalk.report import write_report

        notices: list[str] = []
        return write_report(folder, notices.append), notices
