"""The sample that a charted guide is fitted to: its own walkers, their next jumps, and the survey.

Walkers show the configurations in the right proportions, and are kept at each point of the chart by a power of its
weight. But they seldom show those that last briefly, which their next jumps do. The two are joined by the balance
heuristic (Veach and Guibas, SIGGRAPH 1995).

The guide must be right where walkers go. Elsewhere it need only not undervalue a configuration, which shows as a local
rate above the rest: if none has one, no phase is faster (Collatz and Wielandt). A place that it overvalues draws
walkers, and is then mended.
"""

import numpy as np

from cloning.learnt.chart.fitting import Sample
from cloning.learnt.chart.guide import Guide, Seen, paces_of
from cloning.learnt.chart.survey import drawn, key_from
from cloning.runtime.primitives import Floats, Words

WALKERS = 512
_TEMPER = 0.5
_UNDERVALUED, _OVERVALUED, _IN_AVERAGES = (
    0.3,
    0.002,
    0.002,
)  # what a surveyed configuration counts for, against a walker
_LIGHTEST = 1e-250


def tempered(points: np.ndarray, weights: Floats, power: float = _TEMPER) -> Floats:
    """The weights at each point keep their ratios, and add up to a `power` of their sum."""
    return weights * (np.bincount(points, weights)[points] + _LIGHTEST) ** (power - 1)


def moved_on(
    guide: Guide, words: Words, weights: Floats, time: float, pace: float, random: np.random.Generator
) -> tuple[Words, Floats]:
    """Resample walkers, and move them for a `time`. It is rough, since it only serves to learn."""
    odds = tempered(guide.grid.points_of(words), weights)
    parents = drawn(odds, WALKERS, random)
    moved, log_weights = guide.moved(words.take(parents, axis=1), time, pace, key_from(random))
    log_weights += np.log(weights[parents] / odds[parents])
    if not (is_alive := log_weights > -1e11).any():
        return words, weights
    return moved[:, is_alive], np.exp(log_weights[is_alive] - log_weights.max()).clip(min=_LIGHTEST)


def sample_of(
    guide: Guide, walkers: Words, weights: Floats, survey: Words, random: np.random.Generator, is_steady: bool = False
) -> tuple[Sample, Seen]:
    count, own = walkers.shape[1], tempered(guide.grid.points_of(walkers), weights)
    own *= WALKERS / own.sum()
    seen = guide.look_at(words := np.hstack([walkers, guide.jumped(walkers, key_from(random)), survey]))
    paces = seen.rate / (np.average(paces_of(seen)[:count], weights=own))
    paces[seen.escape == 0] = 1.0
    # A jump brings its weight to the point that it leads to, and counts there as a walker of that weight would.
    points = guide.grid.points_of(words)
    weights = np.append(weights, weights * paces[:count])
    weights /= 1 + paces[: 2 * count]
    met = tempered(points[: 2 * count], weights)
    met = (met * WALKERS / met.sum()).clip(min=1e-12)
    is_undervalued = seen.local_rate[2 * count :] > np.average(seen.local_rate[:count], weights=own)
    brief = 1 / (1 + paces[2 * count :])
    squared = np.append(met, np.where(is_undervalued, _UNDERVALUED, _OVERVALUED) * brief)
    # An undervalued configuration is hurried on. Where no walker is, counting it for less would let its point sink with
    # every step of a steady fit, and shut every way through it.
    is_deserted = np.bincount(points[: 2 * count], met, points.max() + 1)[points[2 * count :]] < 1
    averaged = np.append(met, _IN_AVERAGES * np.where(is_deserted & is_undervalued & is_steady, 1.0, brief))
    return Sample(words, np.append(weights, 0 * brief), averaged, squared), seen
