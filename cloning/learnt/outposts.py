"""Whether a guide knows the far corners of its chain: the *outposts* that the scouts found.

Under the best guide, walkers gain weight equally fast wherever they start. So if a small population from an outpost
gains on one from the phase itself, the guide undervalues that place by as much, and may be hiding a phase there.
"""

from functools import partial
from typing import Any

import numpy as np

from cloning.chain import Setup
from cloning.learnt.explorer import Explorer, Phase
from cloning.population.population import Population
from cloning.runtime.primitives import Floats, Words
from cloning.runtime.ranks import Ranks
from cloning.work import Work

_WALKERS, _READINGS, _FEWEST_LAGS = 48, 16, 16
_WORK_PER_WALKER, _OVERRUN = 1500, 8  # in walker-steps; and the factor on that at which an outpost's run is cut short
_GAIN, _DEVIATIONS = 1.5, 3.0  # of log weight, and of its noise


def log_overlap(one: Words, other: Words) -> float:
    """ln Σ √(p q) for the laws of two pools of states, with their bits taken as independent.

    It falls with the number of bits that differ, much as the logarithm of the rate of passing between the two does.
    """
    p, q = (
        np.unpackbits(pool.T.copy().view(np.uint8), axis=1).mean(axis=0).clip(1e-3, 1 - 1e-3) for pool in (one, other)
    )
    return float(np.log(np.sqrt(p * q) + np.sqrt((1 - p) * (1 - q))).sum())


def undervalued(explorer: Explorer[Any], phase: Phase, outposts: Words, work: Work) -> list[Words]:
    """Collective. For each column that gains, its population at the time of its greatest gain; the greatest first."""
    if not outposts.shape[1]:
        return []
    starts = [phase.pool, *(outposts[:, [column]] for column in range(outposts.shape[1]))]
    own, *others = work.alone(lambda: [explorer.setup(phase.from_pool(np.tile(pool, 2))) for pool in starts])
    ((home, pools, steps),) = work.map_alone(partial(_grown, work.name, None), [own])
    runs = work.map_alone(partial(_grown, work.name, steps), others)
    # The first readings also hold the passing of the home's own start.
    rises = np.diff(home)[_READINGS // 4 :]
    readings, found = np.arange(1, _READINGS + 1), list[tuple[float, int, Words]]()
    least = _GAIN + readings * rises.mean() + _DEVIATIONS * rises.std() * np.sqrt(readings)
    for growth, pools, _ in runs:
        gains = growth[1:] - least[: len(pools)]
        found += [(-gains.max(), len(found), pools[int(gains.argmax())])] * bool(gains.max() > 0)
    return [pool for *_, pool in sorted(found)]


def _grown(name: str, steps: int | None, setup: Setup) -> tuple[Floats, list[Words], int]:
    """The log weight at the start and at each reading, the walkers at each, and the `steps` between two."""
    population = Population(setup.mover, _WALKERS, 0, f"{name}-outpost", Ranks())
    counters, most_work = population.counters, _WALKERS * _WORK_PER_WALKER
    if steps is None:
        population.advance(lags := _FEWEST_LAGS * setup.sizes.lag // _READINGS)
        each = max(counters.walker_steps, _WALKERS * lags)
        steps, counters.growth = lags * max(1, most_work // (_READINGS * each)), 0.0
    growth, pools = [0.0], list[Words]()
    while len(pools) < _READINGS and (len(pools) < _READINGS // 2 or counters.walker_steps < _OVERRUN * most_work):
        population.advance(steps)
        growth.append(counters.growth)
        pools.append(population.walkers[: setup.mover.layout.state_words].copy())
    return np.array(growth), pools, steps
