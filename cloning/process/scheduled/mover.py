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
from cloning.process.scheduled.events import FAILED, Ends, Scratch, States, run_events
from cloning.runtime.primitives import Floats, Indices, Words, derive_key
from rarewalk_kernels.calls import slices
from rarewalk_kernels.lazy import per_thread

Starts = Callable[[np.uint64, np.ndarray], States]
"""From a key and the numbers of some walkers to their configurations, a row each."""

_WORK_PER_PROPOSAL = 16
_MOST_DRAWS = 3000  # of one walker's start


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
        self._run((0.0, 0.0), np.uint64(0), 0, walkers, np.zeros((len(self.tilt), count)), np.empty(count))
        return walkers

    def unpacked(self, walkers: Words) -> States:
        rows = np.ascontiguousarray(walkers[1 : self.layout.state_words].T).view(np.uint8)
        return np.ascontiguousarray(rows[:, : len(self.channels.on_nodes)])

    def move(
        self, propagation: Propagation, old: Words, parents: Indices, new: Words, log_weights: Floats
    ) -> tuple[int, int, int]:
        count, (key, clock, moves, first, _) = len(parents), propagation
        new[:, :count] = old.take(parents, axis=1)
        status = new[0, :count].view(np.int64)
        live = int(np.count_nonzero(status >= 0)) if self.ends.is_passage else count
        if not moves:
            return 0, live, live
        began, ended = clock * self.stride, min((clock + moves) * self.stride, self.deadline)
        phase, sums = began % self.channels.edges[-1], new[self.layout.state_words + 1 :].view(np.float64)
        made = self._run((phase, phase + ended - began), derive_key(int(key), clock), first, new, sums, log_weights)
        if self.forbids_dead_ends and (status == FAILED).any():
            raise dead_end()
        if ended == self.deadline:
            log_weights[status >= 0], status[status >= 0] = log_weights[status >= 0] + self.ends.loss, FAILED
        if self.counted is not None:
            new[self.layout.state_words - 1] = sums[self.counted].view(np.uint64)
        return made, live, int(np.count_nonzero(status >= 0)) if self.ends.is_passage else count

    def _run(
        self, times: tuple[float, float], key: np.uint64, first: int, walkers: Words, sums: Floats, log_weights: Floats
    ) -> int:
        channels = self.channels
        proposals = (times[1] - times[0]) * channels.hazards[-1] / channels.edges[-1] + len(channels.on_nodes)
        spans = ((part.start, part.stop) for part in slices(len(log_weights), _WORK_PER_PROPOSAL * proposals))
        fixed = channels, self.ends, self._scratch, self.tilt, (float(times[0]), float(times[1])), key, first
        return sum(run_events(*fixed, span, walkers, sums, log_weights) for span in spans)

    @per_thread
    def _scratch(self) -> Scratch:
        words, sums = np.zeros(self.layout.state_words - 1, np.uint64), len(self.tilt)
        quantities, rounded = np.zeros((2, self.channels.on_nodes.shape[1] + sums))
        stack = np.zeros((max(len(self.ends.target), len(self.ends.avoid)), 3))
        return Scratch(
            words, words.view(np.uint8), words[-1:].view(np.float64), quantities, rounded, np.zeros(sums), stack
        )
