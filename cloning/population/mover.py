"""What a population asks of a chain: start walkers, and move them.

A walker is a column of 64-bit words: its state, then its accumulator. The accumulator holds the index of its
ancestor at the start of the block, the block's sum of each observable, and optionally a tag: one link that it crossed.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from cloning.runtime.primitives import Floats, Indices, Words

LINK_BITS = 36
"""A link's number fits this many bits of a word. In a tag, the rest hold the random priority that chose it."""

LINK_MASK = np.uint64(2**LINK_BITS - 1)
LONGEST_INTERVAL = 4096


@dataclass(frozen=True)
class WalkerLayout:
    """With `passages`, the last of the `sums` counts steps. `tagged_links` is 0 where walkers carry no tag.

    With `counts_jumps`, the word before the tag counts the jumps that it was drawn from.
    A step that is too long to go without resampling is made in several `parts`, which a `Propagation` then counts.
    """

    state_words: int
    sums: int
    passages: bool = False
    tagged_links: int = 0
    counts_jumps: bool = False
    parts: int = 1

    @property
    def accumulator_words(self) -> int:
        return 1 + self.sums + self.counts_jumps + bool(self.tagged_links)

    @property
    def words(self) -> int:
        return self.state_words + self.accumulator_words


class Propagation(NamedTuple):
    """One call to `Mover.move`: up to `moves` steps for the walkers numbered from `first`, from time `clock`."""

    key: np.uint64
    clock: int
    moves: int
    first: int
    new_passage: bool


class Mover(Protocol):
    @property
    def layout(self) -> WalkerLayout: ...

    @property
    def level(self) -> float:
        """The part of the growth rate that the mover takes out of the weights."""

    @property
    def move_cost(self) -> float:
        """The fixed work of moving a walker once, however few its jumps, in walker-steps."""

    @property
    def longest_interval(self) -> int:
        """The most steps between two resamplings, beyond which a longer move saves less than it loses."""

    def place(self, replica: int, key: np.uint64, first: int, states: Words) -> None:
        """Fill in the starting states of the walkers numbered from `first`. Odd replicas use another start."""

    def move(
        self, propagation: Propagation, old: Words, parents: Indices, new: Words, log_weights: Floats
    ) -> tuple[int, int, int]:
        """Copy each parent from `old` into `new`, and move it there.

        Returns the steps made, and how many walkers had yet to end their passage before and after.
        """


def untagged(mover: Mover) -> Mover:
    """Its walkers make the same moves, with less to carry. A mover that tags is a dataclass that holds its layout."""
    tagging: Any = mover
    layout = mover.layout
    return (
        replace(tagging, layout=replace(layout, tagged_links=0, counts_jumps=False)) if layout.tagged_links else mover
    )


class JumpMover(Mover, Protocol):
    """A mover in continuous time, whose walkers make any number of jumps within a step."""

    def jumps(self, propagation: Propagation, state: Words) -> tuple[Floats, Words]:
        """Make the move of walker number `propagation.first` again, from `state`, and list its jumps.

        Returns their times, in steps since the move began, and a row of words for each that says what it did.
        With passages, times are in the user's unit, and the move ends with its last jump.
        """
