"""What the pipeline asks of a kind of chain.

A *phase* is a region of the states in which a population stays. It reports that phase's growth rate, though the SCGF is
the greatest of them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from cloning.chain import Setup
from cloning.population.mover import Mover
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats, Words
from cloning.work import Work


@dataclass(eq=False, kw_only=True)
class Candidate:
    """A small population that may turn out to be a phase. Its growth rate is thought to be from `least` to `most`."""

    least: float = -math.inf
    most: float = math.inf
    is_settled: bool = False
    is_learnt: bool = False

    def loses_to(self, other: "Candidate") -> bool:
        return self.most < other.least


@dataclass(frozen=True, eq=False)
class Phase:
    """`growth`, its `error` and the `means` are rough. `details` hold its guide and walkers, for its explorer."""

    description: str
    growth: float
    error: float
    means: list[float]
    details: Arrays
    may_win: bool = True

    @property
    def pool(self) -> Words:
        """Some of its walkers."""
        return self.details["pool"]

    @property
    def outposts(self) -> Words:
        """What the scouts found."""
        return self.details["outposts"]

    def from_pool(self, pool: Words) -> "Phase":
        return replace(self, details=self.details | {"pool": np.ascontiguousarray(pool)})


Kind = TypeVar("Kind", bound=Candidate)


class Explorer(Protocol[Kind]):
    """One chain at one tilt. Its methods are collective, and its numbers are in the user's unit of time.

    `state_words` are the first words of a walker, which say where it is.
    """

    work: Work
    state_words: int

    def survey(self, attempt: int, known: list[Phase]) -> list[Phase]:
        """One, under a guide for the whole chain, which `may_win` by itself if it is cheap to run.

        Later attempts take more trouble. None once there is no more to try. It is asked before the search for phases,
        and again with those `known` if some turn out to lie near one another.
        """

    def seeds(self, found: list[Kind]) -> Iterator[list[Kind]]:
        """Batches of new candidates, the chain's own start first. `found` is kept up to date between them."""

    def settle(self, found: list[Kind], chosen: list[Kind]) -> None:
        """Run the `chosen` on for a while, under cheap guides."""

    def learn(self, found: list[Kind], chosen: list[Kind]) -> None:
        """Improve the guides of the `chosen`."""

    def absorbs(self, earlier: Kind, later: Kind) -> bool:
        """Whether the two are one phase. If so, `earlier` has taken from `later` what is worth keeping."""

    def summary(self, candidate: Kind) -> Phase: ...

    def setup(self, phase: Phase, across: Words | None = None) -> Setup:
        """As if there were no other phase. Its steps are short enough for strata `across` those walkers."""

    def unguided(self, phase: Phase) -> Phase: ...

    def marks(self, walkers: Words) -> Floats:
        """What tells phases apart, a row each. A walker's own do not depend on the others."""

    def other_starts(self, phase: Phase, mover: Mover, is_winner: bool) -> list[Mover]:
        """Movers in step with the winner's `mover`: from a phase that ties with it, or from its own far reaches."""

    def conclude(self, setup: Setup, phases: list[Phase], winner: Phase) -> Setup:
        """With the bounds, and the findings that need all the `phases`. The `winner` has the numbers of any race."""

    def charted_horizon(self, length: float) -> tuple[Setup, float] | None:
        """Under guides that are fitted to the horizon itself, if any; with the rough variance of a log weight."""

    def horizon_mover(self, phase: Phase, step: float, power: float) -> Mover:
        """From the horizon's start, under the phase's guide raised to `power`."""

    def regauge(self, phase: Phase, walkers: Words, old: float, new: float) -> Floats:
        """The log weights that take walkers from one such power to another."""

    def reach(self, setup: Setup, step: float) -> Floats:
        """That of `setup`, for steps of another length."""


def learnt_record(terms: list[str], coefficients: Floats, before: float, after: float) -> dict[str, Any]:
    """What an answer says of a learnt guide. `before` and `after` are variances of the local rate."""
    used = int((coefficients != 0).sum())
    return {"terms": terms, "coefficients": used, "variance_before": before, "variance_after": after}
