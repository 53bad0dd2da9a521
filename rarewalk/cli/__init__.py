"""The command line. Until a command runs, nothing slower than click is imported, so that `--help` is quick."""

import io
import sys
from collections.abc import Sequence

import click

from rarewalk.cli.commands import rarewalk
from rarewalk.cli.messages import explain, status_of
from rarewalk.jobs.launch import find_launch, use_one_thread
from rarewalk.jobs.order import ENGINES, Status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    use_one_thread()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    is_first = find_launch().rank == 0
    # Under a launcher, whatever is not a job is left to the first rank.
    if not is_first and (not arguments or arguments[0] not in ENGINES or {"-h", "--help"} & set(arguments)):
        return Status.FINISHED
    try:
        return int(rarewalk.main(arguments or ["--help"], prog_name="rarewalk", standalone_mode=False) or 0)
    except (Exception, KeyboardInterrupt) as error:
        # Every rank sees the same usage error, and a launcher may kill the first as soon as another fails.
        if not is_first and isinstance(error, click.UsageError):
            return Status.FINISHED
        explain(error)
        return status_of(error)
