"""The charted guides of a horizon, one for each of its stages, from h = 1 at its end back to its start.

Rough walkers go forwards, and show which configurations matter at each time. The guides are then fitted backwards. That
is done again, since the first walkers miss any cascade that only the survey knows of.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cloning.learnt.chart.fitting import at_points, stepped
from cloning.learnt.chart.guide import blend
from cloning.learnt.chart.walkers import moved_on, sample_of
from cloning.process.chart.guide import ProcessGuide
from cloning.process.guide.ansatz import Ansatz
from cloning.runtime.primitives import Floats, Words

_PILOT_STAGES, _PILOT_GENERATIONS = 16, 3
_MOST_EVENTS = 64  # of a walker in one generation; or, if that is more, one for each node
_LENGTHENING, _SHORTEST_SHARE, _MOST_STAGES = 1.4, 1 / 48, 80
_EVEN_SHARE = 1 / 16  # of the horizon; the longest stage while the guide still changes
_FIRST_EVENTS, _WIDEST_SWING, _AT_REST = 0.5, 24.0, 0.05  # the last two are changes of ln h over the chart
_LEAST_GAIN = 0.8  # the share of the cost that more terms must get below
_EXACT, _EXACT_ENOUGH = 1e-16, 0.003  # the variance of a walker's log weight over the horizon


class Stages(NamedTuple):
    """From the start on. `guides` has one at each end of every stage, and `misfits` are those of `Step`.

    growths: by stage and point of the chart, the usual local rate under the guide of the stage's middle, if known.
    """

    spans: Floats
    guides: list[ProcessGuide]
    misfits: Floats
    growths: Floats | None = None

    @property
    def variance(self) -> float:
        return 2 * float(self.spans @ self.misfits)

    def middle(self, stage: int) -> ProcessGuide:
        return blend(self.guides[stage], 0.5, self.guides[stage + 1], 0.5)


class Visit(NamedTuple):
    time: float
    walkers: Words
    weights: Floats


def unguided(flat: ProcessGuide, duration: float, stages: int = _PILOT_STAGES) -> Stages:
    return Stages(np.full(stages, duration / stages), [flat] * (stages + 1), np.zeros(stages))


def fit(
    flat: ProcessGuide,
    richer: Iterator[Ansatz],
    starts: Words,
    survey: Words,
    duration: float,
    random: np.random.Generator,
) -> Stages:
    """Each of the `richer` is taken up in turn, for as long as the weights would still spread and it helps."""
    best = backwards(flat, forwards(unguided(flat, duration), starts, random), survey, duration, random)
    if best.variance < _EXACT:
        return best
    best = backwards(flat, forwards(best, starts, random), survey, duration, random)
    visits = forwards(best, starts, random)
    for ansatz in richer:
        if best.variance < _EXACT_ENOUGH:
            break
        trial = backwards(flat.widened(ansatz), visits, survey, duration, random)
        if not trial.variance * ansatz.cost < _LEAST_GAIN * best.variance * best.guides[0].ansatz.cost:
            break
        best = trial
    return best


def forwards(stages: Stages, starts: Words, random: np.random.Generator, weights: Floats | None = None) -> list[Visit]:
    """At the start, and after each stage. A stage with very many events is cut short. `weights` hold the guide."""
    log_weights = stages.guides[0].logarithm(starts) if weights is None else np.log(weights)
    visits = [Visit(0.0, starts, _weights(log_weights))]
    for span, (guide, later) in zip(stages.spans.tolist(), pairwise(stages.guides), strict=True):
        time, walkers, weights = visits[-1]
        seen = guide.look_at(walkers[:, :: 1 + walkers.shape[1] // 32])
        pace = float(np.maximum(seen.rate, seen.escape).mean())
        most_time = max(_MOST_EVENTS, guide.grid.most) / pace
        generations = int(np.clip(span * seen.local_rate.std(), 1, _PILOT_GENERATIONS))
        for _ in range(generations):
            walkers, weights = moved_on(guide, walkers, weights, min(span / generations, most_time), pace, random)
        log_weights = np.log(weights) + blend(later, 1.0, guide, -1.0).logarithm(walkers)
        visits.append(Visit(time + span, walkers, _weights(log_weights)))
    return visits


def backwards(
    flat: ProcessGuide, visits: list[Visit], survey: Words, duration: float, random: np.random.Generator
) -> Stages:
    seen, times = flat.look_at(survey), np.array([visit.time for visit in visits])
    span = _FIRST_EVENTS / float(np.median(seen.rate + seen.escape + np.abs(seen.potential)) + seen.local_rate.std())
    span = max(span / 4, duration * _SHORTEST_SHARE / _LENGTHENING ** (_MOST_STAGES // 2))
    left, spans, guides, misfits = duration, list[float](), [flat], list[float]()
    while left > 0:
        span = left if left < 1.3 * span else span
        _, walkers, weights = visits[max(1, int(np.searchsorted(times, left - span / 2)))]
        step = stepped(guides[-1], *sample_of(guides[-1], walkers, weights, survey, random), span, is_steady=False)
        swing = float(
            np.ptp(step.guide.logs - guides[-1].logs) + np.abs(step.guide.coefficients - guides[-1].coefficients).max()
        )
        left, spans, guides, misfits = left - span, [*spans, span], [*guides, step.guide], [*misfits, step.misfit]
        longest = duration * (1 if swing < _AT_REST else _EVEN_SHARE if swing < _WIDEST_SWING else _SHORTEST_SHARE)
        span = min(span * _LENGTHENING, max(longest, span / 2))
    return Stages(np.array(spans[::-1]), guides[::-1], np.array(misfits[::-1]))


def usual_growths(stages: Stages, visits: list[Visit], survey: Words, random: np.random.Generator) -> Floats:
    rows = []
    for stage, (_, walkers, weights) in enumerate(visits[1:]):
        sample, seen = sample_of(guide := stages.middle(stage), walkers, weights, survey, random)
        rows.append(at_points(guide.grid, sample, seen.local_rate))
    return np.array(rows)


def _weights(log_weights: Floats) -> Floats:
    return np.exp(log_weights - log_weights.max()).clip(min=1e-250)
