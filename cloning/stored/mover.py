"""Moving walkers on a stored network: the engine's hot loop.

A step from i adds ln((Wh)(i) / h(i)) to a walker's log weight, and draws j in proportion to W(i, j) h(j) from
`alias_tables`. Walkers go in tiles that fit the first-level cache. Each dependent read has a pass of its own and is
prefetched by the pass before, so that cache misses overlap.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from cloning.population.mover import LINK_BITS, LINK_MASK, LONGEST_INTERVAL, Propagation, WalkerLayout
from cloning.runtime.primitives import Floats, Indices, Words, keep_loops_plain, prefetch, random_word
from cloning.stored.alias_tables import LOG_RATIO, Tables
from cloning.stored.starts import Start
from rarewalk_kernels import kernel

NODE_MASK = np.uint64(2**32 - 1)
ENDED = np.uint64(2**63)  # marks the state of a walker that waits for the others to end their passages
TILE = 256
_CACHE_CELLS = 1 << 17  # entries of `alias`; tables this small have no misses to hide, and one fused pass is quicker
# Indices are unsigned throughout, which spares numba's test for negative ones.
_ONE, _TWO, _THREE, _HALF_WORD = (np.uint64(number) for number in (1, 2, 3, 32))
_LOG_RATIO, _DEGREE_SHIFT = np.uint64(LOG_RATIO), np.uint64(LINK_BITS)
_SPARE_WIDTH, _SPARE_BITS = np.uint64(12), np.uint64(2**12 - 1)


@dataclass(frozen=True, eq=False)
class StoredMover:
    tables: Tables
    starts: tuple[Start, ...]
    layout: WalkerLayout
    level: float
    move_cost, longest_interval = 0.0, LONGEST_INTERVAL

    def place(self, replica: int, key: np.uint64, first: int, states: Words) -> None:
        states[0] = self.starts[replica % len(self.starts)].draw(key, first, states.shape[1])

    def move(
        self, propagation: Propagation, old: Words, parents: Indices, new: Words, log_weights: Floats
    ) -> tuple[int, int, int]:
        tagged = self.layout.tagged_links > 0
        walker = np.empty(TILE, np.uint64) if self.layout.passages else None
        # numba takes microseconds to find the type of a named tuple, which is a fifth of a small population's step.
        tables, when = tuple(self.tables), tuple(propagation)
        return _move(tables, when, tagged, old, parents, new, new.view(np.float64), log_weights, walker)


@kernel
def _move(
    tables: tuple,
    propagation: tuple,
    tagged: bool,
    old: Words,
    parents: Indices,
    new: Words,
    numbers: Floats,
    log_weights: Floats,
    walker: Any,
) -> tuple[int, int, int]:
    """The tile's live walkers are the first `live` places of the scratch arrays; `walker` says which they are.

    Without passages `walker` is None: all stay live, and numba compiles that case without the indirection.
    `tables` and `propagation` hold the fields of `Tables` and `Propagation`. `numbers` is `new`, seen as floats.
    """
    keep_loops_plain()
    node_words, node_numbers, stride, alias, others, ends, node_rows, link_rows, link_values = tables
    key, clock, moves, first, new_passage = propagation
    node, word = np.empty(TILE, np.uint64), np.empty(TILE, np.uint64)
    choice, tag = np.empty(TILE, np.uint64), np.empty(TILE, np.uint64)
    step, steps_row, tags_row = np.uint64(stride), 2 + len(node_rows) + len(link_rows), len(new) - 1
    by_link = walker is not None or len(link_rows) > 0
    made = live_before = live_after = 0
    for start in range(0, len(parents), TILE):
        base, live = np.uint64(start), np.uint64(min(TILE, len(parents) - start))
        for row in range(len(new)):
            for w in range(base, base + live):
                new[row, w] = old[row, parents[w]]
        if moves == 0 and walker is None:
            continue
        for k in range(live):
            log_weights[base + k], node[k], tag[k] = 0.0, new[0, base + k] & NODE_MASK, 0
        if walker is not None:
            size, live = live, np.uint64(0)
            for k in range(size):
                walker[live], node[live] = k, node[k]
                live += np.uint64(new_passage or new[0, base + k] < ENDED)
        live_before += int(np.int64(live))
        for move in range(moves):
            if live == 0:
                break
            made += int(np.int64(live))
            _draw(random_word(key, clock + move), np.uint64(first) + base, walker, live, word)
            _step(
                node_words,
                node_numbers,
                step,
                alias,
                word,
                walker,
                live,
                node,
                choice,
                tagged or by_link,
                log_weights[base:],
            )
            for place in range(len(node_rows)):
                values = node_numbers[LOG_RATIO + 1 + place :]
                _add_arrivals(values, _TWO * step, walker, live, node, numbers[2 + node_rows[place], base:])
            if tagged:
                _outbid(word, choice, walker, live, tag)
            for k in range(live if by_link else np.uint64(0)):
                choice[k] = chosen_link(others, choice[k])
            for place in range(len(link_rows)):
                total = np.uint64(2 + link_rows[place])
                for k in range(live):
                    numbers[total, base + (k if walker is None else walker[k])] += link_values[place, choice[k]]
            if walker is not None:
                size, live = live, np.uint64(0)
                for k in range(size):
                    numbers[steps_row, base + walker[k]] += 1.0
                    new[0, base + walker[k]] = node[k] | ENDED
                    walker[live], node[live] = walker[k], node[k]
                    live += np.uint64(not ends[choice[k]])
        for k in range(live):
            new[0, base + (k if walker is None else walker[k])] = node[k]
        for k in range(np.uint64(min(TILE, len(parents) - start) * tagged)):
            bid, held = tag[k] & ~LINK_MASK | chosen_link(others, tag[k] & LINK_MASK), new[tags_row, base + k]
            new[tags_row, base + k] = bid if bid > held else held
        live_after += int(np.int64(live))
    return made, live_before, live_after


@kernel(no_cpython_wrapper=True, _nrt=False)
def _draw(key: np.uint64, first: np.uint64, walker: Any, live: np.uint64, word: Words) -> None:
    for k in range(live):
        word[k] = random_word(key, first + (k if walker is None else walker[k]))


@kernel(no_cpython_wrapper=True, _nrt=False)
def _step(
    records: Words,
    numbers: np.ndarray,
    step: np.uint64,
    alias: Indices,
    word: Words,
    walker: Any,
    live: np.uint64,
    node: Words,
    choice: Words,
    keeps_choice: bool,
    log_weights: Floats,
) -> None:
    """A kernel of its own, since within `_move` these loops run short of registers."""
    if walker is None and len(alias) <= _CACHE_CELLS:
        for k in range(live):
            record = node[k] * step
            log_weights[k] += numbers[_TWO * record + _LOG_RATIO]
            chosen, node[k] = alias_outcome(alias, alias_cell(records[record], word[k]), word[k])
            if keeps_choice:
                choice[k] = chosen
        return
    for k in range(live):
        record = node[k] * step
        log_weights[k if walker is None else walker[k]] += numbers[_TWO * record + _LOG_RATIO]
        choice[k] = cell = alias_cell(records[record], word[k])
        # A cell may straddle two cache lines.
        prefetch(alias, _THREE * cell)
        prefetch(alias, _THREE * cell + _TWO)
    for k in range(live):
        choice[k], head = alias_outcome(alias, choice[k], word[k])
        node[k] = head
        prefetch(records, head * step)


@kernel(no_cpython_wrapper=True, _nrt=False)
def _add_arrivals(
    values: np.ndarray, stride: np.uint64, walker: Any, live: np.uint64, node: Words, sums: Floats
) -> None:
    for k in range(live):
        sums[k if walker is None else walker[k]] += values[stride * node[k]]


@kernel(no_cpython_wrapper=True, _nrt=False)
def _outbid(word: Words, choice: Words, walker: Any, live: np.uint64, tag: Words) -> None:
    """The step with the highest random priority is a uniform draw from the block's steps.

    The priority is the lowest bits of the word's two halves, which have no say in the step to within 2^-20.
    """
    for k in range(live):
        priority = (word[k] & _SPARE_BITS) << _SPARE_WIDTH | word[k] >> _HALF_WORD & _SPARE_BITS
        bid, place = priority << _DEGREE_SHIFT | choice[k], k if walker is None else walker[k]
        tag[place] = max(np.int64(bid), np.int64(tag[place]))


@njit(inline="always")
def alias_cell(packed: np.uint64, word: np.uint64) -> np.uint64:
    """The word's high half picks a cell of the row; its low half then picks the outcome."""
    return (packed & LINK_MASK) + ((word >> _HALF_WORD) * (packed >> _DEGREE_SHIFT) >> _HALF_WORD)


@njit(inline="always")
def alias_outcome(alias: Indices, cell: np.uint64, word: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The choice, which is twice the cell plus which of its outcomes; and the node."""
    second = np.uint64((word & NODE_MASK) >= alias[_THREE * cell])
    return _TWO * cell + second, np.uint64(alias[_THREE * cell + _ONE + second])


@njit(inline="always")
def chosen_link(others: np.ndarray, choice: np.uint64) -> np.uint64:
    return (choice >> _ONE) + (choice & _ONE) * np.uint64(np.int64(others[choice >> _ONE]))
