"""A choice of families, laid out for the kernels, so that any coefficients give the tables of their guide at once.

All the families' coefficients stand in one vector. Its first entry is always 0, and serves the terms that are 0.
"""

from copy import copy
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from cloning.process.guide.terms import SPLINES, BlockadeTerm, ClusterTerms, CountTerms, Family, NodeTerms, PairTerms
from cloning.process.records import BLOCK, ChartTables, Clusters, Couplings, Ring, Tables
from cloning.process.starts import dead_counts
from cloning.process.thinning import Thinned, ThinningLayout
from cloning.process.tilting import Numbers, TiltedProcess
from cloning.process.tilting import tilted as lay_out
from cloning.runtime.primitives import Floats, Indices, aligned
from rarewalk_kernels.lazy import once

# The cost of an event, in nanoseconds on one processor. Only ratios matter: they decide between guides.
_BASE_COST, _LINK_COST, _PARTNER_COST, _UPDATE_COST = 90.0, 2.0, 8.0, 4.5
_VECTOR_COST, _GATHER_COST, _TEST_COST, _CLUSTER_COST = 4.5, 14.0, 3.0, 2.3
_RING_COST, _THINNED_COST, _THINNED_LINK_COST = 5.0, 60.0, 0.8
_MOST_ATTEMPTS = 256  # of thinning, for each event
_OPEN_SHARE = 0.4  # of the channels, roughly, can fire at any moment
_MOST_ENTRIES = 30_000_000


class TooCostly(Exception):
    """The lists of which channels a node affects would not fit in memory."""


class FeatureTables(NamedTuple):
    """Where each term adds its feature. A channel's `static` entries are the changes that no other node affects.

    By tally: its first coefficient, or 0 if it has no term, and its features at each value.
    blockade: the coefficient of the `ring`, or 0 likewise.
    """

    node_index: Indices
    pair_nodes: Indices
    pair_index: Indices
    cell_index: Indices
    count_first: Numbers
    count_basis: Floats
    count_changes: Numbers
    static_offsets: Indices
    static_index: Indices
    static_changes: Floats
    blockade: int
    ring: Ring


class Ansatz:
    """`cost` estimates an event's time, and `rebuilding_cost` that of taking up a walker. Raises `TooCostly`.

    prior: the coefficients of long times, before any learning.
    """

    def __init__(self, tilted: TiltedProcess, families: tuple[Family, ...] = ()) -> None:
        nodes, states, self._tallies = tilted.process.nodes, tilted.process.states, np.empty(0, np.uint32)
        for family in families:
            if isinstance(family, CountTerms) and family.regions is not None:
                tilted = lay_out(tilted.process, tilted.tilt, family.regions)
                self._tallies = (states * (1 + family.regions)).astype(np.uint32)
        self.tilted, self.families, self._chart = tilted, families, ChartTables()
        firsts = np.cumsum([1, *(family.size for family in families)])
        self.size = int(firsts[-1])
        node_index, tallies = np.zeros((nodes, states), np.int64), tilted.count_changes.shape[1]
        count_first, count_basis = np.zeros(tallies, np.int64), np.zeros((tallies, nodes + 1, SPLINES))
        pairs = [(np.empty((0, 2), np.int64), np.empty((0, states, states), np.int64))]
        clusters: list[tuple[ClusterTerms, Numbers]] = []
        blockade, self._ring = 0, Ring()
        for family, first in zip(families, firsts, strict=False):
            if isinstance(family, BlockadeTerm):
                blockade, self._ring = int(first), family.ring
                continue
            if isinstance(family, CountTerms):
                for number, (region, state) in enumerate(product(range(len(family.basis)), family.states)):
                    tally = (region + (family.regions is not None)) * states + state
                    count_first[tally], count_basis[tally] = first + number * SPLINES, family.basis[region]
                continue
            assert isinstance(family, NodeTerms | PairTerms | ClusterTerms)
            index = np.where(family.index < 0, 0, family.index + first)
            if isinstance(family, NodeTerms):
                node_index = index
            elif isinstance(family, PairTerms):
                pairs.append((family.nodes, index))
            else:
                clusters.append((family, index))
        self.prior = np.zeros(self.size)
        self.prior[blockade] = bool(blockade)
        self._pair_nodes, self._pair_index = (np.concatenate(column) for column in zip(*pairs, strict=True))
        self._static = self._static_changes(node_index)
        members, cell_index = self._lay_out_clusters(clusters)
        self._lay_out_updates(members)
        self._dead_counts = np.pad(dead_counts(tilted.process), ((0, tallies - states), (0, 0)))
        self.features = FeatureTables(
            node_index.astype(np.uint32, order="C"),
            self._pair_nodes.astype(np.uint32, order="C"),
            self._pair_index.astype(np.uint32, order="C"),
            cell_index.astype(np.uint32),
            count_first,
            count_basis,
            tilted.count_changes,
            *_lists(self._static),
            self._static.data,
            blockade,
            self._ring,
        )

    def tables(self, coefficients: Floats) -> Tables:
        tilted, cells = self.tilted, coefficients[self.features.cell_index]
        return Tables(
            tilted.process.bits,
            tilted.channels._replace(rate=tilted.channels.rate * np.exp(self._static @ coefficients)),
            tilted.rows,
            tilted.integrands,
            self._couplings(coefficients),
            self._clusters._replace(factors=np.exp(cells), inverses=np.exp(-cells)),
            self._count_factors(coefficients),
            self._tallies,
            self._rescan,
            *self._reach,
            *self._cluster_reach,
            tilted.entropy,
            self._chart,
            self._ring._replace(power=float(coefficients[self.features.blockade])),
        )

    def thinned(self, tables: Tables, rate: float) -> Thinned | None:
        """For walkers that jump at about that `rate`, if enough of their channels are then open."""
        is_quick = self._may_thin and tables.channels.rate.sum() < _MOST_ATTEMPTS * rate
        return self._thinning_layout.thinned(tables) if is_quick else None

    @once
    def _thinning_layout(self) -> ThinningLayout:
        return ThinningLayout(self.tilted)

    def with_chart(self, chart: ChartTables) -> "Ansatz":
        """The same, with that term in every guide."""
        other = copy(self)
        other._chart = chart
        return other

    def greatest_change(self, step: Floats) -> float:
        """The most that one term's change, by a step in the coefficients, does to the logarithm of a rate."""
        features, by_count = self.features, np.diff(self._count_terms(step))
        by_blockade = step[[features.blockade]] * self._ring.lap / 2
        others = (self._static @ step, step[features.pair_index], step[features.cell_index], by_count, by_blockade)
        return max(float(np.abs(changes).max(initial=0)) for changes in others)

    def _static_changes(self, node_index: Numbers) -> csr_array:
        """By channel and coefficient: the node terms' change, and the part of a pair's that its ends' fields miss."""
        tilted, channels, nodes = self.tilted, self.tilted.channels, self.tilted.process.nodes
        real = np.flatnonzero(tilted.site >= 0)
        (a, b), (c, d) = tilted.before[tilted.rule[real]].T, tilted.after[tilted.rule[real]].T
        tail, head = channels.tail[real].astype(np.int64), channels.head[real].astype(np.int64)
        two = tail != head
        entries = [(real, node_index[tail, c], 1.0), (real, node_index[tail, a], -1.0)]
        entries += [(real[two], node_index[head, d][two], 1.0), (real[two], node_index[head, b][two], -1.0)]
        # Only neighbours change together, and the family of links comes before any other of pairs.
        keys, firsts = np.unique(self._pair_nodes @ [nodes, 1], return_index=True)
        wanted = np.minimum(tail, head) * nodes + np.maximum(tail, head)
        joined = np.flatnonzero(np.isin(wanted, keys))
        pair, is_upward = firsts[np.searchsorted(keys, wanted[joined])], (tail < head)[joined]
        for at_tail, at_head, sign in ((c, d, 1.0), (c, b, -1.0), (a, d, -1.0), (a, b, 1.0)):
            x, y = at_tail[joined], at_head[joined]
            entries.append(
                (real[joined], self._pair_index[pair, np.where(is_upward, x, y), np.where(is_upward, y, x)], sign)
            )
        rows, columns = (np.concatenate([entry[k] for entry in entries]) for k in (0, 1))
        signs = np.concatenate([np.full(len(entry[0]), entry[2]) for entry in entries]) * (columns > 0)
        static = csr_array((signs, (rows, columns)), shape=(len(tilted.site), self.size))
        static.eliminate_zeros()
        return static

    def _lay_out_clusters(self, families: list[tuple[ClusterTerms, Numbers]]) -> tuple[csr_array, Numbers]:
        """Returns the members of each cluster, and the coefficient of each code."""
        tilted, nodes, states = self.tilted, self.tilted.process.nodes, self.tilted.process.states
        members = csr_array(vstack([csr_array((0, nodes)), *(family.members for family, _ in families)], format="csr"))
        steps = np.vstack([np.empty((0, states), np.int64), *(family.steps for family, _ in families)])
        starts = np.cumsum([0, *(len(index) for _, index in families)])
        codes = [np.empty(0, int), *(family.first_code + at for (family, _), at in zip(families, starts, strict=False))]
        entries = csr_array((np.arange(1, members.nnz + 1), members.indices, members.indptr), shape=members.shape)
        by_node = csr_array(entries.T)
        steps = steps[by_node.data - 1]
        shifts = csr_array((len(tilted.site), members.shape[0]), dtype=np.int64)
        for rule, (before, after) in enumerate(zip(tilted.before, tilted.after, strict=True)):
            mine = np.flatnonzero((tilted.rule == rule) & (tilted.site >= 0) & (members.nnz > 0))
            for end, at in enumerate(
                (tilted.channels.tail, tilted.channels.head)[: len(tilted.process.rules[rule].before)]
            ):
                change = steps[:, after[end]] - steps[:, before[end]]
                ends = csr_array((np.ones(len(mine), np.int64), (mine, at[mine])), shape=(len(tilted.site), nodes))
                shifts = shifts + ends @ csr_array((change, by_node.indices, by_node.indptr), shape=by_node.shape)
        shifts.eliminate_zeros()
        self._shifts = shifts
        self._clusters = Clusters(
            np.concatenate(codes).astype(np.int32),
            np.empty(0),
            np.empty(0),
            *_lists(by_node),
            steps.astype(np.int32),
            *_lists(shifts),
            shifts.data.astype(np.int32),
        )
        return members, np.concatenate([np.empty(0, np.int64), *(index for _, index in families)])

    def _lay_out_updates(self, members: csr_array) -> None:
        """Choose between updating the channels near an event and summing all again, whichever costs less."""
        tilted, nodes, states = self.tilted, self.tilted.process.nodes, self.tilted.process.states
        i, j = self._pair_nodes.T
        partners = csr_array((np.ones(2 * len(i)), (np.append(i, j), np.append(j, i))), shape=(nodes, nodes))
        # The mean number of times that an event changes each node.
        often = tilted.changed.sum(axis=0) / max(np.count_nonzero(tilted.site >= 0), 1)
        affected = _product(abs(self._shifts), members)
        by_cluster = csr_array((affected + tilted.dependence).T if members.nnz else affected.T)
        open_cost = _TEST_COST + _OPEN_SHARE * _CLUSTER_COST * np.diff(self._shifts.indptr)
        cluster_cost = (by_cluster > 0) @ open_cost
        common = _BASE_COST + often @ (_LINK_COST * np.diff(tilted.integrands.offsets) + cluster_cost)
        blocks = np.concatenate([np.arange(*group) for group in tilted.channels.group_blocks])
        vectors = len(tilted.rows.before) * nodes / BLOCK + tilted.channels.consecutive[blocks].sum()
        rescanning = _VECTOR_COST * vectors + _GATHER_COST * (~tilted.channels.consecutive[blocks]).sum()
        self._everyone = 4 * partners.nnz > nodes**2
        spreading = np.full(nodes, _VECTOR_COST * nodes / BLOCK / 2) if self._everyone else np.diff(partners.indptr)
        self._rescan, self.cost = True, common + rescanning + (states - 1) * often @ spreading
        reach = csr_array((nodes, 1))
        self.cost += _RING_COST * len(self._ring.order)
        if not self._everyone and not len(self._ring.order):
            by_field = _product(tilted.changed, partners + eye_array(nodes))
            nearby = csr_array((tilted.dependence + affected + by_field).T)
            local = common + often @ (_UPDATE_COST * np.diff(nearby.indptr) + _PARTNER_COST * np.diff(partners.indptr))
            if local < self.cost:
                self._rescan, self.cost, reach = False, local, nearby
        self._reach, self._cluster_reach = _lists(reach), _lists(by_cluster)
        per_node = 3 * nodes + _LINK_COST * len(tilted.integrands.pairs)
        self.rebuilding_cost = per_node + 2 * rescanning + spreading.sum() / 2 + open_cost.sum() * bool(members.nnz)
        self._partners = partners
        is_plain = not (partners.nnz or members.nnz or len(self._tallies) or len(self._ring.order))
        self._may_thin = is_plain and tilted.process.is_large and not (len(tilted.rows.counting) or tilted.entropy.tilt)
        if self._may_thin:
            self.cost = _THINNED_COST + _THINNED_LINK_COST * often @ np.diff(tilted.integrands.offsets)

    def _couplings(self, coefficients: Floats) -> Couplings:
        nodes, free, stride = self.tilted.process.nodes, self.tilted.process.states - 1, self.tilted.rows.stride
        (i, j), values = self._pair_nodes.T, coefficients[self._pair_index[:, 1:, 1:]]
        source, partner = np.append(i, j), np.append(j, i)
        if self._everyone:
            offsets, partners = np.arange(nodes + 1) * stride, np.tile(np.arange(stride), nodes)
            entries = source * stride + partner
        else:
            offsets, partners = self._partners.indptr, self._partners.indices
            entries = np.unique(source * nodes + partner, return_inverse=True)[1]
        exponents = np.zeros((free, 2, free, len(partners)))
        for a, b in np.ndindex(free, free) if len(partners) else ():
            exponents[a, 0, b] = np.bincount(entries, np.append(values[:, a, b], values[:, b, a]), len(partners))
        exponents[:, 1] = -exponents[:, 0]
        factors = aligned(np.exp(exponents).reshape(2 * free, free, len(partners)))
        return Couplings(self._everyone, offsets.astype(np.uint32), partners.astype(np.uint32), factors)

    def _count_factors(self, coefficients: Floats) -> Floats:
        """h is 0 where the counts alone show that no rule can fire, so a walker never wastes itself by going there."""
        tallies, nodes = self.tilted.channels.changed_tallies, self.tilted.process.nodes
        if not (self.features.count_first.any() or self._dead_counts.any() or len(self._chart.states)):
            return np.empty((*tallies.shape, 0))
        logarithms, tally = self._count_terms(coefficients), tallies[:, :, np.newaxis]
        changes = np.take_along_axis(self.tilted.count_changes, tallies, axis=1)
        after = np.clip(np.arange(nodes + 1) + changes[:, :, np.newaxis], 0, nodes)
        return np.where(self._dead_counts[tally, after], 0.0, np.exp(logarithms[tally, after] - logarithms[tallies]))

    def _count_terms(self, coefficients: Floats) -> Floats:
        """By tally and its value."""
        firsts, basis = self.features.count_first, self.features.count_basis
        terms = np.zeros(basis.shape[:2])
        for tally in np.flatnonzero(firsts):
            terms[tally] = (coefficients[firsts[tally] : firsts[tally] + SPLINES] * basis[tally]).sum(axis=1)
        return terms


def _product(first: csr_array, second: csr_array) -> csr_array:
    if np.diff(second.indptr)[first.indices].sum() > _MOST_ENTRIES:
        raise TooCostly
    return csr_array(first @ second)


def _lists(matrix: csr_array) -> tuple[Indices, Indices]:
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
