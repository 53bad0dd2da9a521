"""Runs a job on this rank, and sees that a failure on any rank ends them all."""

from contextlib import ExitStack
from functools import partial
from typing import Any

import click

from rarewalk.cli.messages import explain, say, status_of
from rarewalk.cli.reporting import Reporting
from rarewalk.errors import InputError
from rarewalk.garbage import rare_collections
from rarewalk.jobs.launch import FARM_ADVICE, connect, find_launch, is_under_srun
from rarewalk.jobs.order import Order, Status
from rarewalk.jobs.stopping import StopSwitch


class _OtherRank(Reporting):
    """Leaves the talking to the first rank, but for trouble that only this one can see."""

    def warn(self, warning: str) -> None:
        say("notice", f"rank {find_launch().rank}: {warning}")


def run_command(command: str, *, as_json: bool, wall_time: float | None, progress: bool | None, **given: Any) -> Status:
    with StopSwitch(wall_time) as stop, ExitStack() as forks:
        # The slow imports come after the switch is set, so that an early signal is not fatal.
        with rare_collections():
            from cloning.runtime.blas import serial_blas
            from cloning.runtime.ranks import Ranks
            from rarewalk.cli.terminal import Terminal
            from rarewalk.jobs.collective import Failures
            from rarewalk.jobs.job import run_job

        other = _OtherRank()
        if command == "compare" and find_launch().rank == 1:
            forks.enter_context(other.forking())
        order, comm = Order(command=command, **given), connect()
        if _is_refused(comm, order):
            return Status.BAD_INPUT
        ranks, failures = Ranks(comm), Failures(comm)
        stop.join(comm)
        console = Terminal(as_json=as_json, progress=progress) if ranks.rank == 0 else other
        try:
            with serial_blas():  # one that is built on OpenMP heeds no variable of its own
                return run_job(order, ranks, stop, console)
        except BaseException as error:
            failures.end_job(partial(explain, error), status_of(error))
            return status_of(error)
        finally:
            failures.close()


def refuse_job(error: click.UsageError) -> Status:
    """Under a launcher, ranks whose own command lines are sound would wait for this one for ever, so it joins them."""
    rank = find_launch().rank
    try:
        comm = connect()
    except InputError:
        comm = None
    if comm is not None:
        whose = f"on rank {rank}: " if rank else ""
        _is_refused(comm, InputError(f"{whose}{error.format_message()} See {_command_path(error)} --help."))
    elif rank == 0:
        explain(error)
    # A launcher may kill the first rank, before it has spoken, as soon as another fails.
    return Status.BAD_INPUT if rank == 0 else Status.FINISHED


def leave_to_first_rank(arguments: list[str]) -> Status:
    """For commands that are no jobs. They start no MPI, so cannot tell whether the first rank was told the same."""
    if find_launch().rank == 1 and is_under_srun() and arguments and not arguments[0].startswith("-"):
        say("notice", f"only the first task carries out `rarewalk {arguments[0]}`; {FARM_ADVICE}")
    return Status.FINISHED


def _command_path(error: click.UsageError) -> str:
    return error.ctx.command_path if error.ctx else "rarewalk"


def _is_refused(comm: Any, order: Order | InputError) -> bool:
    from cloning.runtime.ranks import Ranks
    from rarewalk.jobs.unanimity import require_one_order

    ranks = Ranks(comm)
    try:
        require_one_order(ranks, order)
    except InputError as refusal:
        if ranks.rank == 0:
            explain(refusal)
        ranks.barrier()
        return True
    return False
