"""The charted guide of long times: steps back in time, ever longer, with more families of terms while those pay."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cloning.process.chart.fitting import Guide, Step, stepped
from cloning.process.chart.survey import drawn
from cloning.process.chart.walkers import WALKERS, moved_on, sample_of, tempered
from cloning.process.guide.ansatz import Ansatz
from cloning.runtime.primitives import Floats, Words

Widening = Callable[[tuple[int, ...]], Ansatz | None]

_GENERATIONS, _EVENTS = 6, 24  # between two steps, and of a walker in each
_NEWCOMERS = 0.05  # the share of a point's weight that the survey is given, in case it has a fitter configuration
_LENGTHENING, _LONGEST_SPAN = 8.0, 1e10  # the second in jumps, beyond which rounding would decide
_MOST_STEPS, _MOST_LATER_STEPS = 24, 6
_SETTLED = 0.15  # a stride
_EXACT_ENOUGH = 1e-6  # the misfit over the pace
_LEAST_GAIN, _MOST_FAILURES = 0.7, 2  # the share of the cost that a family must get below


@dataclass(frozen=True, eq=False)
class Fitted:
    """The `step` that gave the guide was fitted to `words`, the last of which are the survey."""

    step: Step
    words: Words
    span: float
    pace: float
    kept: tuple[int, ...] = (0,)

    @property
    def guide(self) -> Guide:
        return self.step.guide

    @property
    def merit(self) -> float:
        return self.step.misfit * self.guide.ansatz.cost

    def pool(self, count: int, power: float, random: np.random.Generator) -> Words:
        """Drawn by a `power` of the guided process's time at each point of the chart."""
        return self.words[:, drawn(tempered(self.guide.grid.points_of(self.words), self.step.shares, power), count, random)]

    def undervalued(self, count: int) -> Words:
        """Those whose local rate lies furthest above the SCGF."""
        seen = self.guide.look_at(self.words)
        return self.words[:, np.argsort(-np.where(seen.escape > 0, seen.local_rate, -np.inf), kind="stable")[:count]]


def fit(flat: Guide, survey: Words, richer: Iterator[tuple[int, Widening]], random: np.random.Generator) -> Fitted:
    """`richer` gives the number of each further family, and makes an ansatz of those with some numbers."""
    seen = flat.look_at(survey)
    pace = float(np.max(seen.rate + seen.escape + np.abs(seen.potential)))
    start = Fitted(Step(flat, math.inf, 0.0, np.ones(survey.shape[1]), math.inf), survey, _EVENTS / pace, pace)
    best, failures = _settled(start, survey, _MOST_STEPS, random), 0
    for number, widening in richer:
        if best.step.misfit < _EXACT_ENOUGH * best.pace or failures == _MOST_FAILURES:
            break
        if (ansatz := widening(kept := (*best.kept, number))) is None:
            continue
        wider = replace(best, step=best.step._replace(guide=best.guide.widened(ansatz)), kept=kept)
        trial = _settled(wider, survey, _MOST_LATER_STEPS, random)
        best, failures = (trial, 0) if trial.merit < _LEAST_GAIN * best.merit else (best, failures + 1)
    return _settled(best, survey, _MOST_LATER_STEPS, random)


def _settled(last: Fitted, survey: Words, most_steps: int, random: np.random.Generator) -> Fitted:
    for _ in range(most_steps):
        sample, seen = sample_of(last.guide, *_walkers(last, survey, random), survey, random)
        step = stepped(last.guide, sample, seen, last.span, is_steady=True)
        longest = _LONGEST_SPAN / float(np.max(seen.rate + seen.escape))
        is_still = np.ptp((step.guide.logs - last.guide.logs)[last.guide.grid.points_of(sample.words[:, :WALKERS])]) < 1
        is_over = last.span >= longest / 2 and step.stride < _SETTLED and is_still
        span = min(last.span * _LENGTHENING ** (1 if step.stride > _SETTLED else 3), longest)
        pace = float(np.maximum(seen.rate, seen.escape / 8)[:WALKERS].mean())
        last = Fitted(step, sample.words, span, pace, last.kept)
        if is_over:
            break
    return last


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
