"""The plain arrays that the event kernel reads, and those in which it keeps the walker that it is moving.

A channel is one rule at one site. Its guided rate is a product,

    weight[channel] * readiness[tail cell] * readiness[head cell] * count factor[rule].

A row of `readiness` belongs to one change of state, a to b. At a node it is 0 unless the node is in a, and otherwise
the factor by which the guide's pair terms change if the node goes to b. Row 0 is all ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cloning.runtime.primitives import Floats, Indices, Words, aligned, unsigned
from rarewalk_kernels import kernel

States = NDArray[np.uint8]

# No kernel on these records allocates, and counting references to some sixty arrays would cost more than an event does.
hot = kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True)
cold = kernel(_nrt=False, no_cpython_wrapper=True)

BLOCK_BITS = 4
BLOCK = 1 << BLOCK_BITS
"""Channels lie in blocks of this many, and as many blocks make a square, which is summed column by column.

A group is one or more squares, and holds channels of one rule only.
"""

FUNCTIONS = 4
"""The functions of `Integrands` are updated this many at a time."""

BATCH = 32
"""So many candidates of `thinning` are drawn at a time."""

ESCAPE, POTENTIAL = 0, 1
"""The first two functions of `Integrands`: the true escape rate, and s·f. The observables' own follow."""


class Channels(NamedTuple):
    """A node rule's tail is its head. `rate` holds the tilt, and the guide's factors that no state changes.

    consecutive: by block, whether its cells lie side by side, so that they load as vectors.
    group_blocks: by group, its first block and the one after its last.
    group_rule: by group, its rule. Where the guide counts by region, a rule counts once for each pair of regions.
    after: by rule, the new states of the tail and the head.
    increments: by channel, what its firing adds to each of the `counted` observables.
    changed_tallies: by rule, those of `Tables` that a firing changes, and others to fill the row.
    """

    tail: Indices
    head: Indices
    tail_cell: Indices
    head_cell: Indices
    rate: Floats
    consecutive: NDArray[np.bool_]
    group_bits: int
    group_blocks: Indices
    group_rule: Indices
    after: States
    counted: Indices
    increments: Floats
    changed_tallies: Indices


class Rows(NamedTuple):
    """The rows of `readiness`, `stride` cells apart. The last ones belong to rules that count neighbours.

    Those are multiplied by `strength[rule, node] * rates[place]`. The place is `first[rule, node]`, plus a step for
    each neighbour in the state `counting[rule]`. `steps` is by rule, entry of `Integrands`, and link out or in.
    """

    stride: int
    before: States
    after: States
    counting: States
    strength: Floats
    rates: Floats
    first: NDArray[np.int32]
    steps: NDArray[np.int32]


class Entropy(NamedTuple):
    """The changes of one node, whose entropy the `observed` sums gain. Change c leaves `before[c]`; c ^ 1 undoes it.

    A change's total rate is `alone[change, node]`; plus, for each of `terms`, which are a change and a state, its rate
    `beside` each neighbour in that state, by entry of `Integrands`; plus the rates of the rules that count.
    of_counting, of_rule: the change of each of those rules, and of each rule of `Channels`; or -1.
    at_head: by rule, whether it is the head that changes.
    tilted_rows: rows of `readiness`, each with the change whose factor (k' / k)^tilt it holds. Empty at zero tilt.
    """

    tilt: float
    observed: Indices
    before: States
    alone: Floats
    terms: NDArray[np.int32]
    beside: Floats
    of_counting: NDArray[np.int32]
    of_rule: NDArray[np.int32]
    at_head: NDArray[np.bool_]
    tilted_rows: Indices


class Integrands(NamedTuple):
    """Functions of the configuration that are integrated over time: a term for each node, and one for each link.

    A node's `neighbours` are those at the other end of any of its links.
    `pairs` lists each two neighbours once, and the first one's entry for the second.
    `on_nodes` is by node, state and function, and all 0 unless `by_node`.
    Each sum over links has, for each entry in turn, the `weights` of its links out and in; a table in `on_pairs` by the
    two states, by out and in, and by function; and in `paired` the first of its `FUNCTIONS` functions.
    `integrated` names the observable of each function from the third on.
    """

    by_node: bool
    on_nodes: Floats
    on_pairs: Floats
    paired: Indices
    integrated: Indices
    offsets: Indices
    neighbours: Indices
    pairs: Indices
    weights: Floats


class Couplings(NamedTuple):
    """The guide's pair terms. When a node enters the state a > 0, the field of each partner for the state b > 0 is
    multiplied by `factors[2 (a - 1), b - 1, entry]`, and when it leaves, by `factors[2 (a - 1) + 1, b - 1, entry]`.

    With `everyone`, every node is a partner, in order, and `partners` is not read.
    """

    everyone: bool
    offsets: Indices
    partners: Indices
    factors: Floats


class Clusters(NamedTuple):
    """The guide's terms on several nodes. A cluster's code, `first_code` plus the steps of its nodes' states, is its
    place in `factors` and `inverses`.

    By node: the clusters that hold it, and its step in each for each state.
    By channel: the clusters that its firing changes, and the shift in the code of each.
    """

    first_code: NDArray[np.int32]
    factors: Floats
    inverses: Floats
    node_offsets: Indices
    node_clusters: Indices
    steps: NDArray[np.int32]
    channel_offsets: Indices
    channel_clusters: Indices
    shifts: NDArray[np.int32]


class ChartTables(NamedTuple):
    """A guide's term that is a joint function of the counts of some `states`, given by `logs` on a grid of levels.

    below, beyond: by count, the level below it, and its share of the way to the next.
    changes: by rule, what a firing adds to each of those counts.
    factors: by point of the grid and rule, the change in the term. Empty unless every count is a level.
    growths: by point, the local rate that is usual there, for a guide that changes in time. Else empty.
    """

    states: NDArray[np.int64] = np.empty(0, np.int64)
    strides: NDArray[np.int64] = np.empty(0, np.int64)
    below: NDArray[np.int64] = np.empty(0, np.int64)
    beyond: Floats = np.empty(0)
    changes: NDArray[np.int64] = np.empty((0, 0), np.int64)
    logs: Floats = np.empty(0)
    factors: Floats = np.empty((0, 0))
    growths: Floats = np.empty(0)


class Ring(NamedTuple):
    """A guide's term on `blockades`, which is `power` times their φ. The nodes' `order` is empty if it has none.

    tilts: by link in that order, the s·o of a hop. `lap` is their sum.
    gauge: by node in that order, what a `particle` there adds to φ to make those even.
    """

    order: Indices = np.empty(0, np.uint32)
    particle: int = 0
    tilts: Floats = np.empty(0)
    gauge: Floats = np.empty(0)
    lap: float = 0.0
    power: float = 0.0


class Tables(NamedTuple):
    """count_factors: by rule, each of its `changed_tallies` and its value, the change in the guide's term for it.
        A tally counts the nodes in one state: first in the whole network, and then in each region.
    tallies: by node, the tally of its region and the first state; empty without regions.
    rescan: whether all rates are worked out again after each event. Otherwise only those in a node's `reach` are.
    cluster_reach: the channels whose cluster terms a node affects.
    chart: it is read only if `count_factors` is not empty.
    """

    bits: int
    channels: Channels
    rows: Rows
    integrands: Integrands
    couplings: Couplings
    clusters: Clusters
    count_factors: Floats
    tallies: Indices
    rescan: bool
    reach_offsets: Indices
    reach: Indices
    cluster_reach_offsets: Indices
    cluster_reach: Indices
    entropy: Entropy
    chart: ChartTables = ChartTables()
    ring: Ring = Ring()

    @property
    def tally_count(self) -> int:
        return int(self.tallies.max(initial=0)) + self.integrands.on_nodes.shape[1]


class Walker(NamedTuple):
    """A configuration, unpacked, with all that is kept up to date as it changes.

    octets: the same memory as `states`, eight nodes to a word.
    neighbours, counting_rates: by counting rule and node, the place in `Rows.rates`, and the rule's true rate there.
    entropy_factors: by change of `Entropy` and node, (k' / k)^tilt; right only while the node can make the change.
    weights: each channel's `rate` times its cluster terms; right only while the channel can fire.
    rises: by node, what a hop from it adds to the φ of `Ring`.
    around: room for the sums of `thinning` over a node's neighbours.
    batches, tried: by rule, the candidates of `thinning`, and how many it has tried in this move.
    changes: room to list nodes, and the row of `Couplings.factors` for the change of each.
    leaves, columns, groups: the sums of the guided rates, before the count factors.
    running: the sum of the guided rates before each group, and last the whole.
    """

    states: States
    octets: Words
    counts: Indices
    neighbours: NDArray[np.int32]
    counting_rates: Floats
    entropy_factors: Floats
    integrands: Floats
    fields: Floats
    changes: NDArray[np.int64]
    codes: NDArray[np.int32]
    readiness: Floats
    weights: Floats
    leaves: Floats
    columns: Floats
    groups: Floats
    running: Floats
    rule_factors: Floats
    open_channels: Indices
    rises: Floats
    around: Floats
    batches: Indices
    tried: Words


@hot
def entries_of(offsets: Indices, row: int) -> range:
    return range(unsigned(offsets[row]), unsigned(offsets[row + unsigned(1)]))


def new_walker(tables: Tables) -> Walker:
    channels, rows = tables.channels, tables.rows
    rules, states = len(tables.count_factors), tables.integrands.on_nodes.shape[1]
    nodes, size = len(tables.integrands.offsets) - 1, len(channels.rate)
    octets = np.zeros(rows.stride // 8, np.uint64)  # vectors load a whole block of states
    readiness = aligned(np.zeros(len(rows.before) * rows.stride + BLOCK))
    readiness[: rows.stride] = 1.0
    return Walker(
        octets.view(np.uint8)[:nodes],
        octets[: -(-nodes // 8)],
        np.zeros(tables.tally_count, np.uint32),
        np.zeros((len(rows.counting), nodes), np.int32),
        aligned(np.zeros((len(rows.counting), rows.stride))),
        np.ones(tables.entropy.alone.shape),
        aligned(np.zeros(tables.integrands.on_nodes.shape[2])),
        aligned(np.ones((states, rows.stride))),
        np.zeros((nodes + 4, 2), np.int64),
        tables.clusters.first_code.copy(),
        readiness,
        aligned(channels.rate),
        aligned(np.zeros(size)),
        aligned(np.zeros(size // BLOCK)),
        np.zeros(len(channels.group_rule)),
        np.zeros(len(channels.group_rule) + 1),
        np.ones(rules),
        np.zeros(size + 1, np.uint32),
        np.zeros(len(tables.ring.order)),
        aligned(np.zeros(FUNCTIONS)),
        np.zeros((rules, BATCH + 1), np.uint32),
        np.zeros(rules, np.uint64),
    )
