"""What a population asks of a network: start walkers, and move them.

A walker is a column of 64-bit words: its state, then its ledger. The ledger holds the index of its ancestor at
the start of the block, the block's sum of each observable, and optionally a tag: one link that it crossed.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from cloning.primitives import Floats, Indices, Words


@dataclass(frozen=True)
class Layout:
    """With `passages`, the last of the `sums` counts steps. `tagged_links` is 0 where walkers carry no tag."""

    state_words: int
    sums: int
    passages: bool = False
    tagged_links: int = 0

    @property
    def ledger_words(self) -> int:
        return 1 + self.sums + bool(self.tagged_links)

    @property
    def words(self) -> int:
        return self.state_words + self.ledger_words


class Stint(NamedTuple):
    """One call to `Mover.move`: up to `moves` steps for the walkers numbered from `first`, from time `clock`."""

    key: np.uint64
    clock: int
    moves: int
    first: int
    new_passage: bool


class Mover(Protocol):
    @property
    def layout(self) -> Layout: ...

    @property
    def level(self) -> float:
        """The part of the growth rate that the mover takes out of the weights."""

    def place(self, replica: int, key: np.uint64, first: int, states: Words) -> None:
        """Fill in the starting states of the walkers numbered from `first`. Odd replicas use another start."""

    def move(self, stint: Stint, old: Words, parents: Indices, new: Words, log_weights: Floats) -> tuple[int, int, int]:
        """Copy each parent from `old` into `new`, and move it there.

        Returns the steps made, and how many walkers had yet to end their passage before and after.
        """
