"""A process's guide, with or without a term on the chart of its counts."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from cloning.learnt.chart.grid import MOST_AXES, Grid, Numbers
from cloning.population.mover import Propagation
from cloning.process.guide.ansatz import Ansatz
from cloning.process.guide.features import Snapshot, inspect, local_terms
from cloning.process.mover import ProcessMover, from_pool
from cloning.process.records import ChartTables, Tables
from cloning.process.tilting import TiltedProcess
from cloning.process.wandering import WHIM, levelled, wander
from cloning.runtime.primitives import Floats, Words


class CountGrid(Grid):
    """Its axes are the `states` whose counts change, but for one that the rest fix. Its kinds of jump are the rules."""

    def __init__(self, tilted: TiltedProcess) -> None:
        self.process = process = tilted.process
        changes = process.count_changes[np.unique(tilted.rule[tilted.channels.rate > 0])]
        self.states = np.flatnonzero(changes.any(axis=0))[1 : 1 + MOST_AXES]
        super().__init__(
            partial(_counts, process.bits, self.states), process.nodes, process.count_changes[:, self.states]
        )

    @cached_property
    def levelled(self) -> Tables:
        return levelled(self.process)

    def tables(self, logs: Floats) -> ChartTables:
        factors = np.empty((0, 0))
        if self.is_exact and len(self.states):
            factors = np.exp(logs[self.after_firing[0][..., 0]] - logs[:, np.newaxis])
        return ChartTables(self.states, self.strides, self.below, self.beyond, self.changes, logs, factors)


@dataclass(frozen=True, eq=False)
class ProcessGuide:
    """`logs` is empty if it has no term on the chart."""

    ansatz: Ansatz
    coefficients: Floats
    grid: CountGrid
    logs: Floats

    @cached_property
    def charted(self) -> Ansatz:
        return self.ansatz.with_chart(self.grid.tables(self.logs)) if len(self.logs) else self.ansatz

    @cached_property
    def tables(self) -> Tables:
        return self.charted.tables(self.coefficients)

    def changed(self, coefficients: Floats, logs: Floats) -> "ProcessGuide":
        return replace(self, coefficients=coefficients, logs=logs)

    def widened(self, ansatz: Ansatz) -> "ProcessGuide":
        return replace(self, ansatz=ansatz, coefficients=np.pad(self.coefficients, (0, ansatz.size - self.ansatz.size)))

    def look_at(self, words: Words) -> Snapshot:
        return inspect(self.tables, self.ansatz.features, self.ansatz.size, words)

    def logarithm(self, words: Words) -> Floats:
        total = (
            self.grid.interpolated(self.logs, self.grid.counts(words)) if len(self.logs) else np.zeros(words.shape[1])
        )
        return total + local_terms(self.ansatz, self.coefficients, words)

    def moved(self, words: Words, time: float, pace: float, key: np.uint64) -> tuple[Words, Floats]:
        mover = ProcessMover(self.ansatz.tilted, self.tables, time, 0.0, from_pool(words), pace=pace, is_rough=True)
        moved, log_weights = words.copy(), np.empty(words.shape[1])
        mover.run(Propagation(key, 0, 1, 0, False), moved, np.zeros((mover.layout.sums, len(log_weights))), log_weights)
        return moved, log_weights

    def jumped(self, words: Words, key: np.uint64) -> Words:
        return wander(self.tables, words, 1, key)

    def wandered(self, words: Words, jumps: Numbers, key: np.uint64) -> Words:
        return wander(self.grid.levelled, words, jumps, key, WHIM)


def _counts(bits: int, states: Numbers, words: Words) -> Numbers:
    """By state and column, straight from the packed words. No charted state is 0, as their padding is."""
    counts, lowest = np.empty((len(states), words.shape[1]), np.int64), np.uint64((2**64 - 1) // (2**bits - 1))
    for row, state in zip(counts, states.tolist(), strict=True):
        same = ~(words ^ lowest * np.uint64(state))
        for shift in (1, 2, 4)[: bits.bit_length() - 1]:
            same &= same >> np.uint64(shift)
        row[:] = np.bitwise_count(same & lowest).sum(axis=0)
    return counts
