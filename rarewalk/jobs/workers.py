"""Which ranks and threads solve exactly at one time. Each makes its own factors, so all on a machine must fit in it.

To give each a smaller share instead would change the method, and with it the digits, with their number.
"""

import math
from collections.abc import Collection

from cloning.runtime.ranks import Ranks
from rarewalk.memory import machine_memory
from rarewalk.problems.problem import Problem

_USABLE_SHARE = 0.8
_BYTES_PER_NODE, _BYTES_PER_LINK, _BYTES_PER_LISTED_LINK = 500, 100, 14
_LEAST_TABLES_FOR_THREADS = 4_000_000  # bytes; a smaller solve is mostly Python, and threads would wait for each other


def exact_workers(ranks: Ranks, problems: Collection[Problem]) -> list[int]:
    """Collective."""
    if ranks.size == 1:
        return [0]
    return [rank for rank, fits in enumerate(ranks.gather(ranks.machine.rank < _room(problems))) if fits]


def exact_threads(threads: int, ranks: Ranks, problems: Collection[Problem]) -> int:
    """Collective. How many of a rank's `threads` are of use, and fit."""
    room = _room(problems) // ranks.machine.size
    is_worth_it = any(_size(problem)[1] >= _LEAST_TABLES_FOR_THREADS for problem in problems)
    return max(1, min(threads, room)) if is_worth_it else 1


def _room(problems: Collection[Problem]) -> int:
    from exact.elimination import most_factor_bytes
    from rarewalk.answers.solved_answers import exact_memory

    most = max(tables + min(exact_memory(), most_factor_bytes(nodes)) for nodes, tables in map(_size, problems))
    return max(1, int(_USABLE_SHARE * machine_memory() / most))


def _size(problem: Problem) -> tuple[int, float]:
    """Ceilings on the nodes or configurations, and on the bytes of their tables, from sizes alone."""
    nodes, links = (size or _most_listed() for size in problem.size)
    if states := problem.dynamics.states:
        listed = math.exp(min(nodes * math.log(len(states)), math.log(_most_listed())))
        return round(listed), listed * (_BYTES_PER_NODE + _BYTES_PER_LISTED_LINK * min(nodes * (len(states) - 1), 40))
    return nodes, nodes * _BYTES_PER_NODE + links * _BYTES_PER_LINK


def _most_listed() -> int:
    from exact.process.listing import MOST_CONFIGURATIONS

    return MOST_CONFIGURATIONS
