"""A chain over one period: the jumps of each stage, and which states lead to which."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from exact.graph import Flags, Floats, Indices
from exact.horizons import TooLarge
from rarewalk_kernels.lazy import once

EVERY_STAGE = LOST = -1
MOST_JUMPS = 100_000_000


@dataclass(frozen=True, eq=False)
class Cycle:
    """A jump acts in one of the `stages`, or in `EVERY_STAGE`. One to the head `LOST` discards the trajectory.

    `weights` are rates. In discrete time they are probabilities, each stage is one step, and a state with no jump in it
    stays. `increments` has a row for each jump, and `resting` for each state: what a unit of time, or a stay, adds.
    """

    durations: Floats
    continuous: bool
    stages: Indices
    tails: Indices
    heads: Indices
    weights: Floats
    increments: Floats
    resting: Floats

    @classmethod
    def of_walk(
        cls, durations: Floats, continuous: bool, jumps: tuple[Indices, Indices, Indices, Floats, Floats, Floats]
    ) -> "Cycle":
        stages, tails, heads, weights, increments, resting = jumps
        if not continuous:
            rows = np.unique(stages * len(resting) + tails, return_inverse=True)[1]
            weights = weights / np.bincount(rows, weights)[rows]
        return cls(durations, continuous, stages, tails, heads, weights, increments, resting)

    @property
    def states(self) -> int:
        return len(self.resting)

    @property
    def period(self) -> float:
        return float(self.durations.sum())

    @once
    def by_stage(self) -> tuple[Indices, Indices]:
        """The jumps of stage k are `members[offsets[k]:offsets[k + 1]]`, in the order of their tails."""
        count, is_steady = len(self.durations), self.stages == EVERY_STAGE
        own, steady = np.flatnonzero(~is_steady), np.flatnonzero(is_steady)
        if len(own) + count * len(steady) > MOST_JUMPS:
            raise TooLarge
        members = np.append(own, np.tile(steady, count))
        stages = np.append(self.stages[own], np.repeat(np.arange(count), len(steady)))
        order = np.argsort(stages * self.states + self.tails[members], kind="stable")
        return np.searchsorted(stages[order], np.arange(count + 1)), members[order]

    @once
    def graph(self) -> csr_array:
        """Its first vertices are the states as a period begins. One reaches another if some periods can take it there.

        In discrete time, a state gets a further vertex after each step in which it takes part.
        """
        is_kept, states = self.heads != LOST, np.arange(self.states)
        tails, heads, latest, size = [self.tails[is_kept]], [self.heads[is_kept]], states.copy(), self.states
        if not self.continuous:
            tails, heads, (offsets, members) = [], [], self.by_stage
            for first, last in pairwise(np.unique(offsets).tolist()):
                jumps = members[first:last]
                moves, leaving = jumps[is_kept[jumps]], self.tails[jumps]
                staying, changed = np.setdiff1d(self.heads[moves], leaving), np.union1d(leaving, self.heads[moves])
                tails += [latest[self.tails[moves]], latest[staying]]
                latest[changed], size = size + np.arange(len(changed)), size + len(changed)
                heads += [latest[self.heads[moves]], latest[staying]]
        ends = np.concatenate([*tails, latest]), np.concatenate([*heads, states])
        return csr_array((np.ones(len(ends[0]), bool), ends), shape=(size, size))

    def confined(self, kept: Flags) -> "Cycle":
        """In continuous time, without the jumps that trajectories which stay among the `kept` states do not make."""
        if not self.continuous:  # A state that is of no use as a period begins may be passed through later.
            return self
        jumps, heads = kept[self.tails], np.where(kept[self.heads], self.heads, LOST)
        arrays = {"stages": self.stages, "tails": self.tails, "heads": heads, "weights": self.weights}
        return replace(self, increments=self.increments[jumps], **{name: each[jumps] for name, each in arrays.items()})  # type: ignore[arg-type]

    def classes(self, among: Flags) -> list[Indices]:
        """The sets of states `among` those given that lead to one another, and in which a trajectory can stay."""
        labels = connected_components(self.graph, connection="strong")[1]
        has_cycle = (np.bincount(labels)[labels] > 1) | self.graph.diagonal()
        states = np.flatnonzero(among & has_cycle[: self.states])
        states = states[np.argsort(labels[states], kind="stable")]
        return np.split(states, np.flatnonzero(np.diff(labels[states])) + 1) if len(states) else []

    def reached(self, sources: Flags, backwards: bool = False) -> Flags:
        tails, heads = self.graph.tocoo().coords[:: -1 if backwards else 1]
        root, firsts = self.graph.shape[0], np.flatnonzero(sources)
        ends = np.append(tails, np.full(len(firsts), root)), np.append(heads, firsts)
        rooted = csr_array((np.ones(len(ends[0]), bool), ends), shape=(root + 1, root + 1))
        return np.isin(np.arange(self.states), breadth_first_order(rooted, root, return_predecessors=False))
