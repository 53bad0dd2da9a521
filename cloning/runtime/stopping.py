"""Ways to do collective work so that, when any rank is stopped in it, all raise `Stopped` together."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, TypeVar

from cloning.runtime.checkpointer import Checkpointer, Request, Stopped
from cloning.runtime.ranks import Ranks
from cloning.runtime.threads import map_on_threads

Item = TypeVar("Item")
Result = TypeVar("Result")


def report_or_stop(checkpointer: Checkpointer, ranks: Ranks, stage: str, fraction: float) -> None:
    """A pause in work that has nothing to save."""
    checkpointer.report(stage, fraction)
    if max(ranks.gather(checkpointer.poll())) == Request.STOP:
        raise Stopped


def on_every_rank(checkpointer: Checkpointer, ranks: Ranks, task: Callable[[], Result]) -> Result:
    """Each rank does the whole task, which sends no messages, for itself."""
    is_stopped = False
    try:
        with checkpointer.interruptible():
            result = task()
    except Stopped:
        is_stopped = True
    if any(ranks.gather(is_stopped)):
        raise Stopped
    return result


def map_unless_stopped(
    checkpointer: Checkpointer, ranks: Ranks, task: Callable[[Item, Ranks], Result], items: Sequence[Item]
) -> list[Result]:
    """`Ranks.map`, with a rank's whole items on its threads.

    If it is stopped, `so_far` lists the finished results, and what the others had to show.
    """
    is_stopped = False

    def attempt(item: Item, group: Ranks) -> Any:
        nonlocal is_stopped
        if any(group.gather(is_stopped)):
            return Stopped()
        try:
            with checkpointer.interruptible() if group.size == 1 else nullcontext():
                return task(item, group)
        except Stopped as stop:
            is_stopped = True
            return Stopped(stop.so_far)

    def side_by_side(attempt_alone: Callable[[Item], Any], own: Sequence[Item]) -> list[Any]:
        nonlocal is_stopped
        results: list[Any] = [Stopped()] * len(own)

        def keep(place: int) -> None:
            results[place] = attempt_alone(own[place])

        try:
            with checkpointer.interruptible():
                map_on_threads(keep, range(len(own)))
        except Stopped:
            is_stopped = True
        return results

    results = ranks.map(attempt, items, side_by_side)
    if any(isinstance(result, Stopped) for result in results):
        shown = [result.so_far if isinstance(result, Stopped) else result for result in results]
        raise Stopped([result for result in shown if result is not None])
    return results
