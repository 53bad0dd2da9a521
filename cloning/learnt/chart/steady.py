"""The charted guide of long times: steps back in time, until it no longer changes.

The span of a step shrinks when two steps undo one another, which shows that they follow noise, and otherwise grows
(Kesten, Ann. Math. Statist. 29, 41, 1958). Guides that never come to rest are averaged.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from cloning.learnt.chart.fitting import Step, stepped
from cloning.learnt.chart.guide import Kind, paces_of
from cloning.learnt.chart.survey import best_at_points, drawn
from cloning.learnt.chart.walkers import WALKERS, moved_on, sample_of, tempered
from cloning.runtime.primitives import Floats, Words

STEPS = 10, 24, 48
"""The most in each attempt."""

_GENERATIONS, _EVENTS = 6, 24  # between two steps, and of a walker in each
NEWCOMERS = 0.05  # the share of a point's weight that the survey is given, in case it has a fitter configuration
_FIRST_STEPS, _AVERAGED_SHARE = 2, 1 / 3
_SHRINKING, _GROWING, _LEAP = 0.4, 2.0, 500.0  # factors on the span
_LONGEST_SPAN = 1e10  # in jumps, beyond which rounding would decide
_AT_REST, _SLIGHT, _WILD = 0.15, 0.03, 2.0  # deviations of the change that a step makes in ln h
_LEAST_BOLDNESS = 0.4
_POOL, _FAR_REACHES, _WORST = 256, 0.5, 4  # the second is a power of the chart's law
_EXACT_ENOUGH = 1e-16  # the misfit over the pace


@dataclass(frozen=True, eq=False)
class Fitted(Generic[Kind]):
    """The `step` that gave the guide was fitted to `words`, the last of which are the survey."""

    step: Step[Kind]
    words: Words
    span: float
    pace: float

    @property
    def guide(self) -> Kind:
        return self.step.guide

    def pools(self, outposts: Words, random: np.random.Generator) -> list[Words]:
        """Typical configurations, and ones that reach further. Starts from the two agree once slow changes are over.

        Unless the chart is exact it may rank two phases wrongly, so the second has some from everywhere. If it is
        exact, the second leans further, so that a phase with a thousandth of the time still gets some walkers.
        """
        points = self.guide.grid.points_of(self.words)
        typical, farther, anywhere = (
            self.words.take(drawn(tempered(points, self.step.shares, power), _POOL, random), axis=1)
            for power in (1.0, _FAR_REACHES / (1 + self.is_exact), 0.0)
        )
        if not self.is_exact:
            farther[:, 1::4] = anywhere[:, 1::4]
            farther[:, 3::4] = outposts[:, np.arange(_POOL // 4) % outposts.shape[1]]
        return [typical, farther]

    @property
    def is_exact(self) -> bool:
        return self.step.misfit <= _EXACT_ENOUGH * self.pace

    @property
    def undervalued(self) -> Words:
        """A few with the highest local rates, at different points."""
        seen, points = self.guide.look_at(self.words), self.guide.grid.points_of(self.words)
        return self.words[:, best_at_points(seen.local_rate, seen.escape > 0, points, _WORST)]


def fit(
    flat: Kind, enriched: Callable[[Kind], Kind], survey: Words, most_steps: int, random: np.random.Generator
) -> Fitted[Kind]:
    """The `flat` guide is `enriched` with more terms, unless its own prove to be all but exact."""
    seen = flat.look_at(survey)
    pace = float(np.max(seen.rate + seen.escape + np.abs(seen.local_rate)))
    last = Fitted(Step(flat, np.ones(survey.shape[1]), math.inf), survey, _EVENTS / pace, pace)
    last = _settled(last, survey, _FIRST_STEPS, random)
    if not last.is_exact:
        last = replace(last, step=last.step._replace(guide=enriched(last.guide)))
    return _settled(last, survey, most_steps, random)


def _settled(last: Fitted[Kind], survey: Words, most_steps: int, random: np.random.Generator) -> Fitted[Kind]:
    guides, boldness = [last.guide] * 2, 1.0
    for _ in range(most_steps):
        sample, seen = sample_of(last.guide, *_walkers(last, survey, random), survey, random, is_steady=True)
        guides.append((step := stepped(last.guide, sample, seen, last.span, True, boldness)).guide)
        changes = np.diff([guide.logarithm(sample.words) for guide in guides[-3:]], axis=0)
        shared, variance = np.cov(changes, aweights=sample.squared)[1]
        factor = _LEAP if variance < _SLIGHT**2 else _SHRINKING if shared < 0 or variance > _WILD**2 else _GROWING
        boldness = max(_LEAST_BOLDNESS, 0.8 * boldness) if shared < 0 else min(1.0, 1.1 * boldness)
        pace = float(paces_of(seen)[:WALKERS].mean())
        longest = _LONGEST_SPAN / float(np.max(seen.rate + seen.escape))
        is_over = last.span >= longest / 2 and variance < _AT_REST**2
        last = Fitted(step, sample.words, min(max(factor * last.span, _EVENTS / pace), longest), pace)
        if is_over:
            return last
    recent = guides[-math.ceil(_AVERAGED_SHARE * most_steps) :]
    coefficients, logs = np.mean([each.coefficients for each in recent], 0), np.mean([each.logs for each in recent], 0)
    return replace(last, step=last.step._replace(guide=last.guide.changed(coefficients, logs)))


def _walkers(last: Fitted[Kind], survey: Words, random: np.random.Generator) -> tuple[Words, Floats]:
    """The chart's weights spare them the wait for its slow changes."""
    guide, words, weights = last.guide, last.words, last.step.shares.copy()
    points = guide.grid.points_of(words)
    surveyed = points[-survey.shape[1] :]
    weights[-len(surveyed) :] += NEWCOMERS * np.bincount(points, weights)[surveyed] / np.bincount(surveyed)[surveyed]
    seen = guide.look_at(words[:, drawn(tempered(points, weights), 64, random)])
    pace = float(paces_of(seen).mean())
    time = min(_EVENTS / pace, 2 / (float(seen.local_rate.std()) + 1e-300))
    for _ in range(_GENERATIONS):
        words, weights = moved_on(guide, words, weights, time, pace, random)
    return words, weights
