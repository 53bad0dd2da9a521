"""From a process at one tilt to its charted guides, for long times and for a horizon, where those can be afforded."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cloning.learnt.chart import steady
from cloning.learnt.chart.survey import surveyed
from cloning.learnt.explorer import Phase
from cloning.population.course import Course
from cloning.process.chart import horizon
from cloning.process.chart.course import QUIET, chance_of_leaving, charted_course, steps_of
from cloning.process.chart.guide import CountGrid, ProcessGuide
from cloning.process.guide.ansatz import Ansatz
from cloning.process.guide.learning import GROUP_WALKERS, GROUPS, sample
from cloning.process.search import ProcessSearch
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Words, derive_key

_FEW_NODES = 64
_MOST_COEFFICIENTS, _MOST_FOR_HORIZON = 400, 260
_LOOKS_IN_FIT, _SHARE = 400_000, 1 / 4  # configurations that a fit takes up; and of the budget
_LOOKS, _BEARABLE = 3, 0.15  # the second is the spread of log weights in a correlation time
_EVEN = 0.01  # that spread for each event
_NANOSECONDS_PER_EVENT, _RICH_FIT = 100.0, 1.5e9  # the second in nanoseconds too


class ChartedHorizon(NamedTuple):
    """`moving` is the share of the weight that makes any jump. `drive` is the natural size of the SCGF.

    `variance` is roughly that of a walker's log weight.
    """

    course: Course
    steps: int
    moving: float
    drive: float
    variance: float


class Charting:
    """Its methods are collective. One rank fits, since linear algebra may round differently on another."""

    def __init__(self, search: ProcessSearch, grid: CountGrid) -> None:
        self._search, self._learner, self._work, self._grid = search, search.learner, search.work, grid
        self._random = np.random.default_rng(int(derive_key(search.work.name, "chart")))

    def phases(self, attempt: int, is_to_join: bool) -> list[Phase]:
        """The first attempt has few terms, and may win only if it makes the run cheap."""
        work, learner = self._work, self._learner
        if attempt >= self._attempts(is_to_join):
            return []
        (found,) = work.map_alone(self._steady, [attempt])
        guide = ProcessGuide(
            self._ansatz(tuple(found["kept"].tolist())), found["coefficients"], self._grid, found["chart"]
        )
        words, gap = found["pool"][:, : GROUPS * GROUP_WALKERS].copy(), float(found["gap"])
        for look in range(_LOOKS):
            seen = sample(guide.charted, guide.coefficients, words, gap, f"{work.name}-look-{attempt}-{look}", work)
            words, gap = seen.words, seen.next_gap
        parts = (found[name] for name in ("kept", "coefficients", "chart", "outposts"))
        phase = self._search.phase_of(seen, "a survey of all the counts", *parts).from_pool(found["pool"])
        is_cheap = attempt > 0 or (seen.spread_rate < _EVEN * seen.pace and not learner.pays(seen, _RICH_FIT))
        return [replace(phase, may_win=is_cheap and seen.spread_rate * seen.correlation_time < _BEARABLE)]

    def horizon(self, duration: float) -> ChartedHorizon | None:
        """Without a guide, only a quiet start needs one."""
        work, found = self._work, None
        if self._learner.is_guided and not self._is_affordable():
            return None
        if self._learner.is_guided:
            found = work.remembered("stages", lambda: work.map_alone(self._stages, [duration])[0])
        return work.alone(partial(self._horizon_from, found, duration))

    def _attempts(self, is_to_join: bool) -> int:
        """A large process is charted only to join phases. A chart with no axes only adds its survey, which tells little
        beyond a few nodes."""
        nodes, is_small = self._search.process.nodes, not self._search.process.is_large
        if not self._learner.is_guided or is_small == is_to_join or not (is_small or self._is_affordable()):
            return 0
        return len(steady.STEPS) if nodes <= _FEW_NODES else (len(steady.STEPS) - 1) * bool(self._grid.axes)

    def _is_affordable(self) -> bool:
        return _LOOKS_IN_FIT * self._learner.plain.rebuilding_cost < _SHARE * self._work.budget * _NANOSECONDS_PER_EVENT

    def _horizon_from(self, found: Arrays | None, duration: float) -> ChartedHorizon | None:
        search = self._search
        flat = self._flat(tuple(found["kept"].tolist()) if found else ())
        stages = horizon.unguided(flat, duration, 1)
        if found:
            guides = [flat.changed(*own) for own in zip(found["coefficients"], found["charts"], strict=True)]
            stages = horizon.Stages(found["spans"], guides, found["misfits"], found["growths"])
        is_quiet = (chance := chance_of_leaving(stages, search.typical)) < QUIET
        if not (found or is_quiet):
            return None
        course = charted_course(stages, search.starts, search.all_starts(), is_quiet)
        drive = float(found["drive"]) if found else chance / duration
        return ChartedHorizon(course, sum(steps_of(stages)), chance if is_quiet else 1.0, drive, stages.variance)

    def _steady(self, attempt: int) -> Arrays:
        learner, flat, kept = self._learner, self._flat(), tuple[int, ...]((0,))
        self._random = random = np.random.default_rng(int(derive_key(self._work.name, "chart", attempt)))
        for number in range(1, learner.candidates if attempt else min(learner.candidates, 2)):
            kept += (number,) * bool(learner.local_ansatz((*kept, number), _MOST_COEFFICIENTS))
        first = flat.changed(flat.ansatz.prior, flat.logs)
        best = steady.fit(
            first, lambda guide: guide.widened(self._ansatz(kept)), self._survey(), steady.STEPS[attempt], random
        )
        spread = float(best.guide.look_at((pools := best.pools(self._search.outposts, random))[0]).local_rate.std())
        return {
            "kept": np.array((0,) if best.guide.ansatz is flat.ansatz else kept, np.int64),
            "coefficients": best.guide.coefficients,
            "chart": best.guide.logs,
            "pool": np.hstack(pools),
            "outposts": np.unique(np.hstack([self._search.outposts, best.undervalued]), axis=1),
            "gap": np.array(1 / max(best.pace / 4, spread)),
        }

    def _stages(self, duration: float) -> Arrays:
        learner, starts, flat, random = (
            self._learner,
            self._search.typical,
            self._flat((0,) * self._grid.is_exact),
            self._random,
        )
        names: dict[Ansatz, tuple[int, ...]] = {flat.ansatz: (0,) * self._grid.is_exact}
        names |= {} if self._grid.is_exact else {self._ansatz((0,)): (0,)}
        for number in range(1, learner.candidates * (not self._search.process.is_large)):
            ansatz = learner.local_ansatz(kept := (*list(names.values())[-1], number), _MOST_FOR_HORIZON)
            names |= {ansatz: kept} if ansatz and not len(ansatz.features.cell_index) else {}
        stages = horizon.fit(flat, iter(list(names)[1:]), starts, survey := self._survey(), duration, random)
        visits, drives = horizon.forwards(stages, starts, random), []
        for _, walkers, weights in visits:
            seen = flat.look_at(walkers)
            drives.append(
                np.average([np.abs(seen.rate - seen.escape) + np.abs(seen.potential), seen.escape], 1, weights)
            )
        drive, pace = stages.spans @ np.array(drives[1:]) / duration
        return {
            "kept": np.array(names[stages.guides[0].ansatz], np.int64),
            "coefficients": np.array([guide.coefficients for guide in stages.guides]),
            "charts": np.array([guide.logs for guide in stages.guides]),
            "spans": stages.spans,
            "misfits": stages.misfits,
            "growths": horizon.usual_growths(stages, visits, survey, random),
            "drive": np.array(drive if learner.tilted.tilt.any() and drive else pace),
        }

    def _survey(self) -> Words:
        seeds = np.hstack([self._search.typical, self._search.outposts])
        return surveyed(self._flat(), seeds, self._random)

    def _flat(self, kept: tuple[int, ...] = (0,)) -> ProcessGuide:
        ansatz = self._ansatz(kept)
        return ProcessGuide(ansatz, np.zeros(ansatz.size), self._grid, np.zeros(self._grid.size))

    def _ansatz(self, kept: tuple[int, ...]) -> Ansatz:
        ansatz = self._learner.local_ansatz(kept)
        assert ansatz
        return ansatz
