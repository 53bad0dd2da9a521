"""The short runs in which a phase settles and gets its guide.

A guide that pens the walkers in also makes the local rate steady, and reads low. So a trial picks among the learnt
guides and more cautious ones.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cloning.implicit.ensemble import Ensemble
from cloning.implicit.guide import Guide
from cloning.implicit.learning import Learner, rounded
from cloning.implicit.mover import ImplicitWalk
from cloning.implicit.table import keys_of
from cloning.implicit.tabulation import tabulate
from cloning.runtime.ranks import Ranks
from cloning.work import Work

_SMALL_WALKERS, _SMALL_ITERATIONS, _SMALL_SAMPLES, _SMALL_DAMPING = 128, 8, 4, 0.5
_WALKERS, _ITERATIONS, _SAMPLES, _STEPS_APART = 1024, 12, 6, 8
_BUDGET_PER_WALKER = 1 << 16  # which keeps the learning to a twentieth of a small budget
_RICH_ITERATIONS = 32
_TRIAL_WINDOWS, _BATCHES_PER_WINDOW, _BATCH_STEPS = 3, 4, 24
_CONFINED = 1 / 8  # distinct states for each walker
_BEARABLE = 1.0  # a trial's noise
_RICH_COST = 1.5  # of a step under a rich guide, against a linear one
_WORTH_ENRICHING, _NOISY = 0.8, 30.0  # a trial's standard error over the goal; and its noise


def relax(walk: ImplicitWalk, phase: Ensemble, steps: int, learns: bool, name: str) -> Ensemble:
    """Run a small population on for about so many steps, and describe the second half of them."""
    learner = Learner(walk, phase, _SMALL_WALKERS, name, Ranks())
    apart, growth, marks = steps // (_SMALL_ITERATIONS * _SMALL_SAMPLES), [], []
    for _ in range(_SMALL_ITERATIONS):
        samples = [learner.sample(apart) for _ in range(_SMALL_SAMPLES)]
        growth += [sample.growth for sample in samples]
        marks.append(learner.marks(np.hstack([sample.walkers for sample in samples])))
        learner.improve(samples, _SMALL_DAMPING * learns)
    return learner.phase(np.array(growth[len(growth) // 2 :]), np.hstack(marks[len(marks) // 2 :]))


def train(walk: ImplicitWalk, phase: Ensemble, goal: float, work: Work) -> Ensemble:
    """The phase with its best guide. Dearer ones are tried while a half-width of `goal` would be costly."""
    name, ranks, pause = work.name, work.ranks, work.pause
    walkers = int(np.clip(work.budget // _BUDGET_PER_WALKER, _SMALL_WALKERS, _WALKERS))

    def learnt(start: Ensemble, iterations: int, by_descendants: bool = False) -> Ensemble:
        learner, history = Learner(walk, start, walkers, f"{name}-{iterations}-{by_descendants}", ranks), []
        for iteration in range(iterations):
            pause(iteration / iterations)
            if by_descendants:
                learner.match_descendants()
            else:
                learner.improve([learner.sample(_STEPS_APART) for _ in range(_SAMPLES)], 1.0)
            history.append(learner.guide.coefficients)
        guide = replace(learner.guide, coefficients=rounded(np.mean(history[iterations // 2 :], axis=0)))
        return replace(start, pool=learner.walkers, guide=guide)

    def tried(start: Ensemble, guide: Guide) -> _Trial:
        pause(1.0)
        return _trial(walk, start, guide, walkers, f"{name}-trial", ranks)

    linear = learnt(phase, _ITERATIONS)
    factors = (0.0, 0.5, 1.0) if linear.guide.coefficients.any() else (0.0,)
    trials = [tried(linear, linear.guide.scaled(factor)) for factor in factors]
    best = _best(trials)
    with_variance = partial(replace, unguided_variance=float(trials[0].phase.spreads[-2]) ** 2)
    is_matched = False
    if best.noise > _NOISY:
        matched = learnt(trials[0].phase, _ITERATIONS, by_descendants=True)
        trials.append(tried(matched, matched.guide))
        is_matched = _best(trials) is trials[-1]
    if not is_matched and best.is_costly(goal):
        arrived = walk.split(best.phase.pool)[1]
        guide = best.phase.guide.enriched(rounded(arrived.mean(axis=1)), rounded(3 * arrived.std(axis=1)))
        rich = learnt(replace(best.phase, guide=guide), _RICH_ITERATIONS)
        trials.append(tried(rich, rich.guide))
    best, unguided = _best(trials), trials[0].phase
    # On a handful of states, a learnt guide is at its steadiest when it shuts the rare ways out. A table is safer.
    is_confined = len(np.unique(keys_of(walk.split(best.phase.pool)[0]))) < _CONFINED * walkers
    if is_confined or best.is_costly(goal):
        # A learnt guide that runs wild away from its own walkers spoils a table, which may then do without it.
        for outer in [unguided] if is_confined or best.phase is unguided else [best.phase, unguided]:
            learner = Learner(walk, outer, walkers, f"{name}-table", ranks)
            if tabulated := tabulate(outer, learner, Learner(walk, unguided, walkers, f"{name}-plain", ranks), pause):
                trials.append(trial := tried(tabulated, tabulated.guide))
                if trial.noise <= _NOISY:
                    trials = [trial] if is_confined and not trial.is_costly(goal) else trials
                    break
    return with_variance(_best(trials).phase)


def try_out(walk: ImplicitWalk, phase: Ensemble, work: Work) -> tuple[Ensemble, bool]:
    """Run on under its own guide. Also says whether its lines of descent last."""
    trial = _trial(walk, phase, phase.guide, _WALKERS, f"{work.name}-trial", work.ranks)
    return trial.phase, trial.noise < _BEARABLE


class _Trial(NamedTuple):
    """`noise` is the relative variance of a lineage's weight over a window. The run's noise and bias grow with it."""

    phase: Ensemble
    noise: float

    def is_costly(self, goal: float) -> bool:
        return self.phase.error > _WORTH_ENRICHING * goal or self.noise > _NOISY


def _trial(walk: ImplicitWalk, learnt: Ensemble, guide: Guide, walkers: int, name: str, ranks: Ranks) -> _Trial:
    """After a change of guide, growth reads high while the walkers spread out. Weighed by the old guide it does not."""
    learner = Learner(walk, replace(learnt, guide=guide), walkers, name, ranks)
    growth, cousins, pools, gauges = [], [], [], []
    for _ in range(1 + _TRIAL_WINDOWS):
        learner.retime(learner.sample(1).probe)
        learner.population.clear_accumulators()
        growth.append([learner.advance(_BATCH_STEPS) for _ in range(_BATCHES_PER_WINDOW)])
        families = learner.descendants
        cousins.append(float(families @ (families - 1)) / walkers)
        pools.append(pool := learner.walkers)
        old, new = (used.logarithm(walk.model, *walk.split(pool)) for used in (learnt.guide, guide))
        gauges.append(np.logaddexp.reduce(old - new))
    phase = learner.phase(np.ravel(growth[1:]), learner.marks(np.hstack(pools[1:])))
    window = _BATCHES_PER_WINDOW * _BATCH_STEPS * phase.step
    phase = replace(phase, growth=phase.growth + min((gauges[-1] - gauges[0]) / (_TRIAL_WINDOWS * window), 0.0))
    # Where hardly any walker is cloned, the scatter of the growth measures it instead.
    scatter = (phase.error * window) ** 2 * _TRIAL_WINDOWS * walkers
    return _Trial(phase, float(np.mean(cousins[1:]) + min(scatter, 1.0)))


def _best(trials: list[_Trial]) -> _Trial:
    """Of those that read highest, the one with the least noise."""
    highest = max(trial.phase.growth - 3 * trial.phase.error for trial in trials)
    standing = [trial for trial in trials if trial.phase.growth + 3 * trial.phase.error >= highest]
    return min(standing, key=lambda trial: trial.noise * _RICH_COST**trial.phase.guide.is_rich)
