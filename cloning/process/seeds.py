"""The configurations from which phases are grown: typical starts, and what scouts find from them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from cloning.errors import ModelFault
from cloning.process.guide.ansatz import Ansatz
from cloning.process.guide.features import Snapshot, inspect
from cloning.process.mover import dead_end
from cloning.process.records import Tables
from cloning.process.scouts import Objective, climb
from cloning.process.starts import draw_starts
from cloning.process.tilting import tilted
from cloning.runtime.primitives import Words, derive_key

_MOST_DRAWS = 1000
_MOST_STATES_TRIED = 4
_MOST_CENTRES, _ALIKE = 2048, 1e-9


class Seeds:
    """`plain` is the ansatz without a guide."""

    def __init__(self, plain: Ansatz, name: str) -> None:
        self._plain, self._process, self._name = plain, plain.tilted.process, name
        self._tables, self._scouts = plain.tables(np.zeros(1)), count()

    def look_at(self, words: Words, tables: Tables | None = None) -> Snapshot:
        return inspect(tables or self._tables, self._plain.features, 1, words)

    def typical(self, key: np.uint64, walkers: NDArray[np.int64]) -> Words:
        """Draws from the start's law, for the walkers with these numbers."""
        words, waiting = draw_starts(self._process, key, walkers), np.arange(len(walkers))
        for attempt in range(_MOST_DRAWS):
            if not len(waiting := waiting[self.look_at(words[:, waiting]).escape == 0]):
                return words
            words[:, waiting] = draw_starts(self._process, derive_key(int(key), attempt), walkers[waiting])
        raise ModelFault("in nearly all the configurations that fit the start, no rule can fire; change start")

    def extremes(self, typical: Words) -> Iterator[tuple[str, Words]]:
        """Each a column, after the words that say how it was found, with a state's number in braces."""
        process, start = self._process, typical[:, :1].copy()
        climbs = {"the highest local rate": Objective(1.0, 1.0), "the least loss of weight": Objective(0.0, 1.0)}
        for state in np.flatnonzero(process.count_changes.any(axis=0))[:_MOST_STATES_TRIED]:
            climbs[f"the most nodes in {{{state}}}"] = self._likeness(np.full(process.nodes, state))
        for where, packed in self._packed():
            yield f"the states packed {where}", self._climb(Objective(0.0, 1.0, heat=0.0), packed)
        for origin, objective in climbs.items():
            yield origin, self._best_within_reach(objective, start)

    def towards(self, target: NDArray[np.integer], start: Words) -> Words:
        """As near to a configuration as the rules allow."""
        return self._best_within_reach(self._likeness(target), start)

    def _likeness(self, target: NDArray[np.integer]) -> Objective:
        return Objective(preferences=np.eye(self._process.states)[target], heat=0.2)

    def _best_within_reach(self, objective: Objective, start: Words) -> Words:
        """Constrained rules can wall a scout in, as in the East model. So one that ignores them goes too, and its find
        is kept if moves made backwards lead from there to a start."""
        if self._process.is_free and len(objective.preferences):
            return self._process.packed(objective.preferences.argmax(axis=1).astype(np.uint8)[np.newaxis])
        if self._process.is_free:
            return self._climb(objective._replace(ignores_rules=True), start)
        lawful = self._climb(objective, start)
        if not self._process.count_changes.any() or self._process.is_sealed:
            return lawful
        ideal = self._climb(objective._replace(ignores_rules=True), lawful)
        return ideal if self._is_within_reach(ideal) else lawful

    def _is_within_reach(self, words: Words) -> bool:
        process = self._process
        if process.start is None:
            return True  # every configuration in which a rule can fire is a start
        objective = Objective(counts=process.start.astype(np.float64))
        earlier = climb(process, self._backwards, objective, words, derive_key(self._name, next(self._scouts)))[0]
        counts = np.bincount(process.unpacked(earlier)[0], minlength=process.states)
        return np.array_equal(counts, process.start)

    @cached_property
    def _backwards(self) -> Tables:
        rules = tuple(rule._replace(before=rule.after, after=rule.before, sealed=None) for rule in self._process.rules)
        backwards = replace(self._process, rules=rules, observables=(), survival=False, entropies=())
        return Ansatz(tilted(backwards, np.empty(0))).tables(np.zeros(1))

    def _climb(self, objective: Objective, start: Words) -> Words:
        key = derive_key(self._name, next(self._scouts))
        words, met_dead_end = climb(self._process, self._tables, objective, start, key)
        if met_dead_end and not (objective.ignores_rules or self._process.survival):
            raise dead_end()
        return words

    def _packed(self) -> Iterator[tuple[str, Words]]:
        """Starts with the given counts whose like states lie together, as in a jam. Annealing is slow to find these."""
        process = self._process
        if process.start is None or process.start.max() == process.nodes or process.is_sealed:
            return
        degrees, best = np.diff(process.neighbourhood.pattern.indptr), -np.inf
        centres = {"round the least linked node": degrees.argmin()}
        centres |= {"round the most linked node": degrees.argmax()} if np.ptp(degrees) else {}
        for where, centre in centres.items():
            diagonal, words = self._packed_round(np.array([centre]))
            if diagonal > -np.inf:
                best = max(best, diagonal)
                yield where, words
        # Where nothing is made or lost, a jam forms behind the slowest link, and no single move leads it there.
        if not process.count_changes.any() and process.nodes <= _MOST_CENTRES:
            diagonal, words = self._packed_round(np.arange(process.nodes))
            if diagonal > best + _ALIKE * abs(diagonal):
                yield "where they lose least weight", words

    def _packed_round(self, centres: NDArray[np.int64]) -> tuple[float, Words]:
        """The greatest diagonal entry of the generator among those packings, and the column that has it."""
        process = self._process
        assert process.start is not None
        distances = dijkstra(process.neighbourhood.pattern, indices=centres, unweighted=True)
        ranks = np.argsort(np.argsort(distances, axis=1, kind="stable"), axis=1)
        in_order = np.repeat(np.arange(process.states, dtype=np.uint8), process.start)
        seen = self.look_at(words := process.packed(np.vstack([in_order[ranks], in_order[::-1][ranks]])))
        diagonals = np.where(seen.escape > 0, -seen.escape - seen.potential, -np.inf)
        return float(diagonals.max()), words[:, [diagonals.argmax()]].copy()
