"""How many walkers a process's first round has.

A small process gets ample ones, since they cost little. In a large one the log weight is a sum of many slight parts,
so the SCGF is a series in its cumulants, κ1 + v / 2 + ..., which converges as fast at any size. N walkers leave v / 2N
of it to the correction of the finite population, and need only be so many that this fits in the goal.

That fails if weights drift far apart within a correlation time, as they do once the nodes are many enough: a population
then selects too little, and does not show it. Single walkers select nothing, and their correction is the whole v / 2.
"""

import math

from cloning.chain import Sizes
from cloning.process.process import Process

AMPLE = Sizes(walkers=128, lag=2, spare=4e6)
"""The lag is in correlation times."""

_SPARE, _SPARE_PER_NODE = 5e5, 500  # events of a large process, which cost little beside its search
_FIRST_ROUND = 512  # the correlation times of a walker, in all its replicas
_SLIGHT = 0.01  # the spread for each event, above which the series may not converge
_LOOSE, _HOPELESS = 0.3, 3.0  # the spread in a correlation time, for a small population and for any
_SHARE, _SINGLE_SHARE = 0.3, 0.7  # of the goal, for the correction


def first_sizes(process: Process, spread_rate: float, pace: float, time: float, goal: float) -> Sizes:
    """`time` is the correlation time of the local rate."""
    if not process.is_large or spread_rate > _SLIGHT * pace:
        return AMPLE
    large = AMPLE._replace(spare=max(_SPARE, _SPARE_PER_NODE * process.nodes))
    if spread_rate * time < _LOOSE:
        walkers = max(spread_rate / 2 / (_SHARE * goal + 1e-300), large.spare / (_FIRST_ROUND * pace * time))
        return large._replace(walkers=math.ceil(min(walkers, AMPLE.walkers)), needs_no_ancestors=math.inf)
    if spread_rate / 2 < goal or spread_rate * time > _HOPELESS:
        return large._replace(walkers=1, needs_no_ancestors=1)
    return AMPLE


def suffices(sizes: Sizes, spread_rate: float, goal: float) -> bool:
    """Whether a round of so few walkers is likely to meet the goal, and a richer guide would then not pay."""
    return sizes.walkers < AMPLE.walkers / 8 and spread_rate / 2 / sizes.walkers < _SINGLE_SHARE * goal
