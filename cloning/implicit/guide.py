"""The guide h of a never-stored network, and the guided weights of a state's links.

With φ the columns of the link that led to a state, and x its bits,

    ln h = a·φ + b Σ x(i) + Σ c (φ - centre)² + Σ J(d) x(i) x(i + d) + the model's own guide.

A linear guide has the first two terms. Pairs are counted within each word, and a square goes on as a straight line
beyond the range that walkers were seen in. A guide may also have a table, whose number for a state stands for all the
learnt terms; at other states their sum is then kept above a least value. A link of weight w and columns o gets the
guided weight w exp(-s·o) h(after) / h(before).

A charted guide has instead a free function of the number of set bits, and terms on their `patterns`.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cloning.implicit.link_lanes import WIDTH, all_of, first_of, greater, greatest, lesser, load, load_listed
from cloning.implicit.model import Listing, Model, count_ones, list_links, listing_for, own_guide, require_finite
from cloning.implicit.patterns import Widths, change_of_patterns, flips_of, patterns_in
from cloning.implicit.table import Table, key_of, keys_of, look_up
from cloning.runtime.lanes import lane_sum, store
from cloning.runtime.primitives import Floats, Words, exponential, signed, unsigned
from rarewalk_kernels import kernel

DISTANCES = 63
_ONE, _BYTE = np.uint64(1), np.uint64(255)


class Tilt(NamedTuple):
    """By column: the tilt of what is added at a jump, and of what is integrated over time."""

    at_jumps: Floats
    over_time: Floats


class Terms(NamedTuple):
    """A `Guide` as kernels take it. `pairs[side, place, byte]` sums J over the bits set in a byte of neighbours.

    `felt` lists the columns on which a guided weight depends.
    """

    felt: NDArray[np.int64]
    slopes: Floats
    ones: float
    bends: Floats
    centres: Floats
    ranges: Floats
    pairs: Floats
    own_tilt: Floats
    has_own: bool
    slots: Floats
    least: float
    widths: Widths
    flips: Floats
    by_count: Floats


@dataclass(frozen=True, eq=False)
class Guide:
    """`coefficients` holds a and b, and in a rich guide c and J. `own` says whether the model's guide counts."""

    coefficients: Floats
    centres: Floats
    ranges: Floats
    own: bool
    tilt: Tilt
    table: Table = field(default_factory=Table)
    least: float = 0.0
    widths: Widths = field(default_factory=lambda: np.empty(0, np.int64))
    patterns: Floats = field(default_factory=partial(np.empty, 0))
    by_count: Floats = field(default_factory=partial(np.empty, 0))

    @staticmethod
    def flat(tilt: Tilt, own: bool = False) -> "Guide":
        columns = len(tilt.at_jumps)
        return Guide(np.zeros(columns + 1), np.zeros(columns), np.zeros(columns), own, tilt)

    @property
    def is_rich(self) -> bool:
        return len(self.coefficients) > len(self.centres) + 1

    def enriched(self, centres: Floats, ranges: Floats) -> "Guide":
        coefficients = np.append(self.coefficients, np.zeros(len(centres) + DISTANCES))
        return replace(self, coefficients=coefficients, centres=centres, ranges=ranges)

    def scaled(self, factor: float) -> "Guide":
        table = Table(self.table.keys, self.table.values * factor)
        return replace(self, coefficients=self.coefficients * factor, table=table, least=self.least * factor)

    def features(self, states: Words, arrived: Floats) -> Floats:
        """What each coefficient multiplies, a row each, for walkers that are a column each."""
        rows = [*arrived, np.bitwise_count(states).sum(axis=0)]
        if self.is_rich:
            away = arrived - self.centres[:, np.newaxis]
            near = np.clip(away, -self.ranges[:, np.newaxis], self.ranges[:, np.newaxis])
            rows += [*near * (2 * away - near)]
            rows += [np.bitwise_count(states & states >> np.uint64(d + 1)).sum(axis=0) for d in range(DISTANCES)]
        return np.array(rows, np.float64)

    def logarithm(self, model: Model, states: Words, arrived: Floats) -> Floats:
        total = np.zeros(states.shape[1])
        for coefficient, feature in zip(self.coefficients, self.features(states, arrived), strict=True):
            total += coefficient * feature
        if len(self.by_count):
            total += self.by_count[np.bitwise_count(states).sum(axis=0)]
            total += (patterns_in(states, self.widths) * self.patterns).sum(axis=1)
        if self.table:
            entries = self.table.at(keys_of(states))
            total = np.where(np.isnan(entries), np.maximum(total, self.least), entries)
        if self.own:
            with listing_for(model) as listing:
                _add_own_guide(model, self.terms.own_tilt, listing.state, np.ascontiguousarray(states), total)
        return total

    def term_names(self, columns: tuple[str, ...]) -> list[str]:
        names = [*columns, "set bits", *(f"{name} squared" for name in columns), *["bit pairs by distance"] * DISTANCES]
        used = [name for name, coefficient in zip(names, self.coefficients, strict=False) if coefficient]
        used += ["the model's own guide"] * self.own + [f"a table of {len(self.table):,} states"] * bool(self.table)
        return list(dict.fromkeys(used + ["bit patterns", "chart"] * bool(len(self.by_count))))

    @cached_property
    def terms(self) -> Terms:
        columns = len(self.centres)
        full = self.coefficients if self.is_rich else self.enriched(self.centres, self.ranges).coefficients
        by_distance = np.append(full[-DISTANCES:], 0.0)
        bits = np.arange(256)[:, np.newaxis] >> np.arange(8) & 1
        pairs = (np.array([by_distance, by_distance[::-1]]).reshape(2, 8, 1, 8) * bits).sum(axis=3)
        slopes, bends = full[:columns], full[columns + 1 : -DISTANCES]
        return Terms(
            np.flatnonzero((slopes != self.tilt.at_jumps) | (bends != 0)),
            slopes,
            float(full[columns]),
            bends,
            self.centres,
            self.ranges,
            pairs[: 2 * bool(by_distance.any())],
            self.tilt.at_jumps + self.tilt.over_time,
            self.own,
            self.table.slots,
            self.least,
            self.widths,
            flips_of(self.patterns) if len(self.patterns) else self.patterns,
            self.by_count,
        )


@kernel(_nrt=False, forceinline=True)
def weigh_links(model: Model, tilt: Tilt, terms: Terms, listing: Listing) -> tuple[int, float, float]:
    """List a state's links, and put running totals of their guided weights in `listing.shares`.

    Returns the number of links, their true total weight, and the logarithm of the unit of `shares`, from which the
    part of ln h that `arrival` gives is yet to be taken.
    """
    degree, strength = list_links(model, listing)
    exponents, shares, values = listing.exponents, listing.shares, listing.values
    for first in range(0, degree, WIDTH):
        lanes = all_of(0.0)
        for place in range(len(terms.felt)):
            column = unsigned(terms.felt[place])
            own = load_listed(values, signed(column) * model.most_links + first, degree)
            lanes = lanes + own * (terms.slopes[column] - tilt.at_jumps[column])
            if terms.bends[column] != 0:
                away, extent = own - terms.centres[column], terms.ranges[column]
                near = greater(lesser(away, all_of(extent)), all_of(-extent))
                lanes = lanes + near * (away * 2.0 - near) * terms.bends[column]
        store(exponents, first, lanes)
    if len(terms.slots):
        for link in range(degree):
            tilted = 0.0
            for column in range(model.columns):
                tilted += tilt.at_jumps[column] * values[column, link]
            require_finite(exponents[link])
            exponents[link] = _tabulated(terms, listing.heads[link], exponents[link] + tilted) - tilted
    elif terms.ones != 0 or len(terms.pairs):
        for word in range(model.words):
            before = listing.state[word]
            for link in range(degree):
                exponents[link] = _plus_bit_terms(terms, exponents[link], before, listing.heads[link, word])
    for link in range(degree * (len(terms.by_count) > 0)):
        exponents[link] += _change_on_chart(terms, listing.state, listing.heads[link])
    if terms.has_own:
        here = own_guide(model, listing.state, terms.own_tilt)
        for link in range(degree):
            exponents[link] += own_guide(model, listing.heads[link], terms.own_tilt) - here
    tops, sums = all_of(-math.inf), all_of(0.0)
    for first in range(0, degree, WIDTH):
        lanes = load(exponents, first)
        tops = greater(tops, first_of(lanes, degree - first, -math.inf))
        sums = sums + first_of(lanes, degree - first, 0.0)
    require_finite(lane_sum(sums))
    top = greatest(tops)
    for first in range(0, degree, WIDTH):
        lanes = exponential(first_of(load(exponents, first) - top, degree - first, 0.0))
        store(shares, first, load_listed(listing.weights, first, degree) * lanes)
    total = 0.0
    for link in range(degree):
        total += shares[link]
        shares[link] = total
    return degree, strength, top


@kernel(_nrt=False, forceinline=True)
def arrival(tilt: Tilt, terms: Terms, listing: Listing) -> tuple[float, float]:
    """What the last columns add to ln h (with a table, all but the own guide), and the tilt of what is integrated."""
    arrived, log_guide, potential = listing.arrived, 0.0, 0.0
    for column in range(len(arrived)):
        log_guide += terms.slopes[column] * arrived[column]
        log_guide += terms.bends[column] * _square(arrived[column] - terms.centres[column], terms.ranges[column])
        potential += tilt.over_time[column] * arrived[column]
    require_finite(log_guide)
    return _tabulated(terms, listing.state, log_guide) if len(terms.slots) else log_guide, potential


@kernel(_nrt=False)
def local_rate(
    model: Model, tilt: Tilt, terms: Terms, continuous: bool, normalise: bool, listing: Listing
) -> tuple[int, float, float]:
    """`weigh_links`. Returns the number of links, the local rate, and the rate of jumps, or 1 in discrete time."""
    degree, strength, top = weigh_links(model, tilt, terms, listing)
    total, (log_guide, potential) = listing.shares[degree - 1], arrival(tilt, terms, listing)
    if not continuous:
        return degree, top - log_guide + math.log(total / strength if normalise else total), 1.0
    total *= math.exp(top - log_guide)
    require_finite(total)
    return degree, total - strength - potential, total


@kernel(_nrt=False, forceinline=True)
def draw_link(listing: Listing, degree: int, uniform: float) -> int:
    drawn, chosen = listing.shares[degree - 1] * uniform, 0
    for link in range(degree - 1):
        chosen += listing.shares[link] <= drawn
    return chosen


@kernel(_nrt=False)
def _add_own_guide(model: Model, tilt: Floats, state: Words, states: Words, total: Floats) -> None:
    for walker in range(len(total)):
        for word in range(model.words):
            state[word] = states[word, walker]
        total[walker] += own_guide(model, state, tilt)


@kernel(_nrt=False, forceinline=True)
def _tabulated(terms: Terms, state: Words, of_columns: float) -> float:
    """ln h, but for the model's own guide."""
    total = look_up(terms.slots, key_of(state))
    if not math.isnan(total):
        return total
    total = of_columns
    for word in range(len(state)):
        total = _plus_bit_terms(terms, total, np.uint64(0), state[word])
    return max(total, terms.least)


@kernel(_nrt=False, forceinline=True)
def _plus_bit_terms(terms: Terms, total: float, before: np.uint64, after: np.uint64) -> float:
    """`total`, plus the change in ln h that the bits of one word make."""
    total += terms.ones * (count_ones(after) - count_ones(before))
    if len(terms.pairs):
        total += _change_of_pairs(terms.pairs, before, after)
    return total


@kernel(_nrt=False, forceinline=True)
def _change_on_chart(terms: Terms, before: Words, after: Words) -> float:
    change, then, now = 0.0, 0, 0
    for word in range(len(before)):
        change += change_of_patterns(terms.flips, before[word], after[word], terms.widths[word])
        then, now = then + count_ones(before[word]), now + count_ones(after[word])
    return change + terms.by_count[now] - terms.by_count[then]


@kernel(_nrt=False, forceinline=True)
def _square(away: float, extent: float) -> float:
    near = away if away < extent else extent
    near = near if near > -extent else -extent
    return near * (2 * away - near)


@kernel(_nrt=False, forceinline=True)
def _change_of_pairs(pairs: Floats, before: np.uint64, after: np.uint64) -> float:
    """Flip the bits that differ one at a time, each in the field of the others."""
    change, differing = 0.0, before ^ after
    for _ in range(count_ones(differing)):
        word, bit = after ^ differing, differing & (~differing + _ONE)
        place = np.uint64(count_ones(bit - _ONE))
        above, below = word >> place >> _ONE, word << (np.uint64(63) - place) << _ONE
        field = 0.0
        for byte in range(8):
            shift = np.uint64(8 * byte)
            field += pairs[0, byte, above >> shift & _BYTE] + pairs[1, byte, below >> shift & _BYTE]
        change += field if after & bit else -field
        differing ^= bit
    return change
