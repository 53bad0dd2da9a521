"""The first rank's voice: results on standard output, progress and notices on standard error."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numba.core import event
from tqdm import tqdm

from rarewalk.cli.messages import say
from rarewalk.cli.reporting import Reporting
from rarewalk.cli.table import results_text
from rarewalk.results import Results

_BAR_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
_SECONDS_BEFORE_BAR = 1.0


class _CompileListener(event.Listener):
    def __init__(self, show: Callable[[], None]) -> None:
        self._show = show

    def on_start(self, _: event.Event) -> None:
        self._show()

    on_end = on_start


class Terminal(Reporting):
    def __init__(self, *, as_json: bool, progress: bool | None) -> None:
        self._as_json = as_json
        self._wants_bar = sys.stderr.isatty() if progress is None else progress
        self._bar: Any = None
        self._task = 0.0, 1.0

    def notify(self, notice: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        say("notice", notice)

    def show_results(self, results: Results) -> None:
        folder, file = results.folder, results.file
        # A script that reads JSON takes it for the whole answer.
        if not (self._as_json and results.partial):
            _print(file.read_text("utf-8") if self._as_json and file else results_text(results))
        if folder is not None:
            say("results", str(folder))

    def show_report(self, page: Path | None) -> None:
        say("report", str(page))

    @contextmanager
    def progress(self, engine: str) -> Iterator[None]:
        if self._wants_bar:
            tqdm.monitor_interval = 0  # its thread would keep the report from forking
            self._bar = tqdm(
                total=1.0, desc=engine, bar_format=_BAR_FORMAT, delay=_SECONDS_BEFORE_BAR, miniters=0, leave=False
            )
        try:
            with event.install_listener("numba:compile", _CompileListener(self._show_compiling)):
                yield
        finally:
            if self._bar is not None:
                self._bar.close()
            self._bar = None

    def _show_compiling(self) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str("compiling, which later runs will not need", refresh=False)
            self._bar.update(0)

    def show_task(self, begins: float, ends: float) -> None:
        self._task = begins, ends

    def show_stage(self, stage: str, fraction: float) -> None:
        if self._bar is not None:
            begins, ends = self._task
            self._bar.set_postfix_str(stage, refresh=False)
            self._bar.update(min(begins + fraction * (ends - begins), ends) - self._bar.n)


def _print(text: str) -> None:
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        # A reader such as `head` has seen enough. The job is not the worse for it.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
