"""From the average process's charted guide to the laps of a timetable: one that repeats for ever, or a horizon's."""

import math
from typing import NamedTuple

import numpy as np

from cloning.learnt.chart.fitting import Step
from cloning.learnt.chart.steady import NEWCOMERS, Fitted
from cloning.process.chart.charting import ChartedHorizon, Charting
from cloning.process.chart.guide import ProcessGuide
from cloning.process.chart.horizon import Visit, forwards
from cloning.process.process import Timetable
from cloning.process.seasonal.laps import Lap, LapFitter
from cloning.process.seasonal.mover import horizon_of
from cloning.process.seasonal.period_map import PeriodMap
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats, Words

_ROUNDS, _FOR_EVER = 3, 2**26  # the second in periods
_PILOT_PIECES, _PILOT_LAPS, _MOST_FOLLOWED = 16, 6, 3  # the last is of the times that a lap is run
_FIRST_SHARE = 1 / 2048  # of a horizon's last lap, for its last piece
_SWING, _LEAST_SHARE = 2.0, 1 / 24  # the range of what ln h changes while one lap serves; its share of a horizon


class _Visited(NamedTuple):
    """The visits of a lap that serves until that period."""

    until: int
    visits: list[Visit]


class SeasonalCharting(Charting):
    def cycle(self, guide: ProcessGuide, pool: Words) -> Arrays:
        """The lap of long times, and its pool as a period begins. Both arguments are of the average process."""
        fitter, durations = LapFitter(guide, self._survey(), self._random), self._timetable.durations
        lap, words, weights = self._pilot(guide, durations), pool, np.ones(pool.shape[1])
        for done in range(_ROUNDS):
            visits = forwards(fitter.staged(lap), words, self._random, weights)
            lap, (_, words, weights) = fitter.backwards(guide, durations, visits, math.inf), visits[-1]
            period_map = PeriodMap(fitter, lap, visits)
            guide = period_map.earlier(_FOR_EVER) if done < _ROUNDS - 1 else lap.first
            words, weights = self._by_law(words, weights, fitter.survey, period_map.law(_FOR_EVER))
            lap = lap.leading_to(guide)
        lap = fitter.with_growths(lap, forwards(fitter.staged(lap), words, self._random, weights))
        fitted = Fitted(Step(guide, weights, math.inf), words, math.inf, 1.0)
        return lap.arrays("lap") | {"pool": np.hstack(fitted.pools(self._search.outposts, self._random))}

    def _stages(self, duration: float) -> Arrays:
        """The average process shows which terms are worth their cost."""
        steady, timetable = super()._stages(duration), self._timetable
        flat = self._flat(tuple(steady["kept"].tolist()))
        fitter, periods = LapFitter(flat, self._survey(), self._random), int(duration / timetable.period + 1e-9)
        rest = duration - periods * timetable.period - (np.cumsum(timetable.durations) - timetable.durations)
        rest = np.minimum(timetable.durations, rest)[rest > 1e-9 * min(duration, timetable.period)]
        counts = np.diff(np.unique(np.geomspace(1, periods + 1, _PILOT_LAPS + 1).round().astype(np.int64)))
        laps = [self._pilot(flat, timetable.durations)._replace(times=times) for times in counts.tolist()]
        laps += [self._pilot(flat, rest)] if len(rest) else []
        for _ in range(2):  # The first walkers miss any cascade that only the survey knows of.
            laps = self._backwards(fitter, self._forwards(fitter, laps), periods, rest)
        found = {"kept": steady["kept"], "drive": steady["drive"], "laps": np.array(len(laps))}
        for number, (lap, visited) in enumerate(zip(laps, self._forwards(fitter, laps), strict=True)):
            found |= fitter.with_growths(lap, visited.visits).arrays(f"{number}-")
        return found

    def _horizon_from(self, found: Arrays | None, duration: float) -> ChartedHorizon | None:
        if not found:
            return None
        flat = self._flat(tuple(found["kept"].tolist()))
        laps = [Lap.from_arrays(found, f"{number}-", flat) for number in range(int(found["laps"]))]
        return horizon_of(laps, flat, self._search, float(found["drive"]))

    @property
    def _timetable(self) -> Timetable:
        assert self._search.process.timetable
        return self._search.process.timetable

    def _pilot(self, guide: ProcessGuide, durations: Floats) -> Lap:
        counts = np.ceil(_PILOT_PIECES * durations / durations.sum() - 1e-9).astype(np.int64).clip(min=1)
        return Lap.under(guide, np.repeat(np.arange(len(counts)), counts), np.repeat(durations / counts, counts))

    def _forwards(self, fitter: LapFitter, laps: list[Lap]) -> list[_Visited]:
        words, weights, found = self._search.typical, None, list[_Visited]()
        for lap, until in zip(laps, np.cumsum([lap.times for lap in laps]).tolist(), strict=True):
            for _ in range(min(lap.times, _MOST_FOLLOWED)):
                visits = forwards(fitter.staged(lap), words, self._random, weights)
                _, words, weights = visits[-1]
            found.append(_Visited(until, visits))
        return found

    def _backwards(self, fitter: LapFitter, visited: list[_Visited], left: int, rest: Floats) -> list[Lap]:
        """Through so many periods, and the `rest` of one more. A lap serves for as many as change its guide little."""
        guide, laps, durations, least = fitter.average, list[Lap](), self._timetable.durations, _LEAST_SHARE * left
        if len(rest):
            laps.append(fitter.backwards(guide, rest, visited[-1].visits, _FIRST_SHARE * rest.sum()))
            guide = laps[0].first
        while left:
            visits = next(each.visits for each in visited if each.until >= left)
            lap = fitter.backwards(guide, durations, visits, math.inf if laps else _FIRST_SHARE * durations.sum())
            guide, times = lap.first, 1
            if left > 2 and sum(each.times for each in laps) > bool(len(rest)):
                period_map = PeriodMap(fitter, lap, visits)
                # The first period keeps a lap of its own, since its walkers are still near their start.
                while times < left - 1:
                    earlier = period_map.earlier((more := min(2 * times, left - 1)) - 1)
                    if more > least and np.ptp(earlier.logs - lap.first.logs) > _SWING:
                        break
                    guide, times = earlier, more
            laps, left = [lap._replace(times=times), *laps], left - times
        return laps

    def _by_law(self, walkers: Words, weights: Floats, survey: Words, law: Floats) -> tuple[Words, Floats]:
        """The walkers and the survey, weighted so that each point has its share."""
        words = np.hstack([walkers, survey[:, self._flat().look_at(survey).escape > 0]])
        points, count = self._grid.points_of(words), walkers.shape[1]
        within = np.full(len(points), NEWCOMERS) / np.bincount(points)[points]
        within[:count] = weights / np.bincount(points[:count], weights)[points[:count]]
        return words, (within * law[points] / np.bincount(points, within)[points]).clip(min=1e-250)
