"""Joining phases by strata, so that one population holds them all and the barriers between them.

The answer is then that of the biased process itself, however it passes between its phases. It is unbiased under any
guide and any strata, which only decide the noise. The coordinate towards each other phase is Fisher's discriminant of
the walkers' *marks*, such as their counts (Ann. Eugen. 7, 179, 1936), and the guide is the best in short trials.

Even replicas start in the leading phase and odd ones in all, so they agree only once the phases have their true shares.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cloning.chain import Setup
from cloning.learnt.explorer import Explorer, Phase
from cloning.learnt.race import heat
from cloning.population.course import Course, Strata
from cloning.population.population import Population
from cloning.runtime.primitives import Floats, Words
from cloning.runtime.ranks import Ranks
from cloning.work import Work

_MOST_WAYS, _LEVELS, _EVENNESS = 3, 16, 0.4
_RIDGE = 1e-3  # of a mark's variance over all the pools
_APART = 1.0  # deviations within a phase; pools that are nearer than this need no way of their own
_POOL, _WALKERS = 256, 384
_SLIDE = 1.5  # levels, that a walker may move between two resamplings


def joined(explorer: Explorer[Any], guides: list[Phase], pools: list[Words], work: Work) -> tuple[Phase, Setup]:
    """Collective. Under one of those `guides`, of which the last is none. The first of the `pools` is the leader's."""
    ways = work.map_alone(lambda _: _ways(explorer, pools), [0])[0]
    mixed = _mixed(pools[0], pools[1:])
    setups = work.alone(lambda: [_setup(explorer, phase, pools[0], mixed, ways, work.name) for phase in guides])
    trials = [heat(setup, *setup.sizes[:2], work.part(f"guide-{number}")) for number, setup in enumerate(setups)]
    best = max((result for result, _ in trials), key=lambda result: result.value[0] - result.error[0])
    # A guide that pens its walkers in is steady, and reads only a little low. Its means give it away.
    plain = trials[-1][0]
    costs = [
        result.error[0] ** 2 * spent
        if not result.is_behind(best) and (result.has_means_of(plain) or plain.is_behind(best))
        else math.inf
        for result, spent in trials
    ]
    chosen = int(np.argmin(costs))
    return trials[chosen][0].applied_to(guides[chosen]), setups[chosen]


def mingled(explorer: Explorer[Any], leader: Phase, others: list[Words]) -> Setup:
    """With the two starts, and no strata."""
    setup, other = (explorer.setup(each) for each in (leader, leader.from_pool(_mixed(leader.pool, others))))
    return replace(setup, course=replace(setup.course, alternatives=(other.course,)))


def _mixed(home: Words, others: list[Words]) -> Words:
    """Every other one is from `home`."""
    away = np.hstack([_resized(pool, _POOL // len(others) + 1) for pool in others])[:, :_POOL]
    return np.stack([_resized(home, _POOL), away], axis=2).reshape(len(home), -1)


def _ways(explorer: Explorer[Any], pools: list[Words]) -> Floats:
    """A row for each: what a mark adds to the coordinate, and last a constant. It is 0 and 1 in the two pools."""
    home, *others = marks = [explorer.marks(pool) for pool in pools]
    ridge, ways = np.diag(_RIDGE * np.hstack(marks).var(axis=1) + 1e-12), list[Floats]()
    for other in others:
        within, apart = (
            sum(np.atleast_2d(np.cov(each, bias=True)) for each in (home, other)),
            other.mean(1) - home.mean(1),
        )
        slopes = np.linalg.solve(within / 2 + ridge, apart)
        is_served = any(0.75 < way @ np.append(other.mean(axis=1), 1) < 1.25 for way in ways)
        if slopes @ apart > _APART**2 and not is_served:
            ways.append(np.append(slopes, -slopes @ home.mean(axis=1)) / (slopes @ apart))
    return np.array(ways[:_MOST_WAYS]).reshape(-1, len(home) + 1)


def _setup(explorer: Explorer[Any], phase: Phase, home: Words, mixed: Words, ways: Floats, name: str) -> Setup:
    def progress(walkers: Words) -> Floats:
        """In levels. The sum goes in one order, so that no digit depends on how walkers are split among ranks."""
        total = np.repeat(ways[:, -1:], walkers.shape[1], axis=1)
        for slopes, marks in zip(ways.T, explorer.marks(walkers), strict=False):
            total += slopes[:, np.newaxis] * marks
        return _LEVELS * total

    def coordinate(walkers: Words) -> Floats:
        along = progress(walkers)
        levels = np.floor(along.max(axis=0)).clip(0, _LEVELS + 1)
        return (levels + (_LEVELS + 1) * along.argmax(axis=0)) * (levels > 0)

    setup, other = (explorer.setup(phase.from_pool(pool), across=mixed) for pool in (home, mixed))
    strata = None
    if len(ways):
        interval = 1
        while 2 * interval <= setup.sizes.lag:
            population = Population(other.mover, mixed.shape[1], 0, f"{name}-slide", Ranks())
            before, after = map(progress, population.moved_freely(2 * interval))
            if (np.abs(after - before) * (np.maximum(before, after) > 1)).mean() > _SLIDE / 2:
                break
            interval *= 2
        strata = Strata(coordinate, np.arange(0.5, len(ways) * (_LEVELS + 1), dtype=np.float64), _EVENNESS, interval)
    course = replace(Course.steady(setup.mover, strata), alternatives=(Course.steady(other.mover, strata),))
    sizes = setup.sizes._replace(walkers=max(setup.sizes.walkers, _WALKERS))
    return replace(setup, course=course, sizes=sizes, findings={"strata": len(strata.edges) + 1} if strata else {})


def _resized(pool: Words, count: int) -> Words:
    return pool[:, np.arange(count) * pool.shape[1] // count]
