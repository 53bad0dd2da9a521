"""A process on a network, as the engine is given it: rules, observables and a start, in plain arrays.

A configuration gives each node a state, numbered from 0. A rule's sites are the nodes, or else the links.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cloning.runtime.primitives import Floats

RATE_BITS = 36
"""Rates are rounded to this many bits in the process's own unit of time, so that the user's unit changes no digit."""
_MANY_NODES = 128


class Lookup(NamedTuple):
    """A node's own rates are those from `first[node]` to `last[node]`. Each link from a neighbour in the counted state
    moves the place on by its `steps`."""

    first: NDArray[np.int64]
    last: NDArray[np.int64]
    steps: NDArray[np.int64]


class Rule(NamedTuple):
    """`before` and `after` hold one state for a node rule; for a link rule, those of the tail and the head.

    The rate at a site is its `strength` times `rates[min(n, len(rates) - 1)]`, where n is the number of the node's
    neighbours in the state `counting`, or 0 if that is None; or else times the rate that its `lookup` finds.
    A trajectory in which it fires at a site that is `sealed` is discarded.
    """

    before: tuple[int, ...]
    after: tuple[int, ...]
    strength: Floats
    rates: Floats
    counting: int | None = None
    lookup: Lookup | None = None
    sealed: NDArray[np.bool_] | None = None

    @property
    def on_links(self) -> bool:
        return len(self.before) == 2

    @property
    def changes_tail_only(self) -> bool:
        return self.on_links and self.before[1] == self.after[1] and self.before[0] != self.after[0]

    @property
    def needs_neighbours(self) -> bool:
        """Whether it never fires without a neighbour in the state `counting`."""
        return not self.rates[0 if self.lookup is None else self.lookup.first].any()


class Observable(NamedTuple):
    """`at_events` has, for each rule, what its firing adds at each site, or None.

    Per unit time, each node adds `on_nodes[node, state]`, and each link its weight times `on_pairs[tail's, head's]`.
    """

    at_events: tuple[Floats | None, ...]
    on_nodes: Floats | None = None
    on_pairs: Floats | None = None

    @property
    def is_integrated(self) -> bool:
        return self.on_nodes is not None or self.on_pairs is not None


class Timetable(NamedTuple):
    """Stages that repeat for ever. By stage and rule, `factors` multiply the rule's rates, which are its averages.

    `origins` has the number of the user's rule that each is a part of.
    """

    durations: Floats
    factors: Floats
    origins: tuple[int, ...]

    @property
    def period(self) -> float:
        return float(self.durations.sum())


class Neighbourhood(NamedTuple):
    """By node, the nodes at the other end of its links. Each link is an entry of its tail, and one of its head."""

    pattern: csr_array
    at_tail: NDArray[np.int64]
    at_head: NDArray[np.int64]

    def out_and_in(self, values: Floats) -> Floats:
        """For each entry, the value of the link to the neighbour, and that of the link from it; 0 if there is none."""
        return np.array([np.bincount(at, values, self.pattern.nnz) for at in (self.at_tail, self.at_head)], np.float64)


@dataclass(frozen=True, eq=False)
class Process:
    """The network has no self-loops. `start` is the number of nodes in each state, or None for random states.

    With `survival`, trajectories that reach a configuration where no rule can fire are discarded.
    The observables numbered in `entropies` also add the entropy of each change of one node; each has a reverse.
    What takes no heed of a `timetable` sees the process with the period's average rates.
    """

    states: int
    offsets: NDArray[np.int64]
    heads: NDArray[np.int32]
    weights: Floats
    rules: tuple[Rule, ...]
    observables: tuple[Observable, ...]
    start: NDArray[np.int64] | None = None
    survival: bool = False
    entropies: tuple[int, ...] = ()
    timetable: Timetable | None = None

    @property
    def nodes(self) -> int:
        return len(self.offsets) - 1

    @property
    def is_large(self) -> bool:
        """Whether a walker is so dear that work must be spent with care, and a chart is a last resort."""
        return self.nodes > _MANY_NODES

    @cached_property
    def is_free(self) -> bool:
        """Whether node rules alone take any node from any state to any other."""
        leads = np.eye(self.states, dtype=bool)
        for rule in self.rules:
            if not rule.on_links and rule.strength.all() and rule.rates.all() and rule.sealed is None:
                leads[rule.before[0], rule.after[0]] = True
        return bool(np.linalg.matrix_power(leads, self.states).all())

    @property
    def is_sealed(self) -> bool:
        return any(rule.sealed is not None for rule in self.rules)

    @property
    def resting_states(self) -> list[int]:
        """Those that a dead end may hold: all but the ones in which a node always has a jump."""
        free = (rule for rule in self.rules if not rule.on_links and rule.strength.all() and rule.rates.all())
        return sorted(set(range(self.states)) - {rule.before[0] for rule in free})

    @property
    def bits(self) -> int:
        """In a packed configuration, for each node."""
        return next(bits for bits in (1, 2, 4, 8) if self.states <= 1 << bits)

    @property
    def words(self) -> int:
        return -(-self.nodes * self.bits // 64)

    @cached_property
    def tails(self) -> NDArray[np.int64]:
        return np.repeat(np.arange(self.nodes), np.diff(self.offsets))

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        nodes, tails, heads = self.nodes, self.tails, self.heads.astype(np.int64)
        keys, entries = np.unique(np.append(tails * nodes + heads, heads * nodes + tails), return_inverse=True)
        offsets = np.searchsorted(keys, np.arange(nodes + 1) * nodes)
        pattern = csr_array((np.ones(len(keys), np.int32), keys % nodes, offsets), shape=(nodes, nodes))
        return Neighbourhood(pattern, entries[: len(tails)], entries[len(tails) :])

    @cached_property
    def first_parallel(self) -> NDArray[np.int64]:
        """By link, the first with the same tail and head."""
        _, first, pair = np.unique(self.neighbourhood.at_tail, return_index=True, return_inverse=True)
        return first[pair]

    @cached_property
    def count_changes(self) -> NDArray[np.int64]:
        """By rule and state, how a firing changes the number of nodes in that state."""
        changes = np.zeros((len(self.rules), self.states), np.int64)
        for row, rule in zip(changes, self.rules, strict=True):
            np.add.at(row, list(rule.after), 1)
            np.add.at(row, list(rule.before), -1)
        return changes

    def in_own_time(self) -> "tuple[Process, float]":
        """The same process with a greatest rate of 1, and that rate in the user's unit.

        Observables that are integrated over time still add up to the user's totals.
        """
        unit = max(float(rule.strength.max(initial=0) * rule.rates.max()) for rule in self.rules) or 1.0
        heaviest = float(self.weights.max(initial=0)) or 1.0
        weights = rounded(self.weights / heaviest)
        rules = tuple(
            rule._replace(
                strength=rounded(rule.strength / heaviest) if rule.on_links else rule.strength,
                rates=rounded(rule.rates * (heaviest if rule.on_links else 1) / unit),
            )
            for rule in self.rules
        )
        observables = tuple(
            Observable(at_events, _scaled(on_nodes, 1 / unit), _scaled(on_pairs, heaviest / unit))
            for at_events, on_nodes, on_pairs in self.observables
        )
        timetable = self.timetable and self.timetable._replace(
            durations=rounded(self.timetable.durations * unit), factors=rounded(self.timetable.factors)
        )
        return replace(self, weights=weights, rules=rules, observables=observables, timetable=timetable), unit

    def with_duration(self) -> "Process":
        """The duration becomes a last observable, to which every node adds its share."""
        duration = Observable((None,) * len(self.rules), np.full((self.nodes, self.states), 1 / self.nodes))
        return replace(self, observables=(*self.observables, duration))

    def packed(self, configurations: NDArray[np.uint8]) -> NDArray[np.uint64]:
        """Configurations, a row each, as columns of words."""
        padded = np.zeros((len(configurations), self.words * 64 // self.bits), np.uint64)
        padded[:, : self.nodes] = configurations
        shifted = padded.reshape(len(padded), self.words, -1) << np.arange(0, 64, self.bits, dtype=np.uint64)
        return np.ascontiguousarray(shifted.sum(axis=2, dtype=np.uint64).T)

    def unpacked(self, words: NDArray[np.uint64]) -> NDArray[np.uint8]:
        shifted = words.T[:, :, np.newaxis] >> np.arange(0, 64, self.bits, dtype=np.uint64)
        return (shifted.astype(np.uint8) & np.uint8(2**self.bits - 1)).reshape(words.shape[1], -1)[:, : self.nodes]


def rounded(values: Floats) -> Floats:
    fractions, exponents = np.frexp(values)
    return np.ldexp(np.rint(fractions * 2.0**RATE_BITS), exponents - RATE_BITS)


def _scaled(values: Floats | None, factor: float) -> Floats | None:
    return None if values is None else values * factor
