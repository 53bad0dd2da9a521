"""Moving walkers on a stored network: the engine's hot loop.

Walkers go in tiles that fit the first-level cache. Each dependent read has a pass of its own and is prefetched
by the pass before, so that cache misses overlap.
"""

from dataclasses import dataclass

import numpy as np

from cloning.compiling import kernel
from cloning.movers import Layout, Stint
from cloning.primitives import Floats, Indices, Words, prefetch, random_word
from cloning.starts import Start
from cloning.tables import LINK_BITS, LOG_RATIO, Tables

LINK_MASK = np.uint64(2**LINK_BITS - 1)
NODE_MASK = np.uint64(2**32 - 1)
_ENDED = np.uint64(2**63)  # marks the state of a walker that waits for the others to end their passages
_TILE = 256
_HALF = np.uint64(32)


@dataclass(frozen=True, eq=False)
class StoredMover:
    tables: Tables
    starts: tuple[Start, ...]
    layout: Layout
    level: float

    def place(self, replica: int, key: np.uint64, first: int, states: Words) -> None:
        states[0] = self.starts[replica % len(self.starts)].draw(key, first, states.shape[1])

    def move(self, stint: Stint, old: Words, parents: Indices, new: Words, log_weights: Floats) -> tuple[int, int, int]:
        tagged = self.layout.tagged_links > 0
        return _move(*self.tables, *stint, tagged, old, parents, new, new.view(np.float64), log_weights)


@kernel
def _move(
    node_words: Words,
    node_numbers: np.ndarray,
    stride: int,
    alias: Indices,
    by_link: bool,
    heads: np.ndarray,
    ends: np.ndarray,
    node_rows: np.ndarray,
    link_rows: np.ndarray,
    link_values: Floats,
    key: np.uint64,
    clock: int,
    moves: int,
    first: int,
    new_passage: bool,
    tagged: bool,
    old: Words,
    parents: Indices,
    new: Words,
    new_numbers: Floats,
    log_weights: Floats,
) -> tuple[int, int, int]:
    # Indices are unsigned throughout, which spares numba's test for negative ones.
    walker, node = np.empty(_TILE, np.uint64), np.empty(_TILE, np.uint64)
    word, link = np.empty(_TILE, np.uint64), np.empty(_TILE, np.uint64)
    one, two, three, step = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(stride)
    sums, tags = new_numbers[2:], new[-1]
    steps_row = len(node_rows) + len(link_rows)
    made = live_before = live_after = np.int64(0)
    for begin in range(0, len(parents), _TILE):
        tile = range(np.uint64(begin), np.uint64(min(begin + _TILE, len(parents))))
        for row in range(len(new)):
            for w in tile:
                new[row, w] = old[row, parents[w]]
        live = np.uint64(0)
        for w in tile:
            log_weights[w] = 0.0
            walker[live], node[live] = w, new[0, w] & NODE_MASK
            prefetch(node_words, node[live] * step)
            live += np.uint64(new_passage or new[0, w] < _ENDED)
        live_before += np.int64(live)
        for move in range(moves):
            if live == 0:
                break
            made += np.int64(live)
            move_key = random_word(key, clock + move)
            for k in range(live):
                word[k] = random_word(move_key, np.uint64(first) + walker[k])
            for k in range(live):
                record = node[k] * step
                packed = node_words[record]
                log_weights[walker[k]] += node_numbers[two * record + np.uint64(LOG_RATIO)]
                link[k] = (packed & LINK_MASK) + ((word[k] >> _HALF) * (packed >> np.uint64(LINK_BITS)) >> _HALF)
                prefetch(alias, three * link[k] + one)
            if by_link:
                for k in range(live):
                    cell = three * link[k]
                    slot = alias[cell + one + np.uint64((word[k] & NODE_MASK) >= alias[cell])]
                    link[k] = (node_words[node[k] * step] & LINK_MASK) + slot
                    prefetch(heads, link[k])
                for k in range(live):
                    node[k] = heads[link[k]]
                    prefetch(node_words, node[k] * step)
            else:
                for k in range(live):
                    cell = three * link[k]
                    node[k] = alias[cell + one + np.uint64((word[k] & NODE_MASK) >= alias[cell])]
                    prefetch(node_words, node[k] * step)
            for place in range(len(node_rows)):
                total, column = sums[node_rows[place]], np.uint64(LOG_RATIO + 1 + place)
                for k in range(live):
                    total[walker[k]] += node_numbers[two * step * node[k] + column]
            for place in range(len(link_rows)):
                total, values = sums[link_rows[place]], link_values[place]
                for k in range(live):
                    total[walker[k]] += values[link[k]]
            if tagged:
                # The link with the highest random priority is a uniform draw from the block's steps.
                for k in range(live):
                    word[k] = random_word(word[k], one) & ~LINK_MASK | link[k]
                for k in range(live):
                    tags[walker[k]] = max(tags[walker[k]], word[k])
            if len(ends):
                going = np.uint64(0)
                for k in range(live):
                    sums[steps_row, walker[k]] += 1.0
                    new[0, walker[k]] = node[k] | _ENDED
                    walker[going], node[going] = walker[k], node[k]
                    going += np.uint64(not ends[link[k]])
                live = going
        for k in range(live):
            new[0, walker[k]] = node[k]
        live_after += np.int64(live)
    return int(made), int(live_before), int(live_after)
