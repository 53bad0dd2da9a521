"""The charted guide of long times: steps back in time, until it no longer changes.

The span of a step shrinks when two steps undo one another, which shows that they follow noise, and otherwise grows
(Kesten, Ann. Math. Statist. 29, 41, 1958). Guides that never come to rest are averaged.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cloning.process.chart.fitting import Guide, Step, stepped
from cloning.process.chart.survey import drawn
from cloning.process.chart.walkers import WALKERS, moved_on, sample_of, tempered
from cloning.process.guide.ansatz import Ansatz
from cloning.runtime.primitives import Floats, Words

_GENERATIONS, _EVENTS = 6, 24  # between two steps, and of a walker in each
_NEWCOMERS = 0.05  # the share of a point's weight that the survey is given, in case it has a fitter configuration
_FIRST_STEPS, _AVERAGED_SHARE = 2, 1 / 3
_SHRINKING, _GROWING, _LEAP = 0.4, 2.0, 500.0  # factors on the span
_LONGEST_SPAN = 1e10  # in jumps, beyond which rounding would decide
_AT_REST, _SLIGHT, _WILD = 0.15, 0.03, 2.0  # deviations of the change that a step makes in ln h
_LEAST_BOLDNESS = 0.4
_EXACT_ENOUGH = 1e-6  # the misfit over the pace


@dataclass(frozen=True, eq=False)
class Fitted:
    """The `step` that gave the guide was fitted to `words`, the last of which are the survey."""

    step: Step
    words: Words
    span: float
    pace: float

    @property
    def guide(self) -> Guide:
        return self.step.guide

    def pool(self, count: int, power: float, random: np.random.Generator) -> Words:
        """Drawn by a `power` of the guided process's time at each point of the chart."""
        odds = tempered(self.guide.grid.points_of(self.words), self.step.shares, power)
        return self.words[:, drawn(odds, count, random)]

    def undervalued(self, count: int) -> Words:
        """Those with the highest local rates."""
        seen = self.guide.look_at(self.words)
        order = np.argsort(-np.where(seen.escape > 0, seen.local_rate, -np.inf), kind="stable")
        points = self.guide.grid.points_of(self.words)[order]
        return self.words[:, order[np.sort(np.unique(points, return_index=True)[1])[:count]]]


def fit(flat: Guide, richer: Ansatz, survey: Words, most_steps: int, random: np.random.Generator) -> Fitted:
    """With the terms of the `richer` ansatz, unless those of the `flat` guide prove to be all but exact."""
    seen = flat.look_at(survey)
    pace = float(np.max(seen.rate + seen.escape + np.abs(seen.potential)))
    last = Fitted(Step(flat, math.inf, np.ones(survey.shape[1]), math.inf), survey, _EVENTS / pace, pace)
    last = _settled(last, survey, _FIRST_STEPS, random)
    if last.step.misfit > _EXACT_ENOUGH * last.pace:
        last = replace(last, step=last.step._replace(guide=last.guide.widened(richer)))
    return _settled(last, survey, most_steps, random)


def _settled(last: Fitted, survey: Words, most_steps: int, random: np.random.Generator) -> Fitted:
    guides, boldness = [last.guide] * 2, 1.0
    for _ in range(most_steps):
        sample, seen = sample_of(last.guide, *_walkers(last, survey, random), survey, random)
        guides.append((step := stepped(last.guide, sample, seen, last.span, True, boldness)).guide)
        changes = np.diff([guide.logarithm(sample.words) for guide in guides[-3:]], axis=0)
        shared, variance = np.cov(changes, aweights=sample.squared)[1]
        factor = _LEAP if variance < _SLIGHT**2 else _SHRINKING if shared < 0 or variance > _WILD**2 else _GROWING
        boldness = max(_LEAST_BOLDNESS, 0.8 * boldness) if shared < 0 else min(1.0, 1.1 * boldness)
        pace = float(np.maximum(seen.rate, seen.escape / 8)[:WALKERS].mean())
        longest = _LONGEST_SPAN / float(np.max(seen.rate + seen.escape))
        is_over = last.span >= longest / 2 and variance < _AT_REST**2
        last = Fitted(step, sample.words, min(max(factor * last.span, _EVENTS / pace), longest), pace)
        if is_over:
            return last
    recent = guides[-math.ceil(_AVERAGED_SHARE * most_steps) :]
    mean = {name: np.mean([getattr(guide, name) for guide in recent], axis=0) for name in ("coefficients", "logs")}
    return replace(last, step=last.step._replace(guide=replace(last.guide, **mean)))


def _walkers(last: Fitted, survey: Words, random: np.random.Generator) -> tuple[Words, Floats]:
    """The chart's weights spare them the wait for its slow changes."""
    guide, words, weights = last.guide, last.words, last.step.shares.copy()
    points = guide.grid.points_of(words)
    surveyed = points[-survey.shape[1] :]
    weights[-len(surveyed) :] += _NEWCOMERS * np.bincount(points, weights)[surveyed] / np.bincount(surveyed)[surveyed]
    seen = guide.look_at(words[:, drawn(tempered(points, weights), 64, random)])
    pace = float(np.maximum(seen.rate, seen.escape / 8).mean())
    time = min(_EVENTS / pace, 2 / (float(seen.local_rate.std()) + 1e-300))
    for _ in range(_GENERATIONS):
        words, weights = moved_on(guide, words, weights, time, pace, random)
    return words, weights
