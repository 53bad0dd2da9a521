"""A phase: a region of a never-stored network in which a population stays, and what is known of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from cloning.chain import Preparation
from cloning.implicit.guide import Guide, Tilt
from cloning.implicit.mover import Origin
from cloning.implicit.table import Table, keys_of
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats, Words

# Marks of one phase differ by less than these shares of its walkers' spreads. The wider of two counts for little,
# since a population that is changing phase spreads over both.
_OF_NARROWER, _OF_WIDER = 0.55, 0.15
_ROUNDING = 1e-9
_COVERED = 0.8


@dataclass(frozen=True, eq=False)
class Phase:
    """`growth` and its standard `error` are rough. `marks` and `spreads` describe the walkers of `pool`.

    `strays` are walkers that came from elsewhere and ended up alike. Some replicas start there, as a check.
    """

    pool: Words
    guide: Guide
    step: float = 1.0
    growth: float = -math.inf
    error: float = 0.0
    marks: Floats = field(default_factory=lambda: np.zeros(0))
    spreads: Floats = field(default_factory=lambda: np.zeros(0))
    strays: Words = field(default_factory=lambda: np.zeros((0, 0), np.uint64))
    unguided_variance: float = 0.0
    """Of the local rate, over walkers that ran without a guide."""

    @property
    def origin(self) -> Origin:
        return Origin(self.pool, self.guide)

    def resembles(self, other: "Phase") -> bool:
        narrower, wider = np.sort([self.spreads, other.spreads], axis=0)
        slack = _OF_NARROWER * narrower + _OF_WIDER * wider + _ROUNDING * np.abs(self.marks) + 1e-14 / self.step
        return bool(np.all(np.abs(self.marks - other.marks) <= slack))

    def covers(self, other: "Phase") -> bool:
        """Whether its table holds the other's walkers. On a periodic chain, one phase can show different marks."""
        states = other.pool[: -1 - len(self.guide.centres)]
        return bool(np.isfinite(self.guide.table.at(keys_of(states))).mean() > _COVERED)

    def succeeding(self, earlier: "Phase") -> "Phase":
        """With the strays of the phase that it grew from, unless it has left them behind."""
        return replace(self, strays=earlier.strays) if earlier.strays.size and self.resembles(earlier) else self

    def description(self, column_names: tuple[str, ...]) -> str:
        """The columns of its walkers' last links, and their set bits, roughly."""
        named = zip((*column_names, "set bits"), self.marks, strict=False)
        return ", ".join(f"{name} {mark:.3g}" for name, mark in named)


def kept(preparation: Preparation, key: str, tilt: Tilt, build: Callable[[], list[Phase]]) -> list[Phase]:
    """Collective. What `build` gives, by way of the checkpoint."""
    ranks, checkpointer, key = preparation.ranks, preparation.checkpointer, f"{preparation.name}-{key}"
    saved = ranks.broadcast(checkpointer.load(key) if ranks.rank == 0 else None)
    if saved is None:
        saved = {f"{name}-{n}": array for n, phase in enumerate(build()) for name, array in _arrays(phase).items()}
        if ranks.rank == 0:
            checkpointer.save(key, saved, finished=True)
    return [_phase(saved, number, tilt) for number in range(sum(name.startswith("pool-") for name in saved))]


def _arrays(phase: Phase) -> Arrays:
    guide = phase.guide
    return {
        "pool": phase.pool,
        "strays": phase.strays,
        "coefficients": guide.coefficients,
        "keys": guide.table.keys,
        "entries": np.append(guide.table.values, guide.least),
        "squares": np.array([guide.centres, guide.ranges]),
        "numbers": np.array([guide.own, phase.step, phase.growth, phase.error, phase.unguided_variance]),
        "marks": np.array([phase.marks, phase.spreads]),
    }


def _phase(saved: Arrays, number: int, tilt: Tilt) -> Phase:
    arrays = {name.rpartition("-")[0]: array.copy() for name, array in saved.items() if name.endswith(f"-{number}")}
    (own, step, growth, error, variance), (centres, ranges) = arrays["numbers"].tolist(), arrays["squares"]
    guide, (marks, spreads) = Guide(arrays["coefficients"], centres, ranges, bool(own), tilt), arrays["marks"]
    if "keys" in arrays:  # older checkpoints have no table
        guide = replace(guide, table=Table(arrays["keys"], arrays["entries"][:-1]), least=float(arrays["entries"][-1]))
    return Phase(arrays["pool"], guide, step, growth, error, marks, spreads, arrays["strays"], variance)
