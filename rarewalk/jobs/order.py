"""What a job is asked to do, and how it ends. This module loads quickly, for the command line's sake."""

from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

ENGINES = {"run": ("cloning",), "exact": ("exact",), "compare": ("exact", "cloning")}


class Status(IntEnum):
    """Exit statuses. 75 is EX_TEMPFAIL of sysexits.h."""

    FINISHED = 0
    FAILED = 1
    BAD_INPUT = 2
    DISAGREED = 3
    STOPPED = 75


class JobError(Exception):
    """A failure that is neither bad input nor a bug, such as a full disk. The message is one line."""


@dataclass(frozen=True, kw_only=True)
class Order:
    command: str
    run_file: Path
    overrides: tuple[str, ...] = ()
    out: Path | None = None
    resume: bool = False
    overwrite: bool = False
    threads: int | None = None

    @property
    def engines(self) -> tuple[str, ...]:
        return ENGINES[self.command]
