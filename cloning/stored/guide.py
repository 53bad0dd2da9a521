"""The look-ahead guide of a stored network at fixed time, with its bounds and starts.

Under a guide h a walker moves by W(i, j) h(j) / (Wh)(i) and is weighed by (Wh)(i) / h(i). The growth rate is the same
for any h > 0, and all walkers weigh alike if h is W's eigenvector: that is the Doob transform (Chetrite and Touchette,
Ann. Henri Poincaré 16, 2005, 2015). Sweeps go on until the ceiling leaves no room for a patch that grows faster than
the one found.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cloning.runtime.primitives import Floats
from cloning.runtime.ranks import Ranks
from cloning.stored.operator import Operator
from cloning.stored.patch import Patch, find_core, settle
from cloning.stored.starts import Start
from cloning.stored.sweeps import Sweeper

Size = TypeVar("Size", float, Floats)
_CHEAP_WORK = 1e8  # link visits, about a fifth of a second
_MOST_WORK = 4e9
_PAUSE_WORK = 2e7
_SWEEP_OVERHEAD = 2000  # a sweep's fixed cost, in link visits
_PATCH_LINKS = (1 << 14, 1 << 19, 1 << 22)
_MOST_RIVALS = 1 << 18


@dataclass(frozen=True, eq=False)
class Guide:
    """`floor` and `ceiling` bound the SCGF, and `level` is a guess at it. Replicas take turns among `starts`.

    `shortfall` is the most by which a node's ln((Wh)/h) falls below the ceiling.
    With passages, `order` lists the nodes by their distance from the ending links.
    """

    gauge: Floats
    level: float
    floor: float
    ceiling: float
    sweeps: int
    starts: tuple[Start, ...]
    shortfall: float = 0.0
    order: NDArray[np.intp] | None = None


@dataclass(frozen=True)
class Effort:
    """How long to sweep. `pause(fraction)` is called now and then, at the same sweeps on every rank.

    `gap`, if given, is how near the bounds must come, in place of what `tolerance` calls for.
    """

    tolerance: float
    links: int
    sweeps: int | None
    pause: Callable[[float], None]
    gap: float | None = None

    @property
    def most_sweeps(self) -> int:
        return int(min(max(_MOST_WORK / self.links, 400), 100_000)) if self.sweeps is None else self.sweeps

    @property
    def cheap_sweeps(self) -> int:
        return int(_CHEAP_WORK / (self.links + _SWEEP_OVERHEAD))

    def wanted_gap(self, sweeps: int) -> float:
        return self.gap or self.within(self.tolerance, sweeps)

    def within(self, tolerance: Size, sweeps: int) -> Size:
        """Far inside the tolerance while sweeps are cheap, as means can differ between patches that grow alike."""
        return tolerance * min(max(sweeps * self.links / _CHEAP_WORK, 1), 25) / 100

    def count(self, sweeps: int) -> None:
        if sweeps % max(1, int(_PAUSE_WORK / (self.links + _SWEEP_OVERHEAD))) == 0:
            self.pause(sweeps / max(self.most_sweeps, sweeps))


def find_guide(operator: Operator, first_gauge: Floats, effort: Effort, ranks: Ranks, low: float = -math.inf) -> Guide:
    """Sweep from `first_gauge` until the bounds meet, the ceiling falls to `low`, or the effort is spent."""
    gauge = ranks.shared_array(operator.nodes, np.float64)
    shortfall = ranks.shared_array(operator.nodes, np.float64)
    sweeper = Sweeper(operator, first_gauge, ranks)
    patch: Patch | None = None
    finished = False
    while not finished:
        fall = _sweep_on(sweeper, effort)
        gap = effort.wanted_gap(sweeper.sweeps)
        floor = max(sweeper.floor, patch.floor if patch else -math.inf)
        finished = sweeper.ceiling <= max(floor + gap, low) or sweeper.sweeps >= effort.most_sweeps
        if finished or fall < 4 * gap:
            sweeper.write_guide(gauge, shortfall)
            # Once the sweeps' own bounds have met, a patch is only a place to start from, and the smallest will do.
            sizes = _PATCH_LINKS[: 1 if sweeper.ceiling <= sweeper.floor + gap else 2 if finished else None]
            found = _find_patch(operator, gauge, int(np.argmax(shortfall)), sweeper, gap, sizes)
            patch = found if patch is None or found.floor > patch.floor - gap else patch
            floor = max(floor, found.floor)
            finished = finished or sweeper.ceiling <= floor + gap
            ranks.barrier()
    assert patch is not None
    floor = min(floor, sweeper.ceiling)
    # Any node whose ratio reaches the floor may belong to the true winner, so half the replicas start there.
    rivals = np.flatnonzero(shortfall >= min(floor - sweeper.ceiling, shortfall.max()) - 1e-12)
    rivals = rivals[:: -(-len(rivals) // _MOST_RIVALS)].copy()
    starts, worst = (patch.start, Start(rivals)), -float(shortfall.min())
    ranks.barrier()
    return Guide(gauge, sweeper.ceiling, floor, sweeper.ceiling, sweeper.sweeps, starts, worst)


def _sweep_on(sweeper: Sweeper, effort: Effort) -> float:
    """Do half as many sweeps again, and return how far the ceiling fell."""
    before = sweeper.ceiling
    for _ in range(max(1, min(max(16, sweeper.sweeps // 2), effort.most_sweeps - sweeper.sweeps))):
        sweeper.sweep()
        effort.count(sweeper.sweeps)
    return before - sweeper.ceiling


def _find_patch(
    operator: Operator, gauge: Floats, seed: int, sweeper: Sweeper, gap: float, sizes: Sequence[int]
) -> Patch:
    sweeps = 2 * sweeper.sweeps + 32
    core = find_core(operator, gauge, seed, 2 * sweeps)
    patches = []
    for links in sizes:
        patches.append(settle(operator, gauge, core, links, sweeps, sweeper.ceiling, gap))
        floors = [patch.floor for patch in patches]
        stalled = len(floors) > 1 and floors[-1] - floors[-2] < gap / 2
        if links >= operator.links or floors[-1] >= sweeper.ceiling - gap or stalled:
            break
    return max(reversed(patches), key=lambda patch: patch.floor)
