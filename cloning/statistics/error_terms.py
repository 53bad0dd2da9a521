"""The terms that every long run has in its error budget, whatever its chain. Each reads its size from the run.

Two of them allow for a collective mode that outlasts the lag, such as the total density of many bodies. If the guide
is wrong about one, selection moves a mean by too little in each lag to be seen, but goes on for many lags. The mode
shows in the covariance C(k) of a sum's blocks k apart. If that fades by a factor ρ a block, the mode adds C(3) / ρ³ to
a block's variance. With σ the standard deviation of the error in ln h along the mode, the Cauchy-Schwarz inequality
bounds the bias that is left after two lags by

    σ ρ² √(C(3) / ρ³) = σ √(ρ C(3)).

An error that lasts a time τ makes a line's log weight spread at the rate v = 2 σ² / τ, which gives σ; under a good
guide it vanishes. The start of a run likewise leaves about σ² in ln Z, which fades in the burn-in: by ρ a block at
first, and in a long one at least as the inverse of its length.
"""

import math
from typing import NamedTuple

import numpy as np

from cloning.budget import ErrorTerm
from cloning.runtime.primitives import Floats
from cloning.statistics.lineages import Lineages
from cloning.statistics.population_bias import Correction
from cloning.statistics.series import Series

NOISE, POPULATION, UNSEEN, ROUNDING = "noise", "finite population", "unseen events", "rounding"
EVENT_STEPS = 3
"""For so many steps an event that was never seen is taken to last."""

_LONGEST_MODE = 16  # lags; half of the shortest round
_SHORTEST_BURN_IN = 8  # blocks
_FADING_IN_IT = 3  # of those blocks, since a tail that is a power of the time fades slowly


class SlowMode(NamedTuple):
    """σ, and ρ for each sum."""

    sigma: float
    fading: Floats


def slow_mode(lineages: Lineages, spread_rate: float, span: float, keeps_ancestors: bool = True) -> SlowMode:
    """No ancestors would survive a σ above 1."""
    sigma = math.sqrt(min(1.0 if keeps_ancestors else math.inf, max(spread_rate, 0.0) * _LONGEST_MODE * span / 2))
    return SlowMode(sigma, np.minimum(1.0, lineages.third / np.maximum(lineages.second, 1e-300)))


def noise(series: Series, correction: Correction) -> ErrorTerm:
    return ErrorTerm(NOISE, np.hypot(series.quantities.half_width, correction.noise), "replicas")


def finite_population(correction: Correction, rest: float) -> ErrorTerm:
    """The correction is the first term of a series, whose `rest` is taken to be no more than that share of it."""
    return ErrorTerm(POPULATION, rest * np.abs(correction.size), "walkers")


def burn_in(series: Series, mode: SlowMode) -> ErrorTerm:
    """The greatest sign that the walkers remember their start: the halves of the time differ, or the two starts, or
    the replicas oscillate together, or a slow mode has had too little time to fade."""
    quantities, blocks = series.quantities, series.plan.burn_in / series.plan.lag
    ends = 2 * series.oscillation / series.duration  # a periodic total is θ T + u(end) - u(start)
    size = np.max([quantities.drift()[0], quantities.start_difference()[0] / 2, ends], axis=0)
    left = mode.sigma**2 * float(mode.fading.max(initial=0)) ** _FADING_IN_IT / max(1.0, blocks / _SHORTEST_BURN_IN)
    size[0] = max(size[0], left / series.duration)
    return ErrorTerm("burn-in", size, "steps")


def lag(lineages: Lineages, mode: SlowMode, span: float, correction: Correction) -> ErrorTerm:
    """The ancestors that give the means are not yet fully selected."""
    slowly = mode.sigma * np.sqrt(mode.fading * lineages.third) / span
    return ErrorTerm("lag", np.hypot(np.append(0.0, np.hypot(lineages.unselected, slowly)), correction.short), "lag")


def unseen_events(series: Series, loss: float, reach: Floats) -> ErrorTerm:
    """What never happened in n samples may still have a chance of 3 / n (Hanley and Lippman-Hand, JAMA 249, 1743).

    A walker may lose `loss` of its log weight, or add `reach` to a sum at each step. And under a guide whose weights
    have a long tail, rare bursts of a whole population set the growth. What the greatest has beyond a normal law's
    may come again.
    """
    size, growth = np.append(loss, EVENT_STEPS * reach) / (series.step * series.samples), series.own[..., 0]
    burst = growth.max() - growth.std() * math.sqrt(2 * math.log(growth.size))
    size[0] += max(burst, 0.0) / (len(growth) * series.duration)
    return ErrorTerm(UNSEEN, 3 * size, "replicas")
