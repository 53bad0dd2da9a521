"""The commands and their options."""

import shlex
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import click

from rarewalk.cli.durations import seconds
from rarewalk.cli.messages import say
from rarewalk.cores import MOST_THREADS
from rarewalk.version import __version__

_PATH = click.Path(path_type=Path, readable=False)
_ENGINE = click.Choice(["exact", "cloning"])
_AMOUNT = click.IntRange(1, 10**8)
_LINES_AT_ONCE = 10_000


def _seconds(text: str) -> float:
    """click 8.1 would drop the words of a plain ValueError."""
    try:
        return seconds(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


_set_option = click.option(
    "--set",
    "overrides",
    metavar="TABLE.KEY=VALUE",
    multiple=True,
    help="Override a key of the run file; the value is TOML, or else plain text. May be repeated.",
)
_overwrite_option = click.option("--overwrite", is_flag=True, help="Replace what is there already.")
_point_option = click.option(
    "--point", metavar="N", type=int, help="The point's number in the table, from 1, if there are several."
)
_run_file_argument = click.argument("run_file", metavar="RUN.toml", type=_PATH)
_JOB_PARAMETERS = (
    _run_file_argument,
    click.option("--out", metavar="DIR", type=_PATH, help="Where results go.  [default: RUN-results/COMMAND]"),
    click.option("--json", "as_json", is_flag=True, help="Print results.json in place of the table."),
    _set_option,
    click.option("--resume", is_flag=True, help="Continue from the checkpoint in DIR, if there is one."),
    click.option(
        "--wall-time", metavar="TIME", type=_seconds, help="Stop with a checkpoint before TIME: 3600, 1h or 01:00:00."
    ),
    _overwrite_option,
    click.option(
        "--threads",
        metavar="N",
        type=click.IntRange(1, MOST_THREADS),
        help="For each rank.  [default: its share of the cores]",
    ),
    click.option("--progress/--no-progress", default=None, help="Show a progress bar.  [default: on a terminal]"),
)


@click.group(
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 finished, 2 bad input, 3 the engines disagree, 75 stopped with a checkpoint, 1 otherwise.",
)
@click.version_option(__version__, message="%(prog)s %(version)s")
def rarewalk() -> None:
    """Large deviations of walks and processes on networks. To begin: rarewalk init, then rarewalk compare run.toml"""


def _add_job(name: str, summary: str) -> None:
    def job(**options: Any) -> int:
        from rarewalk.cli.running import run_command

        return run_command(name, **options)

    command: Callable[..., Any] = job
    for parameter in reversed(_JOB_PARAMETERS):
        command = parameter(command)
    rarewalk.command(name, help=f"{summary}\n\nThe same line works under mpirun -n N.")(command)


_add_job("run", "Estimate by cloning.")
_add_job("exact", "Solve by sparse linear algebra.")
_add_job("compare", "Clone and solve, judge their agreement, and write a report.")


@rarewalk.command()
@click.argument("folder", metavar="DIR", type=_PATH)
def show(folder: Path) -> None:
    """Print saved results, or the finished points of a stopped run."""
    from rarewalk.cli.table import results_text
    from rarewalk.results import load

    results = load(folder)
    for notice in results.notices:
        say("notice", notice)
    click.echo(results_text(results), nl=False)


@rarewalk.command()
@click.argument("folder", metavar="DIR", type=_PATH)
def report(folder: Path) -> None:
    """Write report.html and its figures from saved results."""
    from rarewalk.report import write_report

    click.echo(write_report(folder, partial(say, "notice")))


@rarewalk.command()
@click.argument("folder", metavar="DIR", type=_PATH)
@click.argument("target", metavar="FILE", type=_PATH)
@_point_option
@click.option("--engine", type=_ENGINE, help="Whose answer.  [default: exact, if it ran]")
@_overwrite_option
def export(folder: Path, target: Path, point: int | None, engine: str | None, overwrite: bool) -> None:
    """Write a point's link weights and fluxes, or its profile of a process.

    The name of FILE, ending in .csv, .graphml or .gexf, chooses the format.
    """
    from rarewalk.cli.files import export_fluxes

    export_fluxes(folder, target, point, engine, overwrite=overwrite)
    click.echo(target)


@rarewalk.command()
@_run_file_argument
@_point_option
@click.option("--engine", type=_ENGINE, default="exact", help="The Doob walk, or cloned ancestors.  [default: exact]")
@click.option("--count", metavar="N", type=_AMOUNT, default=1, help="How many trajectories.  [default: 1]")
@click.option("--steps", metavar="N", type=_AMOUNT, help="The steps or jumps in each.  [default: 100, or 1 passage]")
@click.option("--duration", metavar="T", type=float, help="In continuous time, how long each lasts, in place of that.")
@_set_option
def sample(**options: Any) -> None:
    """Print biased trajectories at one point, as CSV; for the passage of a process, its last legs, by cloning."""
    from rarewalk.cli.sampling import sample_lines

    lines = sample_lines(**options)
    while block := list(islice(lines, _LINES_AT_ONCE)):
        click.echo("\n".join(block))


@rarewalk.command()
@click.argument("source", metavar="FILE", type=_PATH)
@_set_option
def info(source: Path, overrides: tuple[str, ...]) -> None:
    """Describe a network file, or a run file's network and process."""
    from rarewalk.cli.files import source_description

    click.echo(source_description(source, overrides))


@rarewalk.command()
@click.argument("source", metavar="FILE", type=_PATH)
@click.argument("target", metavar="OUT.rwn", type=_PATH)
@_set_option
@_overwrite_option
def convert(source: Path, target: Path, overrides: tuple[str, ...], overwrite: bool) -> None:
    """Save a network in a binary form that opens at once.

    FILE is a network file, or a run file.
    """
    from rarewalk.cli.files import convert_source

    convert_source(source, target, overrides, overwrite=overwrite)
    click.echo(target)


@rarewalk.command()
@click.argument("target", metavar="[RUN.toml]", type=_PATH, default="run.toml")
@click.option("--network", metavar="FILE", type=_PATH, help="Start from your own network file.")
@click.option("--process", is_flag=True, help="Start from an epidemic, in place of a walk.")
@_overwrite_option
def init(target: Path, network: Path | None, process: bool, overwrite: bool) -> None:
    """Write a commented starter run file that runs as it is."""
    from rarewalk.cli.starter import write_starter

    command = write_starter(target, network, process=process, overwrite=overwrite)
    click.echo(target)
    say("next", f"rarewalk {command} {shlex.quote(str(target))}")
