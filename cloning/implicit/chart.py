"""The charted guide of a never-stored network: a function of the number of set bits, and terms on their patterns."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cloning.implicit.guide import Guide, Terms, Tilt, local_rate
from cloning.implicit.model import Listing, Model, count_ones, follow, listing_for
from cloning.implicit.mover import ImplicitMover, ImplicitWalk, load_walker, store_walker
from cloning.implicit.patterns import PATTERNS, Widths, add_drift, patterns_in
from cloning.learnt.chart.grid import Grid, Numbers
from cloning.population.mover import Propagation
from cloning.runtime.primitives import Floats, Words, random_uniform, random_word
from rarewalk_kernels import kernel
from rarewalk_kernels.calls import slices

_FARTHEST = 2  # a jump that changes the count by more is charted as if by so many
_WHIM = 3.0
_MOST_STEPS, _MOST_JUMPS = 2048, 1024  # of a rough move
_LEAST_ESCAPE = 1e-12  # A state that only leads to itself is no dead end.


class Seen(NamedTuple):
    features: Floats
    drifts: Floats
    rate: Floats
    escape: Floats
    local_rate: Floats
    rule_rates: Floats


@dataclass(frozen=True, eq=False)
class ChartedGuide:
    """It adds to `plain`, which has no terms of its own but the model's."""

    walk: ImplicitWalk
    plain: Guide
    grid: Grid
    coefficients: Floats
    logs: Floats

    @staticmethod
    def flat(walk: ImplicitWalk, plain: Guide, widths: Widths) -> "ChartedGuide":
        def counts(walkers: Words) -> Numbers:
            return np.bitwise_count(walk.split(walkers)[0]).sum(axis=0, dtype=np.int64).clip(max=bits)[np.newaxis]

        bits = int(widths.sum())
        grid = Grid(counts, bits, np.arange(-_FARTHEST, _FARTHEST + 1)[:, np.newaxis])
        return ChartedGuide(walk, replace(plain, widths=widths), grid, np.zeros(PATTERNS), np.zeros(grid.size))

    @cached_property
    def whole(self) -> Guide:
        by_count = np.interp(np.arange(64 * self.walk.model.words + 1), self.grid.levels, self.logs)
        return replace(self.plain, patterns=self.coefficients, by_count=by_count)

    def changed(self, coefficients: Floats, logs: Floats) -> "ChartedGuide":
        return replace(self, coefficients=coefficients, logs=logs)

    def logarithm(self, words: Words) -> Floats:
        return self.whole.logarithm(self.walk.model, *self.walk.split(words))

    def look_at(self, words: Words) -> Seen:
        walk, count, words = self.walk, words.shape[1], np.ascontiguousarray(words)
        drifts, numbers = np.zeros((count, PATTERNS)), np.zeros((count, 3 + 2 * _FARTHEST))
        with listing_for(walk.model) as listing:
            for part in slices(count, 2 * walk.model.listing_work):
                given = walk.model, self.plain.tilt, self.whole.terms, bool(walk.rate_unit), listing
                _look_at(*given, words, part.start, drifts[part], numbers[part])
        escape, rates = numbers[:, 1].clip(min=_LEAST_ESCAPE * (walk.rate_unit or 1.0)), numbers[:, 2:]
        features = patterns_in(walk.split(words)[0], self.plain.widths)
        return Seen(features, drifts, rates.sum(axis=1), escape, numbers[:, 0], rates)

    def moved(self, words: Words, time: float, pace: float, key: np.uint64) -> tuple[Words, Floats]:
        step, moves = (time, 1) if self.walk.rate_unit else (1.0, min(math.ceil(time), _MOST_STEPS))
        mover, count = ImplicitMover(self.walk, words, self.whole, step, most_jumps=_MOST_JUMPS), words.shape[1]
        old, log_weights = np.pad(words, ((0, mover.layout.accumulator_words), (0, 0))), np.empty(count)
        new = np.empty(old.shape, np.uint64)
        mover.move(Propagation(key, 0, moves, 0, False), old, np.arange(count, dtype=np.uint32), new, log_weights)
        return new[: len(words)], log_weights

    def jumped(self, words: Words, key: np.uint64) -> Words:
        return self._wandered(words, np.ones(words.shape[1], np.int64), key, 0.0)

    def wandered(self, words: Words, jumps: Numbers, key: np.uint64) -> Words:
        return self._wandered(words, jumps, key, _WHIM)

    def _wandered(self, words: Words, jumps: Numbers, key: np.uint64, whim: float) -> Words:
        model, after = self.walk.model, words.copy()
        with listing_for(model) as listing:
            for part in slices(len(jumps), model.listing_work * jumps.max()):
                _wander(model, self.plain.tilt, self.whole.terms, listing, after, part.start, jumps[part], key, whim)
        return after


@kernel(_nrt=False)
def _look_at(
    model: Model,
    tilt: Tilt,
    terms: Terms,
    is_continuous: bool,
    listing: Listing,
    walkers: Words,
    first: int,
    drifts: Floats,
    numbers: Floats,
) -> None:
    """A row of `numbers` has the local rate, the true escape rate, and the guided one by change of the count."""
    for row in range(len(drifts)):
        load_walker(walkers, first + row, listing)
        degree, numbers[row, 0], jump_rate = local_rate(model, tilt, terms, is_continuous, True, listing)
        passed = strength = 0.0
        for link in range(degree):
            rate, passed = (
                jump_rate * (listing.shares[link] - passed) / listing.shares[degree - 1],
                listing.shares[link],
            )
            has_moved, change = _change_along(listing, link)
            strength += listing.weights[link]
            numbers[row, 1] += listing.weights[link] * has_moved
            numbers[row, 2 + _FARTHEST + change] += rate * has_moved
            for word in range(model.words):
                add_drift(drifts[row], rate, listing.state[word], listing.heads[link, word], terms.widths[word])
        numbers[row, 1] /= 1.0 if is_continuous else strength


@kernel(_nrt=False)
def _wander(
    model: Model,
    tilt: Tilt,
    terms: Terms,
    listing: Listing,
    walkers: Words,
    first: int,
    jumps: Numbers,
    key: np.uint64,
    whim: float,
) -> None:
    """Along links to other states: by their guided weights, or with a `whim` evenly, but for a drift of the count."""
    for row in range(len(jumps)):
        stream = random_word(key, first + row)
        pull = whim * (2 * random_uniform(~stream, 0) - 1)
        load_walker(walkers, first + row, listing)
        for jump in range(jumps[row]):
            passed, met, chosen = 0.0, 0.0, 0
            for link in range(local_rate(model, tilt, terms, False, True, listing)[0]):
                has_moved, change = _change_along(listing, link)
                odds, passed = (
                    has_moved * (math.exp(pull * change) if whim else listing.shares[link] - passed),
                    listing.shares[link],
                )
                met += odds
                chosen = link if met * random_uniform(random_word(stream, jump), link) < odds else chosen
            follow(listing, chosen)
        store_walker(listing, walkers, first + row)


@kernel(_nrt=False, forceinline=True)
def _change_along(listing: Listing, link: int) -> tuple[bool, int]:
    has_moved, change = False, 0
    for word in range(len(listing.state)):
        has_moved |= listing.heads[link, word] != listing.state[word]
        change += count_ones(listing.heads[link, word]) - count_ones(listing.state[word])
    return has_moved, min(max(change, -_FARTHEST), _FARTHEST)
