"""What the passage sampler asks of a chain: to move walkers by a few jumps, and to describe where they are."""

from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from cloning.runtime.primitives import Floats

Integers = NDArray[np.int64]
Singles = NDArray[np.float32]


class End(IntEnum):
    """Why a move ended. The first three end the passage too, and any of them can be a goal."""

    TARGET = 0
    AVOIDED = 1
    DEAD_END = 2
    RETURNED = 3
    """It came back to the basin."""
    DEPARTED = 4
    """It left the basin, and was picked as a sample of those that do."""
    TIME_UP = 5
    GOING = 6


class Basin(NamedTuple):
    """Typical states of a long-lived phase: no nearer to the goal than `gap`, with each count from `low` to `high`.

    Where rates repeat in time, each has a row for each equal part of the period. That of a walker's last jump holds.
    """

    gap: Any
    low: Floats
    high: Floats


class Orders(NamedTuple):
    """For one move. `jumps` has the most that each walker may make.

    If it `is_timed`, waits are drawn, and it ends when no time is left. Otherwise each wait takes its mean and the tilt
    is averaged over it, which changes no mean and removes noise.
    With a `basin`, a move ends on coming back to it; or, if `departures` is a chance, with that chance on leaving it.
    `exploring` is the share of jumps for which every rule is as likely as any other.
    """

    goal: End
    jumps: Integers
    is_timed: bool
    basin: Basin | None = None
    departures: float | None = None
    exploring: float = 0.0
    logs_jumps: bool = False


class Moved(NamedTuple):
    """A row for each walker.

    gain: the logarithm of what its weight is multiplied by, for the tilt and for the guide.
    sums: what the move adds to each observable, and last, to the time.
    gap: how far the goal is, by the user's own measure. It need not be a good one.
    counts: those that bound a basin.
    features: whatever may tell the chance of success, each with fluctuations of about 1.
    fired: the jumps of each class. In the last column, all of them.
    exposure: times a class's factor, the jumps of that class that were to be expected. In the last column, those
        that the time taken would hold unguided. When departures are sampled, it grows only within the basin.
    factors: those that were used.
    jumps: if logged, a row for each jump, walker after walker: the wait before it, the gap after it, and two
        numbers that name it.
    """

    end: NDArray[np.int8]
    gain: Floats
    sums: Floats
    gap: Floats
    counts: Floats
    features: Singles
    fired: Singles
    exposure: Singles
    factors: Singles
    jumps: Floats


class PassageMover(Protocol):
    """A walker is a row of integers, whose meaning is the mover's. Its jumps fall into classes, which a guide favours.

    traits: by class, 1 for each trait that it has. Classes that share a trait share that part of their guide.
    probes: rows of weights on the features, each a count whose emptying might be the way to a goal.
    kinds: by class, the number of what a user would call it, in `kind_names`.
    longest_move: in jumps; about as many as change a walker's features by their own size.
    jump_cost, move_cost: in walker-steps, of a jump, and of all else that a move takes.
    """

    tilt: Floats
    feature_count: int
    traits: Singles
    probes: Floats
    kinds: Integers
    kind_names: list[str]
    row_bytes: int
    longest_move: int
    jump_cost: float
    move_cost: float

    @property
    def failures(self) -> tuple[End, ...]:
        """The ends, other than the target, that may be within reach."""

    def start(self, key: np.uint64, walkers: int) -> Integers:
        """Walkers at the source."""

    def move(
        self, rows: Integers, places: Integers, factors: Singles, left: Floats, orders: Orders, key: np.uint64
    ) -> Moved:
        """Move the walkers in `rows[places]`, in place, with the time that each has `left`.

        The chance of a jump is multiplied by its class's factor; if it is timed, the last factor speeds the clock.
        """


class Season(NamedTuple):
    """Of a mover whose rates repeat in time. `outlook` has functions of the time within the period that may tell the
    chance of success, each a row of values at evenly spaced times from 0 to `period`."""

    period: float
    outlook: Floats


def season_of(mover: PassageMover) -> Season | None:
    """A mover that has one draws every wait."""
    return getattr(mover, "season", None)


def unguided(mover: PassageMover, walkers: int) -> Singles:
    return np.ones((walkers, len(mover.kinds) + 1), np.float32)


def look(mover: PassageMover, rows: Integers, goal: End, basin: Basin | None = None) -> Moved:
    """Where the walkers are, with no move."""
    places, orders = np.arange(len(rows)), Orders(goal, np.zeros(len(rows), np.int64), False, basin)
    return mover.move(rows, places, unguided(mover, len(rows)), np.zeros(len(rows)), orders, np.uint64(0))


def compile_kernels(mover: PassageMover) -> None:
    """The mover's own, which take longest."""
    look(mover, mover.start(np.uint64(0), 1), End.TARGET)
