"""Walkers that make whole laps of a schedule in one step. A walker's state is its node."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cloning.population.mover import LONGEST_INTERVAL, Propagation, WalkerLayout
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats, Indices, Words, derive_key
from cloning.stored.scheduled.lap import UNTALLIED, Flows, Lap, run_lap
from cloning.stored.scheduled.walk import Integers, Tilted

_LOOKS_PER_STEP = 16  # Seeing that a stage does not touch a walker costs a small part of a step.


@dataclass(frozen=True, eq=False)
class LapMover:
    """A step is each of the `laps`, so many times. It adds the `gains` of the node where it begins to the log weight.

    Walkers begin evenly over the `starts`.
    """

    tilted: Tilted
    laps: Sequence[tuple[Lap, int]]
    gains: Floats
    starts: Integers
    level: float = 0.0
    move_cost, longest_interval = 0.0, LONGEST_INTERVAL

    @property
    def layout(self) -> WalkerLayout:
        return WalkerLayout(1, self.tilted.resting.shape[1])

    def place(self, replica: int, key: np.uint64, first: int, states: Words) -> None:
        """A golden rotation spreads any number of them."""
        turns = (first + np.arange(states.shape[1]) + int(key) % 2**20) * 0.6180339887498949 % 1
        states[0] = self.starts[(turns * len(self.starts)).astype(np.int64)]

    def move(
        self, propagation: Propagation, old: Words, parents: Indices, new: Words, log_weights: Floats
    ) -> tuple[int, int, int]:
        new[:, : len(parents)] = old.take(parents, axis=1)
        return self._run(propagation, new, log_weights, UNTALLIED), len(parents), len(parents)

    def tally(self, propagation: Propagation, walkers: Words, weights: Floats) -> Arrays:
        """The arrays of `Flows`."""
        tilted = self.tilted
        lists = (np.zeros(len(each)) for each in (tilted.head_rows, tilted.row_nodes, tilted.targets))
        flows = Flows._make([weights, *lists, np.zeros((len(tilted.pace), self.layout.sums))])
        self._run(propagation, walkers.copy(), np.empty(len(weights)), flows)
        flows.occupation[tilted.targets] = 0.0
        return dict(zip(Flows._fields[1:], flows[1:], strict=True))

    def _run(self, propagation: Propagation, walkers: Words, log_weights: Floats, flows: Flows) -> int:
        count, made = len(log_weights), 0
        nodes, sums = walkers[0, :count].view(np.int64), walkers[2:].view(np.float64)
        log_weights[: count * bool(propagation.moves)] = 0.0
        for clock in range(propagation.clock, propagation.clock + propagation.moves):
            log_weights += self.gains[nodes]
            for number, (lap, repeats) in enumerate(self.laps):
                for repeat in range(repeats):
                    if not (live := count - int(self.tilted.targets[nodes].sum())):
                        break
                    key = derive_key(int(propagation.key), clock, number, repeat)
                    made += run_lap(self.tilted, lap, key, propagation.first, nodes, sums, flows)
                    made += live * (1 + len(lap.ticks) // _LOOKS_PER_STEP)
        return made
