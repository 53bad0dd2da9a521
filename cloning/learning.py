"""Preparing a network that is never stored: learning the slopes of its guide.

The slopes are right when a step's log weight is uncorrelated with the columns of the step before
(temporal-difference learning). Every rank does the same small run, so they agree without messages.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cloning.implicit_mover import ImplicitChain, ImplicitMover
from cloning.movers import Stint
from cloning.population import Population
from cloning.preparation import Radius, Setup
from cloning.primitives import Floats, derive_key
from cloning.settings import Settings
from cloning.team import Team

_WALKERS, _LESSONS, _SAMPLES, _STEPS_APART = 1024, 16, 12, 8
_RIDGE = 1e-3
_LONGEST_STRIDE = 1.5  # of ln h in one lesson, as a standard deviation over the walkers


def set_up_implicit(
    chain: ImplicitChain, tilt: Floats, radius: Radius, settings: Settings, pause: Callable[[float], None]
) -> Setup:
    by_column = np.bincount(chain.observables, tilt, chain.columns).astype(np.float64)
    mover = ImplicitMover(chain, by_column, np.zeros(chain.columns), -radius.value)
    is_tilted = chain.maximal_entropy or bool(by_column.any())
    guided = settings.guide == "auto" and is_tilted
    mover = replace(mover, slopes=_learn(mover, settings.seed, pause)) if guided else mover.plain()
    return Setup(
        mover,
        guided,
        reach=np.ones(len(chain.observables)),
        fewest_walkers=chain.patches * is_tilted,
    )


def _learn(mover: ImplicitMover, seed: int, pause: Callable[[float], None]) -> Floats:
    columns = mover.chain.columns
    mover = replace(mover, chain=replace(mover.chain, observables=np.arange(columns)), slopes=np.zeros(columns))
    population = Population(mover, _WALKERS, 0, f"learning-{seed}", Team())
    learnt = []
    for lesson in range(_LESSONS):
        pause(lesson / _LESSONS)
        before, after, log_weights = np.concatenate([_sample(population) for _ in range(_SAMPLES)], axis=2)
        variance = before.var(axis=1)
        varies = variance > 1e-20 * (before**2).mean(axis=1)
        change = (before - after)[varies]
        stiffness = change @ change.T / (2 * change.shape[1]) + _RIDGE * np.diag(variance[varies])
        stride = -np.linalg.solve(stiffness, (before * log_weights)[varies].mean(axis=1))
        mover.slopes[varies] += stride / max(1.0, float((stride @ before[varies]).std()) / _LONGEST_STRIDE)
        learnt.append(mover.slopes.copy())
    # Rounded, so that the last digits of the linear algebra library do not reach the walkers.
    return np.mean(learnt[_LESSONS // 2 :], axis=0).astype(np.float32).astype(np.float64)


def _sample(population: Population) -> Floats:
    """For each walker, the columns of two successive steps and the log weight of the second, all centred."""
    counters, mover = population.counters, population.mover
    until = counters.time + _STEPS_APART
    while counters.time < until:
        population.tick(until)
    walkers, log_weights = population.walkers.copy(), np.empty(population.size)
    everyone, first_sum = np.arange(population.size, dtype=np.uint32), mover.layout.state_words + 1
    steps = []
    for step in range(2):
        walkers[first_sum:] = 0
        mover.move(
            Stint(derive_key("sample", step), counters.clock, 1, 0, True), walkers, everyone, walkers, log_weights
        )
        steps.append(walkers[first_sum:].view(np.float64).copy())
    sample = np.array([*steps, np.broadcast_to(log_weights, steps[0].shape)])
    return sample - sample.mean(axis=2, keepdims=True)
