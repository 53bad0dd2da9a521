"""A process under a schedule as the population's `Mover`. Its walkers follow the true rates, and carry the tilt."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cloning.errors import ModelFault
from cloning.population.mover import Propagation, WalkerLayout
from cloning.process.mover import dead_end
from cloning.process.scheduled.channels import Channels
from cloning.process.scheduled.events import FAILED, Ends, Gains, Scratch, States, run_events
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats, Indices, Words, derive_key
from cloning.tallies import TOTALS
from rarewalk_kernels.calls import slices
from rarewalk_kernels.lazy import per_thread

Starts = Callable[[np.uint64, np.ndarray], States]
"""From a key and the numbers of some walkers to their configurations, a row each."""

_WORK_PER_PROPOSAL = 16
_MOST_DRAWS = 3000  # of one walker's start
_UNTALLIED = Gains(np.empty(0), *np.empty((2, 0, 0)))


@dataclass(frozen=True, eq=False)
class ThinningMover:
    """A move lasts `stride`, and a step has so many `parts`. A passage is one step, which fails at the `deadline`.

    With `forbids_dead_ends`, meeting one is a fault. If an observable is `counted`, a walker's level is its total.
    """

    channels: Channels
    ends: Ends
    tilt: Floats
    starts: Starts
    stride: float
    parts: int = 1
    deadline: float = math.inf
    forbids_dead_ends: bool = False
    counted: int | None = None
    level, move_cost, longest_interval = 0.0, 0.0, 256

    @cached_property
    def layout(self) -> WalkerLayout:
        words = 2 + -(-len(self.channels.on_nodes) // 8)
        return WalkerLayout(words, len(self.tilt), self.ends.is_passage, parts=self.parts)

    def place(self, replica: int, key: np.uint64, first: int, states: Words) -> None:
        """A random start is drawn again for as long as it has stopped."""
        waiting, attempt = np.arange(states.shape[1]), 0
        while len(waiting):
            if attempt == _MOST_DRAWS:
                raise ModelFault("no rule can fire, in any stage, in the configurations that fit start; give another")
            states[:, waiting] = self.packed(self.starts(derive_key(int(key), attempt), first + waiting))
            waiting, attempt = waiting[states[0, waiting].view(np.int64) < 0], attempt + 1

    def packed(self, configurations: States) -> Words:
        """With the status of each."""
        count, words = len(configurations), self.layout.state_words
        rows = np.zeros((count, 8 * words), np.uint8)
        rows[:, 8 : 8 + configurations.shape[1]] = configurations
        walkers = np.ascontiguousarray(rows.view(np.uint64).T)
        self._run(
            Propagation(np.uint64(0), 0, 0, 0, False), walkers, np.zeros((len(self.tilt), count)), np.empty(count)
        )
        return walkers

    def unpacked(self, walkers: Words) -> States:
        rows = np.ascontiguousarray(walkers[1 : self.layout.state_words].T).view(np.uint8)
        return np.ascontiguousarray(rows[:, : len(self.channels.on_nodes)])

    def move(
        self, propagation: Propagation, old: Words, parents: Indices, new: Words, log_weights: Floats
    ) -> tuple[int, int, int]:
        count = len(parents)
        new[:, :count] = old.take(parents, axis=1)
        status = new[0, :count].view(np.int64)
        live = int(np.count_nonzero(status >= 0)) if self.ends.is_passage else count
        if not propagation.moves:
            return 0, live, live
        sums = new[self.layout.state_words + 1 :].view(np.float64)
        made = self._run(propagation, new, sums, log_weights)
        if self.forbids_dead_ends and (status == FAILED).any():
            raise dead_end()
        if (propagation.clock + propagation.moves) * self.stride >= self.deadline:
            log_weights[status >= 0], status[status >= 0] = log_weights[status >= 0] + self.ends.loss, FAILED
        if self.counted is not None:
            new[self.layout.state_words - 1] = sums[self.counted].view(np.uint64)
        return made, live, int(np.count_nonzero(status >= 0)) if self.ends.is_passage else count

    def tally(self, propagation: Propagation, walkers: Words, weights: Floats) -> Arrays:
        durations, sums = np.diff(self.channels.edges), np.zeros((len(self.tilt), len(weights)))
        gains = Gains(weights, np.zeros((len(durations), len(sums))), np.zeros((len(durations) + 1, len(sums))))
        self._run(propagation, walkers.copy(), sums, np.empty(len(weights)), gains)
        return {TOTALS: gains.within + np.cumsum(gains.before[:0:-1], axis=0)[::-1] * durations[:, np.newaxis]}

    def _run(
        self, propagation: Propagation, walkers: Words, sums: Floats, log_weights: Floats, gains: Gains = _UNTALLIED
    ) -> int:
        channels, (key, clock, moves, first, _) = self.channels, propagation
        began, ended = clock * self.stride, min((clock + moves) * self.stride, self.deadline)
        phase, key = float(began % channels.edges[-1]), derive_key(int(key), clock)
        times = phase, float(phase + ended - began)
        proposals = (times[1] - times[0]) * channels.hazards[-1] / channels.edges[-1] + len(channels.on_nodes)
        spans = ((part.start, part.stop) for part in slices(len(log_weights), _WORK_PER_PROPOSAL * proposals))
        fixed = channels, self.ends, self._scratch, self.tilt, times, key, first
        return sum(run_events(*fixed, span, walkers, sums, log_weights, gains) for span in spans)

    @per_thread
    def _scratch(self) -> Scratch:
        words, sums = np.zeros(self.layout.state_words - 1, np.uint64), len(self.tilt)
        quantities, rounded = np.zeros((2, self.channels.on_nodes.shape[1] + sums))
        stack = np.zeros((max(len(self.ends.target), len(self.ends.avoid)), 3))
        return Scratch(
            words, words.view(np.uint8), words[-1:].view(np.float64), quantities, rounded, np.zeros(sums), stack
        )
