"""The search for the fastest classes: wander on from the start and from the best so far, and try each new one.

A class in which nothing can fire grows at its diagonal entry, exactly. Any other is tried by a small unguided
population, which is run again with more walkers for as long as it may be the fastest. Numbers are in the process's own
time.
"""

import math
from dataclasses import dataclass
from itertools import count

import numpy as np

from cloning.learnt.chart.guide import paces_of
from cloning.learnt.chart.survey import best_at_points, drawn, key_from, some_jumps, surveyed
from cloning.population.population import Population
from cloning.process.chart.guide import CountGrid, ProcessGuide
from cloning.process.classes.sealing import MOST_STATES, Sealer
from cloning.process.guide.ansatz import Ansatz
from cloning.process.mover import ProcessMover, from_pool
from cloning.process.process import Process
from cloning.process.records import Tables
from cloning.process.seeds import Seeds
from cloning.process.tilting import TiltedProcess
from cloning.process.wandering import STUBBORN, WHIM, levelled, wander
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Words, derive_key
from cloning.runtime.ranks import Ranks

_WORK_PER_ROUND, _FEWEST_WANDERERS, _MOST_WANDERERS = 1 << 26, 8, 384
_MOST_ROUNDS, _BARREN_ROUNDS = 24, 3
_WALKERS, _BATCHES, _STEPS, _EVENTS_IN_STEP = 24, 6, 3, 4.0
_TRIAL_SHARE, _FEWEST_TRIALS, _MOST_TRIALS = 1 / 32, 8, 480  # the first is of the budget
_FINALISTS, _MOST_DOUBLINGS = 6, 4
_ALIKE = 1e-12


@dataclass(eq=False)
class _Class:
    """`member` is a column, and `origin` the start that led to it. `error` is 0 if nothing can fire."""

    member: Words
    origin: Words
    round: int
    is_active: bool
    is_sealed: bool
    growth: float = -math.inf
    error: float = math.inf

    @property
    def is_tried(self) -> bool:
        return self.error < math.inf


class ClassSearch:
    """`budget` is in events."""

    def __init__(self, tilted: TiltedProcess, name: str, budget: int) -> None:
        self._plain = plain = Ansatz(tilted)
        self._process, self._name = tilted.process, name
        self._seeds, self._random = Seeds(plain, name), np.random.default_rng(int(derive_key(name)))
        self._tables, self._levelled = plain.tables(np.zeros(1)), levelled(self._process)
        self.sealer, self._found, self._trials = Sealer(plain.tilted), dict[int, _Class](), count()
        self._wanderers = int(np.clip(_WORK_PER_ROUND // self.sealer.work, _FEWEST_WANDERERS, _MOST_WANDERERS))
        self._span = max(1, self._process.nodes // 8)
        events = _WALKERS * _BATCHES * _STEPS * _EVENTS_IN_STEP * (self._span + plain.rebuilding_cost / plain.cost)
        self._is_large = self._process.is_large  # Trials then tell only the greatest differences.
        self._affordable = int(
            np.clip(_TRIAL_SHARE * budget / events / (8 if self._is_large else 1), _FEWEST_TRIALS, _MOST_TRIALS)
        )

    def finalists(self) -> Arrays:
        """`members` has a column for each class that may be the fastest, and `most` the most that each may grow.

        There are none if the process needs no sealing. If one wins that `is_settled`, no other is in doubt.
        """
        self._meet(starts := self._starts(), starts, 0)
        first = list(self._found.values())
        is_plain = len(first) == 1 and not first[0].is_sealed
        # A large start that can undo every jump is left to the search for phases.
        is_whole = (is_plain and self._is_large) or self._explore(starts)
        if not self._is_large:
            self._meet_best_of_survey(starts)
        if len(self._found) == 1 and is_plain:
            return {"members": starts[:, :0], "most": np.empty(0), "is_settled": np.empty(0, bool)}
        if not any(each.is_tried for each in self._found.values()):  # a class is tried only once it has a rival
            self._try(next(iter(self._found.values())), 0)
        running = self._running()
        for doublings in range(1, _MOST_DOUBLINGS + 1):
            if len(running) <= _FINALISTS // 2 or 4**doublings > self._affordable:
                break
            for each in running[: max(_FINALISTS, self._affordable >> (2 * doublings))]:
                self._try(each, doublings)
            running = self._running()
        # The earliest and the last are where the fastest of many classes most often lies.
        extremes = [each for each in running if first == [each] or not each.is_sealed][:2]
        is_found = is_whole or (running[0].round < _MOST_ROUNDS // 2 and len(running) <= _FINALISTS)
        chosen = list(dict.fromkeys(extremes + running))[: _FINALISTS if is_found else len(extremes) * 2 + 1]
        chosen.sort(key=lambda each: -each.growth)
        return {
            "members": np.column_stack([each.member for each in chosen]),
            "most": np.array([each.growth + each.error for each in chosen]),
            "is_settled": np.array([is_found or each in extremes for each in chosen]),
        }

    def _explore(self, starts: Words) -> bool:
        """Returns whether it ran out of classes, and tried them all."""
        finds = np.hstack([find for _, find in self._seeds.extremes(starts)])
        self._meet(finds, np.repeat(starts[:, :1], finds.shape[1], axis=1), 0)
        barren, left = 0, self._affordable
        for done in range(_MOST_ROUNDS):
            known = list(self._found.values())
            waiting = [each for each in known if not each.is_tried] if len(known) > 1 else []
            for each in waiting[: max(_FEWEST_TRIALS * (not done), left // 4, 1)]:
                self._try(each, 0)
                left -= 1
            if barren >= _BARREN_ROUNDS and all(each.is_tried for each in waiting):
                return True
            barren = 0 if self._meet(*self._wandered(known), done + 1) else barren + 1
        return False

    def _meet_best_of_survey(self, starts: Words) -> None:
        """A class that needs just the right counts is seldom met by chance, so all the counts are surveyed.

        The configurations that lose least weight, and those that gain most, are taken from different counts.
        """
        grid = CountGrid(self._plain.tilted)
        survey = surveyed(ProcessGuide(self._plain, np.zeros(1), grid, np.empty(0)), starts, self._random)
        seen, points = self._seeds.look_at(survey), grid.points_of(survey)
        for promise in (-seen.escape - seen.potential, seen.local_rate):
            best = best_at_points(promise, seen.escape > 0, points, _FINALISTS)
            self._meet(survey[:, best], np.repeat(starts[:, :1], len(best), axis=1), 0)
            for signature in self.sealer.classify(survey[:, best]).signatures.tolist() * (len(self._found) > 1):
                if signature in self._found and not self._found[signature].is_tried:
                    self._try(self._found[signature], 0)

    def _wandered(self, known: list[_Class]) -> tuple[Words, Words]:
        """A third each: from the better classes, from the starts that led to those but slightly changed, and afresh."""
        random, third = self._random, self._wanderers // 3 + 1
        ranks = np.argsort(np.argsort([-each.growth for each in known], kind="stable"))
        parents = [known[place] for place in drawn(1 / (ranks + 4.0), third, random)]
        members, origins = (np.column_stack([getattr(each, name) for each in parents]) for name in ("member", "origin"))
        swapped, rows = self._process.unpacked(origins), np.arange(third)
        a, b = random.integers(self._process.nodes, size=(2, third))
        swapped[rows, a], swapped[rows, b] = swapped[rows, b], swapped[rows, a]
        starts = np.hstack([self._process.packed(swapped), self._starts()[:, :third]])
        jumps = np.append(
            some_jumps(self._process.nodes, third, random), some_jumps(self._process.nodes, 2 * third, random) - 1
        )
        jumps[random.random(len(jumps)) < 0.1] *= 8
        moved = wander(self._levelled, np.hstack([members, starts]), jumps, key_from(random), WHIM)
        # The ends of what one rule can do are often the best classes, and are seldom met by chance.
        ends = wander(self._levelled, moved[:, ::8], 4 * self._process.nodes, key_from(random), STUBBORN)
        firsts = wander(self._levelled, starts[:, ::8], 4 * self._process.nodes, key_from(random), STUBBORN)
        origins = np.hstack([origins, starts])
        return np.hstack([moved, ends, firsts]), np.hstack([origins, origins[:, ::8], starts[:, ::8]])

    def _starts(self) -> Words:
        return self._seeds.typical(key_from(self._random), np.arange(self._wanderers))

    def _meet(self, words: Words, origins: Words, done: int) -> bool:
        """Returns whether any class was new."""
        seen, is_new = self._seeds.look_at(words), False
        for column, (signature, is_active, is_sealed) in enumerate(zip(*self.sealer.classify(words), strict=True)):
            # The rules do not show every jump that cannot be undone, so a class may have parts that its member missed.
            known, diagonal = self._found.get(int(signature)), -float(seen.escape[column] + seen.potential[column])
            is_better = known and known.is_tried and known.is_active and diagonal > known.growth + known.error
            if seen.escape[column] and (not known or is_better):
                new = self._found[int(signature)] = _Class(
                    words[:, column], origins[:, column], done, is_active, is_sealed
                )
                is_new = True
                if not is_active:
                    new.growth, new.error = diagonal, 0.0
        return is_new

    def _running(self) -> list[_Class]:
        """The best first. Of frozen classes that tie, only one for each escape rate, which stands for its means."""
        tried = sorted((each for each in self._found.values() if each.is_tried), key=lambda each: -each.growth)
        least = max(each.growth - each.error for each in tried)
        running = [each for each in tried if each.growth + each.error >= least - _ALIKE * abs(least)]
        escapes = self._seeds.look_at(np.column_stack([each.member for each in running])).escape.astype(np.float32)
        kinds = [each if each.is_active else escape for each, escape in zip(running, escapes, strict=True)]
        return [each for place, each in enumerate(running) if kinds.index(kinds[place]) == place]

    def _try(self, tried: _Class, doublings: int) -> None:
        """A quarter of the walkers start from the class's best diagonal entries, and the rest anywhere in it."""
        if not tried.is_active:
            return
        member, walkers, random = tried.member[:, np.newaxis], _WALKERS << doublings, self._random
        is_open = self.sealer.open_channels(member)
        tables, wandering = (_shut(each, is_open) for each in (self._tables, self._levelled))
        jumps = some_jumps(self._process.nodes, 2 * walkers, random)
        pool = wander(wandering, np.repeat(member, 2 * walkers, axis=1), jumps, key_from(random), WHIM)
        pool[:, -1:] = member
        seen = self._seeds.look_at(pool, tables)
        diagonal = -seen.escape - seen.potential
        pool[:, : walkers // 4] = pool[:, np.argsort(-diagonal, kind="stable")[: walkers // 4]]
        pace = float(paces_of(seen).mean())
        step = _EVENTS_IN_STEP / max(pace, _EVENTS_IN_STEP * float(seen.local_rate.std()))
        mover = ProcessMover(self._plain.tilted, tables, step, 0.0, from_pool(pool), pace=pace, is_rough=True)
        population = Population(mover, walkers, 0, f"{self._name}-{next(self._trials)}", Ranks())
        steps, totals = (_STEPS * self._span) << doublings, []
        for _ in range(_BATCHES):
            population.advance(steps)
            totals.append(population.counters.growth)
        rates = np.diff(totals) / (steps * step)
        # A small population reads low, and one that is still climbing lower yet.
        error = 2 * rates.std() + population.counters.spread / (_BATCHES * steps * step) + abs(rates[-1] - rates[0]) / 2
        tried.growth = max(float(rates[1:].mean()), float(diagonal.max()))
        tried.error = min(float(error), max(float(seen.local_rate.max()) - tried.growth, 0.0) + pace)


def has_classes(process: Process) -> bool:
    return process.states <= MOST_STATES and not process.is_free


def _shut(tables: Tables, is_open: np.ndarray) -> Tables:
    return tables._replace(channels=tables.channels._replace(rate=tables.channels.rate * is_open))
