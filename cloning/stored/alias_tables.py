"""The tables that let a walker take a step on a stored network in two memory reads.

A node's record holds the place and number of its links (packed in one word),
the logarithm of its row sum, and its observables.
A link's record is one cell of the row's alias table (Walker, 1977): a threshold and two outcomes.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cloning.population.mover import LINK_BITS
from cloning.runtime.alias import pair_off
from cloning.runtime.primitives import Floats, Indices, Words, keep_loops_plain
from cloning.runtime.ranks import Ranks
from cloning.stored.operator import Operator, StoredWalk, greatest_degree, row_weights
from cloning.stored.rows import EXPONENTIAL_COST, map_on_rows
from rarewalk_kernels import kernel

LOG_RATIO = 2
"""The place of the log row sum among a record's single-precision numbers. The observables follow it."""


class Tables(NamedTuple):
    """`node_words` and `node_numbers` are two views of the same records, of `stride` words each.

    The outcomes in `alias` are nodes. A cell's first is the head of its own link, and its second that of the link
    `others[cell]` further on. `others` is empty where nothing asks which link was crossed.
    `node_rows` and `link_rows` say which of the chain's observables the records and `link_values` hold.
    """

    node_words: Words
    node_numbers: NDArray[np.float32]
    stride: int
    alias: Indices
    others: NDArray[np.int32]
    ends: NDArray[np.bool_] | None
    node_rows: NDArray[np.int64]
    link_rows: NDArray[np.int64]
    link_values: Floats


def record_words(node_observables: int) -> int:
    return (LOG_RATIO + 2 + node_observables) // 2


def build_tables(walk: StoredWalk, operator: Operator, gauge: Floats, level: float, tags: bool, ranks: Ranks) -> Tables:
    """Tables of W / exp(level) in `gauge`, held once on each machine."""
    on_links = np.array([observable.on_links for observable in walk.observables], dtype=bool)
    node_rows, link_rows = np.flatnonzero(~on_links), np.flatnonzero(on_links)
    stride = record_words(len(node_rows))
    words = ranks.shared_array(operator.nodes * stride, np.uint64)
    alias = ranks.shared_array(3 * operator.links, np.uint32)
    link_values = ranks.shared_array((len(link_rows), operator.links), np.float64)
    others = ranks.shared_array(operator.links * (tags or walk.has_passages or len(link_rows) > 0), np.int32)
    tables = Tables(words, words.view(np.float32), stride, alias, others, walk.ends, node_rows, link_rows, link_values)
    # Each machine builds its own copy, which is quicker than sending one.
    nodes = ranks.machine.part(operator.nodes)
    mine, my_links = slice(nodes.start, nodes.stop), slice(*operator.offsets[[nodes.start, nodes.stop]])
    map_on_rows(partial(_fill_rows, operator, gauge, level, *tables[:5]), operator, mine, EXPONENTIAL_COST)
    records = tables.node_numbers.reshape(operator.nodes, -1)
    for place, row in enumerate(node_rows):
        records[mine, LOG_RATIO + 1 + place] = walk.observables[row].values[mine]
    for place, row in enumerate(link_rows):
        link_values[place, my_links] = walk.observables[row].values[my_links]
    ranks.machine.barrier()
    return tables


@kernel
def _fill_rows(
    operator: Operator,
    gauge: Floats,
    level: float,
    words: Words,
    numbers: NDArray[np.float32],
    stride: int,
    alias: Indices,
    others: NDArray[np.int32],
    first: int,
    last: int,
) -> None:
    keep_loops_plain()
    most = greatest_degree(operator.offsets)
    share, other, queue = np.empty(most), np.empty(most, np.int64), np.empty(most, np.int64)
    for node in range(first, last):
        start = operator.offsets[node]
        degree = operator.offsets[node + 1] - start
        total, log_ratio = row_weights(operator, gauge, node, share)
        words[node * stride] = np.uint64(degree) << np.uint64(LINK_BITS) | np.uint64(start)
        numbers[2 * node * stride + LOG_RATIO] = max(log_ratio - level, -1e30)
        pair_off(share, degree, total, other, queue)
        for slot in range(degree):
            cell = 3 * (start + slot)
            alias[cell] = min(math.floor(share[slot] * 2.0**32 + 0.5), 2**32 - 1)
            alias[cell + 1], alias[cell + 2] = operator.heads[start + slot], operator.heads[start + other[slot]]
            if len(others):
                others[start + slot] = other[slot] - slot
