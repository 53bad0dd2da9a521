"""The course that a population runs: its stages in time, each with a mover, and its strata in space."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cloning.population.mover import Mover
from cloning.runtime.primitives import Floats, Indices, Words


class Strata(NamedTuple):
    """Slices of a `coordinate`, which gives a number for each column of walkers. `edges` lie between them.

    Walkers are resampled only within a stratum. Each keeps `evenness` times an even share of them, however little it
    weighs, and the rest go by weight. They are resampled at least once in `interval` steps.
    """

    coordinate: Callable[[Words], Floats]
    edges: Floats
    evenness: float = 1.0
    interval: int = 1

    def of(self, walkers: Words) -> Indices:
        return np.searchsorted(self.edges, self.coordinate(walkers), side="right").astype(np.uint32)


@dataclass(frozen=True)
class Stage:
    """It serves while more than `left` steps remain.

    A walker's weight must hold the guide `before` when a step begins, and holds the guide `after` when it ends.
    Only `Course.regauge` looks inside those.
    """

    left: int
    mover: Callable[[], Mover]
    before: Any = None
    after: Any = None


@dataclass(frozen=True)
class Course:
    """A steady chain has one stage. A horizon has several, since near its end the right guide changes.

    plain: the guide under which weights are the true ones.
    regauge(walkers, old, new): the log weights that take walkers from one guide to another.
    strata: None for a single one.
    first_weights(walkers): the log weights that they start with, where the movers see to any later change of guide.
    alternatives: courses that start elsewhere, in which the odd replicas take turns.
    """

    stages: list[Stage]
    plain: Any = None
    regauge: Callable[[Words, Any, Any], Floats] | None = None
    strata: Strata | None = None
    alternatives: tuple["Course", ...] = ()
    first_weights: Callable[[Words], Floats] | None = None

    @staticmethod
    def steady(mover: Mover, strata: Strata | None = None) -> "Course":
        return Course([Stage(0, lambda: mover)], strata=strata)

    def for_replica(self, replica: int) -> "Course":
        return self.alternatives[replica // 2 % len(self.alternatives)] if replica % 2 and self.alternatives else self

    def stage_with(self, left: int) -> Stage:
        """The stage that serves when so many steps remain."""
        return self.stages[bisect_right(self.stages, -left, key=lambda stage: -stage.left)]
