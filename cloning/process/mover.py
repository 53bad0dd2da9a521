"""A guided process as the population's `JumpMover`. A walker's state is its packed configuration, and nothing more."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cloning.errors import ModelFault
from cloning.population.mover import LONGEST_INTERVAL, Propagation, WalkerLayout
from cloning.process.events import DEAD, Cursor, EventLog, Move, run_events
from cloning.process.quota import Quota, quota_for
from cloning.process.records import States, Tables, Walker, new_walker
from cloning.process.thinning import Thinned
from cloning.process.tilting import TiltedProcess
from cloning.runtime.primitives import Floats, Indices, Words
from rarewalk_kernels.lazy import per_thread

Placing = Callable[[int, np.uint64, np.ndarray], Words]
"""From a replica, a key and the numbers of some walkers to their first configurations."""

_FIRST_LOG = 4096
_PATIENCE = 32  # times the events that are expected
_ALL_FREE, _NO_TOTALS = np.empty(0, np.uint8), np.empty((0, 0))
_NO_LOG = EventLog(np.empty(0), np.empty((0, 2), np.uint32))


@dataclass(frozen=True, eq=False)
class ProcessMover:
    """A step lasts `step`, in the process's own unit of time, and `level` is per step.

    With `knows_scgf`, that is near the SCGF. Walkers are expected to make `pace` events in a unit of time, and if it
    `is_rough`, one that makes far more is cut short, which biases the run. Events are drawn from `thinned`, if that is
    given; it holds the same guide as `tables`.
    """

    tilted: TiltedProcess
    tables: Tables
    step: float
    level: float
    placing: Placing
    knows_scgf: bool = False
    move_cost: float = 0.0
    longest_interval: int = LONGEST_INTERVAL
    pace: float = math.inf
    is_rough: bool = False
    thinned: Thinned | None = None

    @property
    def layout(self) -> WalkerLayout:
        return WalkerLayout(self.tilted.process.words, len(self.tilted.process.observables))

    def place(self, replica: int, key: np.uint64, first: int, states: Words) -> None:
        if states.shape[1]:
            states[:] = self.placing(replica, key, first + np.arange(states.shape[1]))

    def move(
        self, propagation: Propagation, old: Words, parents: Indices, new: Words, log_weights: Floats
    ) -> tuple[int, int, int]:
        count = len(parents)
        new[:, :count] = old.take(parents, axis=1)
        if not propagation.moves:
            return 0, count, count
        sums = new[self.tilted.process.words + 1 :].view(np.float64)
        return self.run(propagation, new, sums, log_weights), count, count

    def jumps(self, propagation: Propagation, state: Words) -> tuple[Floats, Words]:
        """A jump's record is its rule and its site."""
        times, places = self.replay(propagation, state.reshape(-1, 1))
        records = np.column_stack([self.tilted.rule[places[:, 0]], self.tilted.site[places[:, 0]]])
        return times / self.step, records.astype(np.uint64)

    def replay(self, propagation: Propagation, words: Words, room: int = _FIRST_LOG) -> tuple[Floats, Indices]:
        """The time of each event of a move from `words`, and its channel and column. `room` guesses their number."""
        while True:
            log = EventLog(np.empty(room), np.empty((room, 2), np.uint32))
            sums = np.zeros((self.layout.sums, words.shape[1]))
            if (events := self.run(propagation, words.copy(), sums, np.empty(words.shape[1]), log)) <= room:
                return log.times[:events], log.places[:events]
            room = events

    def run(
        self,
        propagation: Propagation,
        words: Words,
        sums: Floats,
        log_weights: Floats,
        log: EventLog = _NO_LOG,
        roles: States = _ALL_FREE,
        totals: Floats = _NO_TOTALS,
    ) -> int:
        """Move as many columns of `words` as `log_weights` has entries, in place. Returns the number of events."""
        key, clock, moves, first, _ = propagation
        duration, cursor = moves * self.step, Cursor()
        patience = int(min(_PATIENCE * (self.pace * duration + self.tilted.process.nodes), 2.0**60))
        level = self.level / self.step
        move = Move(key, clock, first, duration, level, self.knows_scgf, patience, self.is_rough, roles, totals)
        (tables, thinning), walker = self.thinned or (self.tables, None), self._walker
        while cursor.column < len(log_weights):
            reached = run_events(tables, thinning, walker, move, words, sums, log_weights, log, self._quota, cursor)
            cursor = Cursor(*reached)
        if not self.tilted.process.survival and log_weights.min(initial=0) == DEAD:
            raise dead_end()
        return cursor.events

    @cached_property
    def _quota(self) -> Quota:
        return quota_for(self.tables)

    @per_thread
    def _walker(self) -> Walker:
        return new_walker(self.tables)


def from_pool(pool: Words) -> Placing:
    """Even replicas start from the first half of the pool, and odd ones from the second."""
    half = pool.shape[1] // 2
    return lambda replica, key, walkers: pool[:, replica % 2 * half + (walkers) % half]


def dead_end() -> ModelFault:
    return ModelFault(
        "the process can reach a configuration where no rule can fire; set survival = true in [process] to discard "
        "such trajectories, or add a rule that leaves it"
    )
