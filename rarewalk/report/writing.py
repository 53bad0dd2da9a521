"""Writes a report, unless the one that is there is up to date."""

import hashlib
import os
import warnings
from collections.abc import Callable
from pathlib import Path

from rarewalk.errors import InputError, counted
from rarewalk.garbage import rare_collections
from rarewalk.results import Results, load
from rarewalk.results.files import REPORT_FILE
from rarewalk.results.written import ReportFiles


def write_report(folder: str | os.PathLike[str], notify: Callable[[str], object] | None = None) -> Path:
    """Write report.html beside the results saved in a folder, and each of its figures under figures/ as PNG and PDF.

    A file that was changed since a report wrote it is left alone, and the new one takes a name such as
    report.new.html. Returns the page's path. Notices go to `notify`, or else become warnings.
    """
    results = load(folder)
    home = results.folder or Path(folder)
    try:
        files, source = ReportFiles(home), _source(results)
        if files.are_current(source):
            return home / REPORT_FILE
        with rare_collections():
            from rarewalk.report.page import add_report

            page, notices = add_report(results, files)
        # A notice asks the user for a change, which the next report must look for.
        files.write(None if notices or files.kept else source)
    except OSError as error:
        raise InputError(f"cannot write the report in {home}: {error.strerror or error}") from None
    for notice in [*notices, *_kept_notices(files.kept)]:
        notify(notice) if notify else warnings.warn(notice, stacklevel=2)
    return home / page


def _kept_notices(kept: dict[str, str]) -> list[str]:
    if not kept:
        return []
    name, beside = list(kept.items())[-1]
    others = f" (likewise {counted(len(kept) - 1, 'more file')})" if len(kept) > 1 else ""
    kept_notice = f"{name} may hold your changes, so it was kept, and the new one is {beside}{others}"
    return [f"{kept_notice}; remove it to have it replaced"]


def _source(results: Results) -> str:
    """A digest of all that a report is made from: the results, and this package's own files."""
    assert results.file
    digest = hashlib.sha256(results.file.read_bytes() + repr(results.notices).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*")):
        if path.suffix in (".py", ".jinja", ".css"):
            digest.update(path.read_bytes())
    return digest.hexdigest()
