"""Sharing a pass over a network's rows among a rank's threads."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from cloning.runtime.threads import Result, allowed_threads, map_on_threads
from cloning.stored.operator import Operator

EXPONENTIAL_COST = 8
"""Of a link whose weight is worked out, in visits to one whose weight is at hand."""

COPYING_COST = 1 / 8
"""Likewise, of going through an array by node."""

_VISITS_TO_START_A_THREAD = 120_000


def map_on_rows(task: Callable[[int, int], Result], operator: Operator, rows: slice, cost: float = 1) -> list[Result]:
    """`task(first, last)` for stretches of `rows` with about equally many links.

    Threads start one after another, so their best number grows as the root of the work.
    """
    if allowed_threads() > 1:
        first, last = operator.offsets[rows.start], operator.offsets[rows.stop]
        count = min(allowed_threads(), math.isqrt(int((last - first) * cost / _VISITS_TO_START_A_THREAD)))
        if count > 1:
            cuts = np.searchsorted(operator.offsets, first + (last - first) * np.arange(1, count) // count).tolist()
            return map_on_threads(lambda span: task(*span), list(pairwise([rows.start, *cuts, rows.stop])))
    return [task(rows.start, rows.stop)]
