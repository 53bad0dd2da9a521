"""A walk under a schedule, and its tilted stages. A *row* is a node in a stage in which some link touches it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cloning.runtime.primitives import Floats

Integers = NDArray[np.int64]
_SPARE_TICKS = 0.5  # in a stage


class Tilted(NamedTuple):
    """Stage k has the rows from `stage_rows[k]`, and row r the links from `row_links[r]`, which lead to `head_rows`.

    The weights are those of A, the stage's matrix. In continuous time that is its generator plus its `pace`.
    """

    stage_rows: Integers
    row_nodes: Integers
    row_links: Integers
    head_rows: Integers
    log_weights: Floats
    log_stays: Floats
    pace: Floats
    potential: Floats
    increments: Floats
    resting: Floats
    targets: NDArray[np.bool_]
    continuous: bool


@dataclass(frozen=True, eq=False)
class ScheduledWalk:
    """Each link acts in one of the `stages`. One to a negative head discards the walker.

    In discrete time each stage is one step, and a node with no link in it stays. `increments` has a row for each link,
    and `resting` for each node: what a unit of time, or a stay, adds. A passage ends at the `targets`.
    """

    durations: Floats
    continuous: bool
    stages: Integers
    tails: Integers
    heads: Integers
    weights: Floats
    increments: Floats
    resting: Floats
    targets: NDArray[np.bool_]

    @property
    def period(self) -> float:
        return float(self.durations.sum())

    @cached_property
    def flows(self) -> Floats:
        """The jumps along each link in a unit of time, if walkers were spread evenly and always there to take it."""
        return self._chances * self.durations[self.stages] / (self.period * len(self.resting))

    def tilted(self, tilt: Floats) -> Tilted:
        nodes, rows, tail_rows = len(self.resting), self._rows, self._tail_rows
        kept, (row_stages, row_nodes) = self._kept, np.divmod(rows, nodes)
        escape, potential = np.bincount(tail_rows, self.weights, len(rows)), self.resting @ tilt
        pace, log_stays = np.zeros(len(self.durations)), np.where(escape > 0, -np.inf, -potential[row_nodes])
        if self.continuous:
            decay, pace = escape + potential[row_nodes], np.full(len(pace), potential.min())
            np.maximum.at(pace, row_stages, decay)
            log_stays = np.log(pace[row_stages] - decay + _SPARE_TICKS / self.durations[row_stages])
            pace += _SPARE_TICKS / self.durations
        return Tilted(
            np.searchsorted(row_stages, np.arange(len(pace) + 1)),
            row_nodes,
            np.searchsorted(tail_rows[kept], np.arange(len(rows) + 1)),
            np.searchsorted(rows, (self.stages * nodes + self.heads)[kept]),
            (np.log(self._chances) - self.increments @ tilt)[kept],
            log_stays,
            pace,
            potential,
            self.increments[kept],
            self.resting,
            self.targets,
            self.continuous,
        )

    def by_link(self, crossings: Floats, exposure: Floats) -> tuple[Floats, Floats]:
        """From the order of `Tilted`, by link and by row, to that of its own links."""
        own = np.zeros(len(self.heads))
        own[self._kept] = crossings
        return own, exposure[self._tail_rows]

    @cached_property
    def _kept(self) -> Integers:
        kept = np.flatnonzero(self.heads >= 0)
        return kept[np.argsort(self._tail_rows[kept], kind="stable")]

    @cached_property
    def _rows(self) -> Integers:
        first = self.stages * len(self.resting)
        return np.union1d(first + self.tails, (first + self.heads)[self.heads >= 0])

    @cached_property
    def _tail_rows(self) -> Integers:
        return np.searchsorted(self._rows, self.stages * len(self.resting) + self.tails)

    @cached_property
    def _chances(self) -> Floats:
        """In continuous time, the rates."""
        rows = self._tail_rows
        return self.weights if self.continuous else self.weights / np.bincount(rows, self.weights)[rows]
