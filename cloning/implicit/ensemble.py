"""An ensemble of walkers in one phase of a never-stored network, with its guide and what is known of it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cloning.implicit.guide import Guide, Tilt
from cloning.implicit.table import Table, keys_of
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats, Words

# Marks of one phase differ by less than these shares of its walkers' spreads. The wider of two counts for little,
# since a population that is changing phase spreads over both.
_OF_NARROWER, _OF_WIDER = 0.55, 0.15
_ROUNDING = 1e-9
_COVERED = 0.8
_SET_BITS, _LOCAL_RATE = -3, -2  # among the marks
_CHARTED = "widths", "patterns", "by_count"
_SAVED = "pool", "merged", "step", "unguided_variance"


@dataclass(frozen=True, eq=False)
class Ensemble:
    """`growth` and its standard `error` are rough. `marks` and `spreads` describe the walkers of `pool`.

    `merged` holds walkers that came from elsewhere and ended up alike. Some replicas start there, as a check.
    """

    pool: Words
    guide: Guide
    step: float = 1.0
    growth: float = -math.inf
    error: float = 0.0
    marks: Floats = field(default_factory=lambda: np.zeros(0))
    spreads: Floats = field(default_factory=lambda: np.zeros(0))
    merged: Words = field(default_factory=lambda: np.zeros((0, 0), np.uint64))
    unguided_variance: float = 0.0
    """Of the local rate, over walkers that ran without a guide."""

    def resembles(self, other: "Ensemble") -> bool:
        narrower, wider = np.sort([self.spreads, other.spreads], axis=0)
        slack = _OF_NARROWER * narrower + _OF_WIDER * wider + _ROUNDING * np.abs(self.marks) + 1e-14 / self.step
        is_alike = np.abs(self.marks - other.marks) <= slack
        # Where all walkers grow alike, as on a plain lattice, their bits say only where they happen to be.
        if len(wider) and wider[_LOCAL_RATE] <= _ROUNDING * abs(self.marks[_LOCAL_RATE]) and self.marks[_LOCAL_RATE]:
            is_alike[_SET_BITS] = True
        return bool(np.all(is_alike))

    def covers(self, other: "Ensemble") -> bool:
        """Whether its table holds the other's walkers. On a periodic chain, one phase can show different marks."""
        states = other.pool[: len(other.pool) - len(self.guide.centres)]
        return bool(np.isfinite(self.guide.table.at(keys_of(states))).mean() > _COVERED)

    def succeeding(self, earlier: "Ensemble") -> "Ensemble":
        """With the merged walkers of the one that it grew from, unless it has left them behind."""
        return replace(self, merged=earlier.merged) if earlier.merged.size and self.resembles(earlier) else self

    def description(self, column_names: tuple[str, ...]) -> str:
        """The columns of its walkers' last links, and their set bits, roughly."""
        named = zip((*column_names, "set bits"), self.marks, strict=False)
        return ", ".join(f"{name} {mark:.3g}" for name, mark in named)

    def as_arrays(self) -> Arrays:
        guide = self.guide
        of_guide = {"coefficients": guide.coefficients, "squares": [guide.centres, guide.ranges], "own": guide.own}
        of_guide |= {"keys": guide.table.keys, "entries": guide.table.values, "least": guide.least}
        of_guide |= {name: getattr(guide, name) for name in _CHARTED}
        own = {name: getattr(self, name) for name in _SAVED} | {"own_growth": self.growth}
        return {name: np.asarray(value) for name, value in (own | of_guide).items()}

    @staticmethod
    def from_arrays(arrays: Arrays, tilt: Tilt) -> "Ensemble":
        """As far as its movers need."""
        (centres, ranges), table = arrays["squares"], Table(arrays["keys"], arrays["entries"])
        guide = Guide(arrays["coefficients"], centres, ranges, bool(arrays["own"]), tilt, table, float(arrays["least"]))
        guide = replace(guide, widths=arrays["widths"], patterns=arrays["patterns"], by_count=arrays["by_count"])
        return Ensemble(arrays["pool"], guide, float(arrays["step"]), float(arrays["own_growth"]))
