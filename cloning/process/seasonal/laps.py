"""Charted guides that follow a timetable. A *lap* is a period, or the first part of one, cut into pieces.

As in a steady horizon, rough walkers go forwards, and ∂ ln h / ∂t = -E is stepped backwards on them and on the survey.
Each piece lies within one stage, and its guide holds the rates of that stage.
"""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cloning.learnt.chart.fitting import stepped
from cloning.learnt.chart.guide import blend
from cloning.learnt.chart.walkers import sample_of
from cloning.process.chart.guide import ProcessGuide
from cloning.process.chart.horizon import Stages, Visit, usual_growths
from cloning.process.guide.terms import CountTerms
from cloning.process.tilting import Numbers, TiltedProcess, tilted
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats, Words

FAINT, UNFELT = 2.0**-30, 2.0**-200
"""The least factor on a rule's rate, in a fit and in a run. With 0, a pause would be taken for a dead end."""

_DRIFT, _SWING = (
    0.25,
    3.0,
)  # the change of ln h in a piece: its deviation over the walkers, and its range over the chart
_SHORTEST, _SHORTEST_FOR_SWING = 1 / 192, 1 / 32  # shares of a lap
_LENGTHENING = 1.5


class StageRates:
    """Gives a guide of the average process the rates of one stage. Their channels lie alike."""

    def __init__(self, least_factor: float) -> None:
        self._least_factor, self._laid_out = least_factor, dict[tuple[TiltedProcess, bytes], TiltedProcess]()

    def guide(self, guide: ProcessGuide, average: ProcessGuide, stage: int) -> ProcessGuide:
        """`average` has the same families of terms."""
        own, ansatz = average.ansatz.tilted, copy(average.ansatz)
        assert own.process.timetable
        factors = own.process.timetable.factors[stage].clip(min=self._least_factor)
        if (key := (own, factors.tobytes())) not in self._laid_out:
            rules = (rule._replace(rates=rule.rates * f) for rule, f in zip(own.process.rules, factors, strict=True))
            counts = (family for family in ansatz.families if isinstance(family, CountTerms))
            regions = next((family.regions for family in counts if family.regions is not None), None)
            self._laid_out[key] = tilted(replace(own.process, rules=tuple(rules)), own.tilt, regions)
        ansatz.tilted = self._laid_out[key]
        return replace(guide, ansatz=ansatz)


class Lap(NamedTuple):
    """`numbers` has the stage of each of the `pieces`. It is run so many `times` on end."""

    numbers: Numbers
    pieces: Stages
    times: int = 1

    @classmethod
    def under(cls, guide: ProcessGuide, numbers: Numbers, spans: Floats, times: int = 1) -> "Lap":
        """With one guide throughout."""
        return cls(numbers, Stages(spans, [guide] * (len(spans) + 1), np.zeros(len(spans))), times)

    @classmethod
    def from_arrays(cls, arrays: Arrays, name: str, average: ProcessGuide) -> "Lap":
        numbers, spans, coefficients, charts, misfits, growths, times = (arrays[f"{name}{part}"] for part in range(7))
        guides = [average.changed(*own) for own in zip(coefficients, charts, strict=True)]
        return cls(numbers, Stages(spans, guides, misfits, growths), int(times))

    def arrays(self, name: str) -> Arrays:
        spans, guides, misfits, growths = self.pieces
        terms = [guide.coefficients for guide in guides], [guide.logs for guide in guides]
        parts = self.numbers, spans, *terms, misfits, growths, self.times
        return {f"{name}{number}": np.array(part) for number, part in enumerate(parts)}

    @property
    def first(self) -> ProcessGuide:
        return self.pieces.guides[0]

    def leading_to(self, guide: ProcessGuide) -> "Lap":
        """Its last piece takes up the change to the guide with which the next lap begins."""
        return self._replace(pieces=self.pieces._replace(guides=[*self.pieces.guides[:-1], guide]))

    def staged(self, rates: StageRates, average: ProcessGuide) -> Stages:
        numbers = [*self.numbers.tolist(), int(self.numbers[-1])]
        guides = [rates.guide(guide, average, stage) for guide, stage in zip(self.pieces.guides, numbers, strict=True)]
        return self.pieces._replace(guides=guides)


class LapFitter:
    """`average` is a guide of the average process, with the terms that are to be fitted."""

    def __init__(self, average: ProcessGuide, survey: Words, random: np.random.Generator) -> None:
        self.average, self.survey, self.random, self._rates = average, survey, random, StageRates(FAINT)

    def staged(self, lap: Lap) -> Stages:
        return lap.staged(self._rates, self.average)

    def backwards(self, last: ProcessGuide, durations: Floats, visits: list[Visit], span: float) -> Lap:
        """Through the stages with those `durations`, from the guide at their end. `span` is the most for that piece."""
        times, whole, begins = [visit.time for visit in visits], durations.sum(), np.cumsum(durations) - durations
        numbers, spans, guides, misfits = list[int](), list[float](), [last], list[float]()
        for stage, left in reversed(list(enumerate(durations.tolist()))):
            is_new = True
            while left > 0:
                place = np.searchsorted(times, begins[stage] + left - min(span, left) / 2)
                _, walkers, weights = visits[int(np.clip(place, 1, len(visits) - 1))]
                guide = self._rates.guide(guides[-1], self.average, stage)
                sample, seen = sample_of(guide, walkers, weights, self.survey, self.random)
                say = sample.squared * (seen.escape > 0)
                if is_new:  # New rates set the guide moving, however still it was.
                    span = min(span, max(_DRIFT / _deviation(seen.local_rate, say), _SHORTEST * whole))
                own = left if left < 1.3 * span else span
                step = stepped(guide, sample, seen, own, is_steady=False)
                change = blend(step.guide, 1.0, guide, -1.0)
                drift, swing = _deviation(change.logarithm(sample.words), say), np.ptp(change.logs) + 1e-300
                numbers, spans, guides = [*numbers, stage], [*spans, own], [*guides, step.guide]
                # Walkers follow the guide of a piece's middle, so what it changes meanwhile spreads their weights too.
                misfits, left, is_new = [*misfits, step.misfit + drift**2 / own / 8], left - own, False
                by_swing = max(own * _SWING / swing, _SHORTEST_FOR_SWING * whole)
                span = min(_LENGTHENING * span, max(own * _DRIFT / drift, _SHORTEST * whole), by_swing)
        return Lap(np.array(numbers[::-1]), Stages(np.array(spans[::-1]), guides[::-1], np.array(misfits[::-1])))

    def with_growths(self, lap: Lap, visits: list[Visit]) -> Lap:
        """`visits` are its own."""
        growths = usual_growths(self.staged(lap), visits, self.survey, self.random)
        return lap._replace(pieces=lap.pieces._replace(growths=growths))


def _deviation(values: Floats, weights: Floats) -> float:
    return float(np.sqrt(np.cov(values, aweights=weights, ddof=0))) + 1e-300
