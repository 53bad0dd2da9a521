"""How many walkers a process's first round has.

A small process gets ample ones, since they cost little. In a large one under a mild tilt, the log weight is a sum of
many slight parts, so the SCGF is a series in its cumulants, κ1 + v / 2 + ..., which converges as fast at any size. N
walkers leave v / 2N of it to the correction of the finite population, and need only be so many that this fits the goal.

That fails if weights drift far apart within a correlation time, as they do once the nodes are many enough: a population
then selects too little, and does not show it. Single walkers select nothing, and measure the whole v / 2. The next
cumulant is smaller than that by about the change that the tilt makes in a rate.

A strong tilt gets ample walkers at any size. Its guide may all but shut a way that matters, such as the dying out of
one community, and no cumulant that a short run can see tells of that.
"""

import math
from typing import NamedTuple

from cloning.chain import Sizes
from cloning.process.process import Process

AMPLE = Sizes(walkers=128, lag=2, spare=4e6)
"""The lag is in correlation times."""

_SPARE, _SPARE_PER_NODE = 5e5, 500  # events of a large process, which cost little beside its search
_FIRST_ROUND = 512  # the correlation times of a walker, in all its replicas
_SLIGHT = 0.01  # of the spread and of the rate function, for each event; the rates then change by about a seventh
_LOOSE, _HOPELESS = 0.3, 3.0  # the spread in a correlation time, for a small population and for any
_SHARE, _MOST_SHARE = 0.3, 0.7  # of the goal, for the error of the correction
_MEASURABLE = 0.2  # the share of v / 2 to which single walkers can measure it in good time


class Noise(NamedTuple):
    """Under one guide, per unit time: v, the events, and the rate function. `time` is the correlation time."""

    spread_rate: float
    pace: float
    rate_function: float
    time: float

    @property
    def strength(self) -> float:
        """It goes as the change in a rate, and is 1 at the greatest tilt that is mild."""
        return math.sqrt(max(self.spread_rate, self.rate_function) / (_SLIGHT * self.pace))

    def is_slight(self, process: Process) -> bool:
        return process.is_large and self.strength < 1

    def error_left(self, walkers: int) -> float:
        return self.spread_rate / 2 * (max(self.strength, _MEASURABLE) if walkers == 1 else 1 / walkers)


def first_sizes(process: Process, noise: Noise, goal: float) -> Sizes:
    if not noise.is_slight(process):
        return AMPLE
    large, spread = AMPLE._replace(spare=max(_SPARE, _SPARE_PER_NODE * process.nodes)), noise.spread_rate * noise.time
    if spread < _LOOSE:
        needed = noise.spread_rate / 2 / (_SHARE * goal + 1e-300)
        walkers = max(needed, large.spare / (_FIRST_ROUND * noise.pace * noise.time))
        return large._replace(walkers=math.ceil(min(walkers, AMPLE.walkers)), needs_no_ancestors=math.inf)
    if noise.error_left(1) < goal or spread > _HOPELESS:
        return large._replace(walkers=1, needs_no_ancestors=1, higher_cumulants=noise.strength)
    return AMPLE


def needs_few(process: Process, noise: Noise, goal: float) -> bool:
    """Whether a round of few walkers is likely to meet the goal, so that a richer guide would not pay."""
    walkers = first_sizes(process, noise, goal).walkers
    return walkers < AMPLE.walkers / 8 and noise.error_left(walkers) < _MOST_SHARE * goal
