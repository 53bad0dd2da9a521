"""Laps as movers and courses. Each piece is run by the mover of a steady horizon's stage."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import cast

import numpy as np

from cloning.population.course import Course, Stage
from cloning.population.mover import Mover, Propagation, WalkerLayout
from cloning.process.chart.charting import ChartedHorizon
from cloning.process.chart.course import QUIET, StageMover, chance_of_leaving, charted_course
from cloning.process.chart.guide import ProcessGuide
from cloning.process.search import ProcessSearch
from cloning.process.seasonal.laps import UNFELT, Lap, StageRates
from cloning.process.tilting import Numbers
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats, Indices, Words
from cloning.tallies import TOTALS


@dataclass(frozen=True, eq=False)
class LapMover:
    """It runs its `pieces` round and round, from the move `first` on, of `total` in all. `numbers` has their stages.

    A step has so many `parts`, each of them a step of one piece. Walkers start where the `placer` puts them.
    """

    pieces: tuple[StageMover, ...]
    numbers: Numbers
    placer: Mover
    first: int = 0
    total: int = 0
    parts: int = 1
    level, move_cost, longest_interval = 0.0, 0.0, 256

    @classmethod
    def along(cls, course: Course, lap: Lap) -> "LapMover":
        pieces = tuple(cast(StageMover, stage.mover()) for stage in course.stages)
        return cls(pieces, lap.numbers, pieces[0])

    @cached_property
    def piece_at(self) -> Numbers:
        """By move of a lap."""
        return np.repeat(np.arange(len(self.pieces)), [piece.steps for piece in self.pieces])

    @property
    def layout(self) -> WalkerLayout:
        return replace(self.pieces[0].layout, parts=self.parts)

    def place(self, replica: int, key: np.uint64, first: int, states: Words) -> None:
        self.placer.place(replica, key, first, states)

    def move(
        self, propagation: Propagation, old: Words, parents: Indices, new: Words, log_weights: Floats
    ) -> tuple[int, int, int]:
        count, made, gained = len(parents), 0, np.empty(len(parents))
        new[:, :count] = old.take(parents, axis=1)
        log_weights[: count * bool(propagation.moves)] = 0.0
        for clock in range(propagation.clock, propagation.clock + propagation.moves * bool(count)):
            made += self._run(propagation._replace(clock=clock), new, gained)[1]
            log_weights += gained
        return made, count, count

    def tally(self, propagation: Propagation, walkers: Words, weights: Floats) -> Arrays:
        walkers, totals = walkers.copy(), np.zeros((self.numbers[-1] + 1, self.layout.sums))
        sums = walkers[self.layout.state_words + 1 :].view(np.float64)
        for clock in range(propagation.clock, propagation.clock + propagation.moves):
            sums[:] = 0.0
            stage, _ = self._run(propagation._replace(clock=clock), walkers, np.empty(len(weights)))
            totals[stage] += (sums * weights).sum(axis=1)
        return {TOTALS: totals}

    def _run(self, propagation: Propagation, walkers: Words, log_weights: Floats) -> tuple[int, int]:
        """One move, in place. Returns its stage and its work, which includes taking up the walkers."""
        within, same = (
            (propagation.clock - self.first) % len(self.piece_at),
            np.arange(len(log_weights), dtype=np.uint32),
        )
        piece = self.pieces[number := self.piece_at[within]]
        piece = replace(piece, first=propagation.clock - within + piece.first, total=self.total)
        made, count, _ = piece.move(propagation._replace(moves=1), walkers, same, walkers, log_weights)
        return int(self.numbers[number]), made + int(piece.move_cost) * count


def horizon_of(laps: list[Lap], average: ProcessGuide, search: ProcessSearch, drive: float) -> ChartedHorizon:
    """A lap that is run again leads back to its own first guide, and the last time on to that of the next."""
    rates, in_turn = StageRates(UNFELT), list[Lap]()
    for lap, following in zip(laps, [*(each.first for each in laps[1:]), average], strict=True):
        in_turn += [lap.leading_to(lap.first)._replace(times=lap.times - 1)] * (lap.times > 1)
        in_turn.append(lap.leading_to(following)._replace(times=1))
    staged, times = [lap.staged(rates, average) for lap in in_turn], np.array([lap.times for lap in in_turn])
    is_quiet = (chance := float(times @ [chance_of_leaving(each, search.typical) for each in staged])) < QUIET
    listed = search.all_starts()
    courses = [charted_course(each, search.starts, listed, is_quiet) for each in staged]
    movers = list(map(LapMover.along, courses, in_turn))
    ends = np.cumsum([0, *(times * [len(mover.piece_at) for mover in movers])]).tolist()
    movers = [replace(mover, first=first, total=ends[-1]) for mover, first in zip(movers, ends, strict=False)]
    stages = [Stage(ends[-1] - end, partial(movers.__getitem__, number)) for number, end in enumerate(ends[1:])]
    variance = float(times @ [each.variance for each in staged])
    return ChartedHorizon(replace(courses[0], stages=stages), ends[-1], chance if is_quiet else 1.0, drive, variance)
