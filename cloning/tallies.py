"""Where biased trajectories go in each stage of a schedule, read along ancestral lines.

Small populations run once more after the estimate. What a walker does counts by the weight of its descendants some
lags later, since a walker is only typical once its future has selected it. A population is a pure function of its key,
so it runs twice: once to find those weights, and once to tally by them. No walker is stored.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Protocol, cast

import numpy as np

from cloning.population.course import Course
from cloning.population.driver import Plan, work_of
from cloning.population.mover import Propagation
from cloning.population.population import Population
from cloning.population.time_series import BlockedPlan
from cloning.population.trajectories import TRAILING_LAGS
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats, Words
from cloning.runtime.ranks import Ranks
from cloning.statistics.batches import Batches
from cloning.work import Work

TOTALS = "totals"
"""The tally that every mover keeps: by stage, what is added to each observable."""

_REPLICAS, _FIRST_WALKERS, _MOST_WALKERS = 8, (16, 128), 1 << 16
_BURN_IN_LAGS, _MEASURED_LAGS = 3, 6
_SHARE = 1 / 8  # of the last round
_GOAL, _WORTHWHILE_GROWTH = 0.005, 2.0  # the first is an error in total variation


class Tallying(Protocol):
    def tally(self, propagation: Propagation, walkers: Words, weights: Floats) -> Arrays:
        """Make that move from copies of the `walkers`, and add up what they do, each by its weight."""


class Tally(NamedTuple):
    """For one step of the mover, with a row for each replica. They saw so many `samples` of it in all."""

    replicas: Floats
    samples: int

    @property
    def mean(self) -> Floats:
        return self.replicas.mean(axis=0)

    @property
    def half_width(self) -> Floats:
        return Batches(self.replicas[:, np.newaxis]).half_width

    @property
    def variation_error(self) -> float:
        """In total variation. A normal error's mean size is √(2/π) standard errors; rare entries seem steadier."""
        errors = Batches(self.replicas[:, np.newaxis]).standard_error.sum()
        noise = float(errors / max(np.abs(self.mean).sum(), 1e-300) / np.sqrt(2 * np.pi))
        return min(1.0, noise * (1 + 9 * noise**2))


def tallied(course: Course, work: Work, spare: float, plan: Plan) -> dict[str, Tally]:
    """Collective. The course has one mover, which is `Tallying`. `plan` is that of the last round.

    It may take `spare` walker-steps, or else a share of that round.
    """
    lag = plan.lag if isinstance(plan, BlockedPlan) else 0
    spans = (_BURN_IN_LAGS * lag, _MEASURED_LAGS * lag or plan.steps, TRAILING_LAGS * lag)

    def run(walkers: int) -> tuple[dict[str, Tally], float]:
        replicas = work.map_alone(partial(_replica, course, spans, walkers, work.name), range(_REPLICAS))
        (found, costs), samples = zip(*replicas, strict=True), _REPLICAS * walkers * spans[1]
        return {name: Tally(np.array([each[name] for each in found]), samples) for name in found[0]}, sum(costs)

    by_share = _SHARE * plan.walkers * plan.replicas * plan.steps / (_REPLICAS * sum(spans))
    tallies, cost = run(walkers := int(np.clip(by_share, *_FIRST_WALKERS)))
    wanted = (max(tally.variation_error for tally in tallies.values()) / _GOAL) ** 2
    growth = min(wanted, max(min(spare, work.budget) / cost, by_share / walkers), _MOST_WALKERS / walkers)
    return run(int(walkers * growth))[0] if growth >= _WORTHWHILE_GROWTH else tallies


def _replica(course: Course, spans: tuple[int, int, int], walkers: int, name: str, number: int) -> tuple[Arrays, int]:
    """And the work of one of its runs. `spans` are the steps before, in and after the measured time."""
    mover, (burn_in, steps, trailing) = course.stages[0].mover(), spans

    def burnt_in() -> Population:
        population = Population(mover, walkers, 2 * number, f"{name}-tally-{walkers}-{number}", Ranks(), course.strata)
        population.advance(burn_in)
        return population

    population = burnt_in()
    measured, later = (list(_generations(population, span)) for span in (steps, trailing))
    weights = [np.ones(walkers) if (own := population.weights) is None else own]
    for _, parents in reversed(measured + later):
        weights.append(np.bincount(parents, weights[-1], walkers).astype(np.float64))
    cost = work_of(walkers, population.counters.walker_steps, population.counters.generations)
    population, totals = burnt_in(), Arrays()
    for propagation, _ in measured:
        start = population.walkers[: mover.layout.words]
        for key, values in cast(Tallying, mover).tally(propagation, start, weights.pop()).items():
            totals[key] = totals.get(key, 0.0) + values / (walkers * steps)
        population.next_generation(burn_in + steps)
    return totals, cost


def _generations(population: Population, steps: int) -> Iterator[tuple[Propagation, np.ndarray]]:
    """Each one's move, and the parent of each survivor."""
    until = population.counters.time + steps
    while population.counters.time < until:
        yield population.next_generation(until), population.last_generation[1].copy()
