"""A horizon's charted guides as a `Course`, with strata over the chart in case they undervalue some part of it.

Within a stage walkers follow the guide of its middle, while their weights hold the guide of the moment.

From a start so quiet that hardly any walker would move, half are made to stay throughout, and the others to jump at
some time. Each then weighs twice the chance of that, so Z is split exactly, however brief the horizon (forced
collisions; Lux and Koblinger, Monte Carlo Particle Transport Methods, 1991, chapter 3).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cloning.learnt.chart.guide import blend
from cloning.population.course import Course, Stage, Strata
from cloning.population.mover import Propagation, WalkerLayout
from cloning.process.chart.guide import ProcessGuide
from cloning.process.chart.horizon import Stages
from cloning.process.events import DEAD, FORCED, FREE, HELD
from cloning.process.mover import ProcessMover
from cloning.runtime.primitives import Floats, Indices, Words, derive_key, random_word

Starts = Callable[[np.uint64, np.ndarray], Words]

QUIET = 0.05
"""A start is quiet if a guided walker leaves it with less than this chance."""

STEPS_PER_MISFIT = 8  # in a unit of time, so that each adds about 1/4 to the variance of the log weights
_MOST_STEPS = 1 << 20  # in a stage
_MOST_STRATA, _EVENNESS = 36, 0.25
_GOLDEN = (math.sqrt(5) - 1) / 2
_MOVED, _STAYING, _WAITING = range(3)


@dataclass(frozen=True, eq=False)
class StageMover:
    """It makes `steps` steps from the step `first` on, of `total` in all. `change` is what ln h gains meanwhile.

    If it `is_quiet`, a last word of each walker's state says whether it is to stay, to jump yet, or has moved.
    """

    inner: ProcessMover
    change: ProcessGuide
    first: int
    steps: int
    total: int
    is_quiet: bool
    level, move_cost, longest_interval = 0.0, 4.0, 1

    @property
    def layout(self) -> WalkerLayout:
        return replace(self.inner.layout, state_words=self.inner.layout.state_words + self.is_quiet)

    def place(self, replica: int, key: np.uint64, first: int, states: Words) -> None:
        self.inner.place(replica, key, first, states[: self.inner.layout.state_words])

    def move(
        self, propagation: Propagation, old: Words, parents: Indices, new: Words, log_weights: Floats
    ) -> tuple[int, int, int]:
        count, size = len(parents), self.inner.layout.state_words
        new[:, :count] = old.take(parents, axis=1)
        if not propagation.moves or not count:
            return 0, count, count
        done = (propagation.clock - self.first) / self.steps
        gained = (0.5 - done) * self.change.logarithm(new[:size, :count])
        roles, chosen = self._roles(propagation, new[size, :count]) if self.is_quiet else (np.empty(0, np.uint8), 0.0)
        sums = new[self.layout.state_words + 1 :].view(np.float64)
        made = self.inner.run(propagation, new, sums, log_weights, roles=roles)
        gained += chosen + (done + 1 / self.steps - 0.5) * self.change.logarithm(new[:size, :count])
        log_weights += np.where(log_weights > DEAD, gained, 0.0)
        return made, count, count

    def _roles(self, propagation: Propagation, status: Words) -> tuple[np.ndarray, Floats]:
        """And minus the logarithm of the chance of being given each."""
        numbers, chosen = propagation.first + np.arange(len(status), dtype=np.uint64), np.zeros(len(status))
        if not propagation.clock:
            status[:], chosen[:] = _STAYING + numbers % 2, math.log(2)
        left, is_waiting = self.total - propagation.clock, status == _WAITING
        draws = random_word.py_func(derive_key(int(propagation.key), propagation.clock), numbers)
        is_forced = is_waiting & (draws % np.uint64(left) == 0)
        chosen += np.where(is_forced, math.log(left), is_waiting * math.log(left / max(left - 1, 1)))
        roles = np.where(is_forced, FORCED, np.where(status == _MOVED, FREE, HELD)).astype(np.uint8)
        status[is_forced] = _MOVED
        return roles, chosen


def chance_of_leaving(stages: Stages, starts: Words) -> float:
    """Roughly, and if that is small."""
    looks = (stages.middle(stage).look_at(starts[:, :16]) for stage in range(len(stages.spans)))
    return float(stages.spans @ [seen.rate.mean() for seen in looks])


def steps_of(stages: Stages) -> list[int]:
    return [math.ceil(min(max(steps, 1), _MOST_STEPS)) for steps in STEPS_PER_MISFIT * stages.misfits * stages.spans]


def charted_course(stages: Stages, starts: Starts, listed: Words | None, is_quiet: bool) -> Course:
    """`listed` has every start, if they are few and equally likely."""
    steps, first = steps_of(stages), stages.guides[0]
    firsts, total, size = np.cumsum([0, *steps]).tolist(), sum(steps), first.ansatz.tilted.process.words
    starts, log_mean = (starts, None) if listed is None else _by_promise(first, listed)

    def mover(stage: int) -> StageMover:
        guide, change = stages.middle(stage), blend(stages.guides[stage + 1], 1.0, stages.guides[stage], -1.0)
        step, placing = float(stages.spans[stage]) / steps[stage], lambda replica, key, walkers: starts(key, walkers)
        tables = guide.tables
        if stages.growths is not None:
            tables = tables._replace(chart=tables.chart._replace(growths=stages.growths[stage]))
        inner = ProcessMover(guide.ansatz.tilted, tables, step, 0.0, placing, stages.growths is not None)
        return StageMover(inner, change, firsts[stage], steps[stage], total, is_quiet)

    def coordinate(states: Words) -> Floats:
        place = coarse[first.grid.points_of(states[:size])].astype(np.float64)
        return np.where(states[size] == _MOVED, place, count - 1.0 + states[size]) if is_quiet else place

    def first_weights(walkers: Words) -> Floats:
        return first.logarithm(walkers[:size]) if log_mean is None else np.full(walkers.shape[1], log_mean)

    movers, (coarse, count) = [mover(stage) for stage in range(len(steps))], first.grid.coarsened(_MOST_STRATA)
    in_turn = [Stage(total - firsts[stage + 1], partial(movers.__getitem__, stage)) for stage in range(len(steps))]
    strata = Strata(coordinate, np.linspace(0.5, count + 0.5, count + 1), 1.0 if is_quiet else _EVENNESS)
    return Course(in_turn, strata=strata, first_weights=first_weights)


def _by_promise(guide: ProcessGuide, listed: Words) -> tuple[Starts, float]:
    """Starts that are drawn evenly in proportion to h, and the logarithm of its mean, which they then all weigh."""
    logarithms = guide.logarithm(listed)
    running = np.cumsum(np.exp(logarithms - logarithms.max()))

    def starts(key: np.uint64, walkers: np.ndarray) -> Words:
        spread = (int(key) / 2**64 + walkers * _GOLDEN) % 1
        return listed[:, np.searchsorted(running[:-1], spread * running[-1], side="right")]

    return starts, float(logarithms.max() + math.log(running[-1] / len(running)))
