"""The one driver: it runs the replicas of a round along a course, from their start or from a checkpoint.

What is measured on the way is a `Recorder`'s business. A replica's *record* holds the recorder's arrays, and the
population's `time`, `walker_steps`, `generations` and `spread`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from cloning.population.course import Course, Stage
from cloning.population.mover import Mover, untagged
from cloning.population.population import Counters, MoveAbandoned, Population
from cloning.population.snapshots import Snapshots
from cloning.runtime.checkpointer import Arrays, Checkpointer, Request, Stopped
from cloning.runtime.ranks import Ranks
from cloning.runtime.stopping import map_unless_stopped
from cloning.runtime.threads import Pace

GENERATION_WORK = 3000
"""A generation's fixed cost, in walker-steps."""

_COUNTERS = "time", "walker_steps", "generations", "spread"
_WORK_BETWEEN_POLLS = 2_000_000  # walker-steps on each rank
_SECONDS_BETWEEN_POLLS = 0.5  # at most, where steps are dear


@dataclass(frozen=True)
class Plan:
    """The size of a round. A population gives up once its work passes `most_work` walker-steps.

    Only the first `tagged_replicas` keep the tags of a mover that has them.
    """

    walkers: int
    steps: int
    replicas: int
    most_work: float
    tagged_replicas: float = field(default=math.inf, kw_only=True)


class Recorder(Protocol):
    """It watches one population. Its methods are collective."""

    @property
    def columns(self) -> Arrays:
        """All that it holds for each of this rank's walkers, along the last axis. A resumed run writes into these."""

    def next_reading(self) -> int:
        """The time at which it next wants to `read` the population."""

    def read(self) -> None: ...

    def saved(self) -> Arrays:
        """All else that it holds."""

    def restore(self, saved: Arrays) -> None:
        """From what `saved` gave, which only the first rank has."""

    def record(self) -> Arrays: ...


def work_of(walkers: int, walker_steps: int, generations: int) -> int:
    """Walker-steps, or what the generations cost in that unit where walkers are few or mostly waiting."""
    return max(walker_steps, generations * max(walkers, GENERATION_WORK))


@dataclass(frozen=True)
class Driver:
    """`name` keys the replicas' random numbers and their checkpoints."""

    course: Course
    plan: Plan
    recorder: Callable[[Population], Recorder]
    name: str
    checkpointer: Checkpointer

    def run(self, ranks: Ranks, first: int = 0) -> list[Arrays]:
        """Collective. The records of the replicas from the `first` on. If it is stopped, `so_far` has those begun."""
        return map_unless_stopped(self.checkpointer, ranks, self._replica, range(first, self.plan.replicas))

    def _replica(self, number: int, ranks: Ranks) -> Arrays:
        key = f"{self.name}-{number}"
        saved = self.checkpointer.load(key) if ranks.rank == 0 else None
        if record := ranks.broadcast(saved if saved and "counters" not in saved else None):
            return record
        replica = _Replica(self, number, key, ranks)
        if not (ranks.broadcast(saved is not None) and replica.restore(saved or {})):
            replica.begin()
        del saved
        return replica.run()


class _Replica:
    def __init__(self, driver: Driver, number: int, key: str, ranks: Ranks) -> None:
        self.driver, self.number, self.key, self.ranks = driver, number, key, ranks
        self.course, self.plan, self.checkpointer = driver.course.for_replica(number), driver.plan, driver.checkpointer
        self.snapshots = Snapshots(key, ranks, self.checkpointer)

    def begin(self) -> None:
        self._set_up()
        if self.course.first_weights:
            self.population.reweigh(self.course.first_weights(self.population.walkers))
        self._regauge(self.course.plain)

    def restore(self, saved: Arrays) -> bool:
        """From what the first rank has loaded. False if some of the walkers are lost."""
        self._set_up()
        if not self.snapshots.restore(saved, self._columns, self.population.first):
            return False
        self.population.counters = Counters.from_array(self.ranks.broadcast(saved.get("counters", np.empty(0))))
        self.recorder.restore(saved)
        return True

    def run(self) -> Arrays:
        plan, population, counters = self.plan, self.population, self.population.counters
        next_poll = overdue = 0.0
        stage, reading, pace = None, self.recorder.next_reading(), Pace()
        while counters.time < plan.steps:
            if (work := work_of(plan.walkers, counters.walker_steps, counters.generations)) > plan.most_work:
                break
            if work >= next_poll or population.seconds > overdue:
                next_poll = work + _WORK_BETWEEN_POLLS * self.ranks.size
                overdue = population.seconds + _SECONDS_BETWEEN_POLLS
                self._poll()
            pace.count()
            if stage is None or counters.time >= plan.steps - stage.left:
                stage = self.course.stage_with(plan.steps - counters.time)
                population.mover = self._mover(stage)
            try:
                population.next_generation(min(reading, plan.steps - stage.left))
            except MoveAbandoned:
                self._obey(Request.STOP)
            if not counters.mid_passage:
                self._regauge(stage.after)
            if counters.time == reading:
                self.recorder.read()
                reading = self.recorder.next_reading()
        record = self._record()
        if self.ranks.rank == 0:
            self.checkpointer.save(self.key, record, finished=True)
        return record

    def _set_up(self) -> None:
        mover, walkers, strata = self._mover(self.course.stages[0]), self.plan.walkers, self.course.strata
        self.population = Population(mover, walkers, self.number, self.key, self.ranks, strata, self.checkpointer)
        self.recorder = self.driver.recorder(self.population)

    def _mover(self, stage: Stage) -> Mover:
        return stage.mover() if self.number < self.plan.tagged_replicas else untagged(stage.mover())

    def _regauge(self, held: Any) -> None:
        """From the guide that the weights hold to the one that the next step wants, or in the end to none."""
        course, left = self.course, self.plan.steps - self.population.counters.time
        if course.regauge and held is not (wanted := course.stage_with(left).before if left else course.plain):
            self.population.reweigh(course.regauge(self.population.walkers, held, wanted))

    @property
    def _columns(self) -> Arrays:
        return {"walkers": self.population.walkers} | self.recorder.columns

    def _poll(self) -> None:
        plan, time = self.plan, self.population.counters.time
        self.checkpointer.report(f"{plan.walkers:,} walkers", (self.number + time / plan.steps) / plan.replicas)
        self._obey(max(self.ranks.gather(self.checkpointer.poll())))

    def _obey(self, request: Request) -> None:
        population, counters = self.population, self.population.counters
        if request >= Request.SAVE and counters.clock:
            common = self.recorder.saved() | {"counters": counters.as_array()}
            self.snapshots.save(common, self._columns, population.first, counters.generations)
        if request == Request.STOP:
            raise Stopped(self._record())

    def _record(self) -> Arrays:
        counters = self.population.counters
        return self.recorder.record() | {name: np.array([getattr(counters, name)]) for name in _COUNTERS}
