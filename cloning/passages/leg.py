"""A leg is a part of a passage that one population samples: from its starts to its goal, unless it ends otherwise."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cloning.passages.mover import Basin, End, Integers, Moved, Orders, PassageMover, Singles, season_of
from cloning.runtime.primitives import Floats


class Starts(NamedTuple):
    """Walkers in order of replica, each with what it has added to the observables so far, and last, to the time."""

    rows: Integers
    replicas: Integers
    log_weights: Floats
    totals: Floats


@dataclass(frozen=True)
class Leg:
    """A walker that comes back to the `basin` has failed, as far as this leg goes.

    `payoff` has totals of the observable `counted`, and the logarithm of what a success with each scores.
    """

    mover: PassageMover
    goal: End = End.TARGET
    basin: Basin | None = None
    deadline: float = math.inf
    counted: int | None = None
    payoff: Floats = field(default_factory=lambda: np.zeros((2, 1)))

    def orders(self, jumps: Integers, exploring: float, logs_jumps: bool) -> Orders:
        return Orders(self.goal, jumps, self.deadline < math.inf, self.basin, None, exploring, logs_jumps)

    def situation(self, moved: Moved, totals: Floats) -> Singles:
        """All that a guide is told of a walker: the gap, the count, functions of the time, and the features."""
        columns = [moved.gap, np.zeros(len(totals)) if self.counted is None else totals[:, self.counted]]
        if self.deadline < math.inf:
            left = np.maximum(1 - totals[:, -1] / self.deadline, 1e-6)
            columns += [np.sqrt(left), np.log(left)]
        if season := season_of(self.mover):
            places = totals[:, -1] / season.period % 1 * (season.outlook.shape[1] - 1)
            columns += [np.interp(places, np.arange(len(row)), row) for row in season.outlook]
        return np.concatenate([np.transpose(columns), moved.features], axis=1, dtype=np.float32)


GAP, COUNT = 0, 1
"""Columns of a situation."""


def from_source(mover: PassageMover, replicas: int, walkers: int, key: np.uint64) -> Starts:
    """Each replica has a weight of 1."""
    rows = mover.start(key, replicas * walkers)
    totals = np.zeros((len(rows), len(mover.tilt) + 1))
    return Starts(rows, np.repeat(np.arange(replicas), walkers), np.full(len(rows), -math.log(walkers)), totals)
