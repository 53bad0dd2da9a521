"""One population of weighted walkers, which may be split among ranks.

In each generation every walker moves a few steps while its weight builds up, and then each stratum is resampled.
The SCGF is the growth rate of the product of the generations' mean weights (Giardinà, Kurchan and Peliti, Phys. Rev.
Lett. 96, 120603, 2006). The number of steps follows the spread of the weights in the generation before: one where
they are uneven, many under a good guide. Between several strata it stays small, or walkers would slide back.
With passages, a walker that has ended one waits, and is resampled with the rest, until all have.
"""

import time
from dataclasses import astuple, dataclass

import numpy as np

from cloning.population import resampling
from cloning.population.course import Strata
from cloning.population.migration import migrate
from cloning.population.mover import Mover, Propagation
from cloning.runtime.checkpointer import Checkpointer, Stopped
from cloning.runtime.primitives import Floats, Indices, Words, derive_key
from cloning.runtime.ranks import Ranks

_SPREAD_TO_LENGTHEN, _SPREAD_TO_SHORTEN = 0.3, 0.9  # relative variance of the weights at the end of a generation
# Resampling costs little beside so many moves, and a generation of so many steps takes a second or two.
_AMPLE_INTERVAL, _AMPLE_WORK = 8, 1 << 25
_ONE_STRATUM = np.empty(0, np.uint32)


class MoveAbandoned(Stopped):
    """The run was stopped during a move. The population is as it was before it, and may be saved."""


@dataclass
class Counters:
    """The same on every rank. `time` counts steps, or finished passages; `growth` is the log weight so far."""

    time: int = 0
    clock: int = 0
    generations: int = 0
    resampling_interval: int = 1
    mid_passage: bool = False
    walker_steps: int = 0
    growth: float = 0.0
    spread: float = 0.0

    def as_array(self) -> Floats:
        return np.array(astuple(self), np.float64)

    @classmethod
    def from_array(cls, values: Floats) -> "Counters":
        return cls(*(type(default)(value) for default, value in zip(astuple(cls()), values, strict=True)))


class Population:
    """With `strata`, a walker's column has one word more than its mover sees, which holds its log weight."""

    def __init__(
        self,
        mover: Mover,
        size: int,
        replica: int,
        name: str,
        ranks: Ranks,
        strata: Strata | None = None,
        checkpointer: Checkpointer | None = None,
    ) -> None:
        self.mover, self.size, self.ranks, self._strata = mover, size, ranks, strata
        # Ranks own whole chunks, and sums over walkers go chunk by chunk, so they do not depend on the split.
        self.chunk = max(min(size // 64, 256), -(-size // 16384))
        chunks = -(-size // self.chunk)
        starts = [ranks.part(chunks, rank).start * self.chunk for rank in range(ranks.size)]
        self.edges = np.minimum([*starts, size], size)
        self.first, self.count = int(self.edges[ranks.rank]), int(np.diff(self.edges)[ranks.rank])
        self.counters = Counters()
        self.seconds = 0.0
        """The wall time from the start to the last generation. The ranks agree on it, so all can act on it."""
        self._began, self._interruptible = time.monotonic(), (checkpointer or Checkpointer()).interruptible
        self._move_key, self._resampling_key = derive_key(name, "move"), derive_key(name, "resample")
        self._layout, count = mover.layout, len(strata.edges) + 1 if strata else 1
        shape = (self._layout.words + bool(strata), self.count * (2 if ranks.size > 1 else 1))
        self._walkers, self._spare = np.zeros(shape, np.uint64), np.zeros(shape, np.uint64)
        self._log_weights, self._weights = np.empty(self.count), np.empty(self.count, np.int64)
        self._tops, self._sums = np.empty(count), np.empty((count, 3), np.int64)
        self._shares, self._offspring = resampling.new_shares(ranks.size, count), np.empty(self.count + 1, np.uint32)
        self._parents = self._unchanged = np.arange(self.count, dtype=np.uint32)
        states = np.zeros((self._layout.state_words, self.count), np.uint64)
        mover.place(replica, derive_key(name, "start"), self.first, states)
        self._walkers[: len(states), : self.count] = states
        self.clear_accumulators()

    @property
    def walkers(self) -> Words:
        """This rank's walkers, a column each."""
        if self._parents is not self._unchanged:
            self._move(self._propagation(0, new_passage=False))
            self._walkers, self._spare, self._parents = self._spare, self._walkers, self._unchanged
        return self._walkers[:, : self.count]

    @property
    def weights(self) -> Floats | None:
        """Those of `walkers`, with a mean of 1 over all ranks. None in a single stratum, where all are 1."""
        return np.exp(self.walkers[-1].view(np.float64)) if self._strata else None

    @property
    def last_generation(self) -> tuple[Words, Indices]:
        """On a single rank, after a generation: the walkers as they arrived, and the parent of each survivor."""
        return self._walkers, self._parents

    @property
    def accumulators(self) -> Words:
        return self.walkers[self._layout.state_words : self._layout.words]

    def clear_accumulators(self) -> None:
        accumulators = self.accumulators
        accumulators[0] = self._unchanged
        accumulators[0] += np.uint64(self.first)
        accumulators[1:] = 0

    def next_generation(self, until: int) -> Propagation:
        """Move and resample once, without passing the time `until`. Returns the move that was made."""
        counters, passages, parts = self.counters, self._layout.passages, self._layout.parts
        left = (until - counters.time) * parts - counters.clock % parts
        moves = counters.resampling_interval if passages else min(counters.resampling_interval, left)
        propagation = self._propagation(moves, new_passage=not counters.mid_passage)
        made = live_before = live_after = abandoned = 0
        try:
            with self._interruptible():
                made, live_before, live_after = self._move(propagation)
        except Stopped:
            abandoned = 1
        strata = _ONE_STRATUM if abandoned else self._sort(self._spare)
        self.seconds = time.monotonic() - self._began
        if self.ranks.size > 1:
            mine = np.array([made, live_before, live_after, abandoned, self.seconds, *self._tops])
            rows = self.ranks.gather_numbers(mine)
            made, live_before, live_after, abandoned = map(int, rows[:, :4].sum(axis=0))
            self.seconds, *self._tops[:] = rows[:, 4:].max(axis=0)
        if abandoned:
            raise MoveAbandoned
        self._walkers, self._spare = self._spare, self._walkers
        spread = self._resample(strata) * self.size
        ended = (counters.clock % parts + moves) // parts
        counters.clock += moves
        counters.walker_steps += made
        counters.mid_passage = passages and live_after > 0
        counters.time += (not counters.mid_passage) if passages else ended
        may_lengthen = moves < _AMPLE_INTERVAL or made < _AMPLE_WORK
        if spread > _SPREAD_TO_SHORTEN * live_before:
            counters.resampling_interval = max(1, moves // 2)
        elif spread < _SPREAD_TO_LENGTHEN * live_before and moves == counters.resampling_interval and may_lengthen:
            counters.resampling_interval = min(2 * moves, self._longest_interval)
        return propagation

    def advance(self, steps: int) -> None:
        until = self.counters.time + steps
        while self.counters.time < until:
            self.next_generation(until)

    def moved_freely(self, steps: int) -> tuple[Words, Words]:
        """The states of this rank's walkers, and where a move would take them. The population stays as it is."""
        before = self.walkers[: self._layout.state_words]
        self._move(self._propagation(steps, new_passage=True))
        return before, self._spare[: len(before), : self.count]

    def reweigh(self, log_weights: Floats) -> None:
        """Multiply the weight of each of `walkers`, and resample."""
        walkers = self.walkers
        self._log_weights[:] = log_weights
        strata = self._sort(walkers)
        self._tops[:] = self.ranks.gather_numbers(self._tops).max(axis=0)
        self._resample(strata)

    @property
    def _longest_interval(self) -> int:
        return self._strata.interval if self._strata else self.mover.longest_interval

    def _propagation(self, moves: int, new_passage: bool) -> Propagation:
        return Propagation(self._move_key, self.counters.clock, moves, self.first, new_passage)

    def _move(self, propagation: Propagation) -> tuple[int, int, int]:
        """From `_walkers`, which stay as they are, into `_spare`."""
        old, new = self._walkers, self._spare
        if self._strata:
            new[-1, : self.count] = old[-1].take(self._parents)
            old, new = old[:-1], new[:-1]
        return self.mover.move(propagation, old, self._parents, new, self._log_weights)

    def _sort(self, walkers: Words) -> Indices:
        """Each walker's stratum. Also adds what it carried to its log weight, and finds this rank's greatest ones."""
        strata = _ONE_STRATUM
        if self._strata:
            strata = self._strata.of(walkers[: self._layout.state_words, : self.count])
            self._log_weights += walkers[-1, : self.count].view(np.float64)
        resampling.find_tops(self._log_weights, strata, self._tops)
        return strata

    def _resample(self, strata: Indices) -> float:
        """Choose the next parents, and return the relative variance of the weights."""
        ranks, counters, bits = self.ranks, self.counters, resampling.weight_bits(self.size)
        resampling.integer_weights(self._log_weights, strata, self._tops, bits, self._weights, self._sums)
        resampling.draw_offsets(self._resampling_key, counters.generations, self._shares.draws)
        sums, evenness = ranks.gather_numbers(self._sums), self._strata.evenness if self._strata else 1.0
        shares = resampling.share_out(sums, self._tops, ranks.rank, bits, evenness, self._shares)
        born = int(shares.edges[ranks.rank + 1] - shares.edges[ranks.rank])
        if born >= len(self._offspring):
            self._offspring = np.empty(born + born // 8 + 1, np.uint32)
        resampling.choose_parents(self._weights, strata, shares, self._offspring[: born + 1])
        self._parents = self._offspring[:born]
        if self._strata:
            self._walkers[-1, : self.count] = shares.log_weights[strata].view(np.uint64)
        if ranks.size > 1:
            self._parents = migrate(ranks, self.edges, shares.edges, self._walkers, self._parents)
        counters.generations += 1
        counters.growth += shares.growth
        counters.spread += shares.spread
        return shares.spread
