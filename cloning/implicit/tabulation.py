"""A guide tabulated on the states that walkers visit, for a phase that keeps to few of them.

On the visited set S, h solves the eigenvalue equation of the tilted operator W, with a plain guide g beyond it:

    λ h(x) = Σ W(x, y) h(y) over y in S  +  Σ W(x, y) g(y) over y not in S.

So the local rate is λ throughout S. Walkers run under this guide, S takes in the states that they visit, and so on, as
in real-time dynamic programming (Barto, Bradtke and Singh, Artif. Intell. 72, 81, 1995).

A guide that underrates what lies beyond S pens the walkers in, and they read low with a small error. So g is 1, or the
model's own guide, and never a learnt one. And λ is such that h / g averages 1 / *optimism* over walkers that follow g.
A state beyond S then gets about that many times the walkers that g alone would send there. The optimism starts at 1,
and doubles while walkers seldom leave S.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cloning.implicit.guide import Guide, Terms, Tilt, arrival, weigh_links
from cloning.implicit.learning import Learner
from cloning.implicit.model import Listing, Model, listing_for
from cloning.implicit.mover import ImplicitWalk, load_walker
from cloning.implicit.phase import Phase
from cloning.implicit.table import Table, key_of, keys_of, look_up
from cloning.runtime.compiling import kernel
from cloning.runtime.primitives import Floats, Indices, Words

_ROUNDS, _STEPS = 16, 256
_MOST_STATES, _MOST_NUMBERS = 1 << 18, 1 << 23  # the second of links, or of walkers' words
_MOST_OPTIMISM = 1024.0
_SELDOM, _TOLERABLE, _MOSTLY = 0.02, 0.2, 0.5  # shares of a round's visits
_FEWEST_SWEEPS, _MOST_SWEEPS, _SWEPT_LINKS = 128, 2048, 1 << 26  # in one round
_DAMPING = 0.1  # which bounds what one sweep can do to a state
_POOLED_ROUNDS = 4
_PRECISION = 2.0**-16  # of ln h, so that the last digits of the arithmetic do not reach the walkers
_RANGE = 1e100


def tabulate(learner: Learner, start: Phase, pause: Callable[[float], None]) -> Phase | None:
    """`start` with the last table that held most of its walkers; None if none did."""
    visited, optimism, tabulated = _Visited(learner.walk, learner.guide), 1.0, None
    steps, pools = min(_STEPS, 1 + _MOST_NUMBERS // learner.walkers.size), []
    for number in range(_ROUNDS):
        pause(number / _ROUNDS)
        seen = []
        for _ in range(steps):
            learner.advance(1)
            seen.append(learner.walkers)
        walkers = np.hstack(seen)
        distinct, beyond = visited.add(walkers)
        # Walkers of one moment go round a periodic chain in step, and so would all the replicas that start from them.
        pools.append(walkers[:, :: _POOLED_ROUNDS * steps + 1].copy())
        if beyond < _TOLERABLE:
            tabulated = replace(start, pool=np.hstack(pools[-_POOLED_ROUNDS:]), guide=learner.guide)
        if distinct > _MOSTLY or (number > 1 and beyond > _MOSTLY) or len(learner.guide.table) == visited.room:
            break
        if beyond < _SELDOM:
            if optimism >= _MOST_OPTIMISM:
                break
            optimism *= 2
        learner.guide = visited.solve(optimism)
        learner.retime(learner.sample(1).glance)
    return tabulated


class _Operator(NamedTuple):
    """The guided weights of the links within S, by tail; and each state's total to itself, and beyond S."""

    offsets: NDArray[np.int64]
    heads: Indices
    entries: Floats
    diagonal: Floats
    beyond: Floats


class _Visited:
    """The set S, as a walker on each state. `first_visits` are those made under the `plain` guide alone."""

    def __init__(self, walk: ImplicitWalk, plain: Guide) -> None:
        self.walk, self.plain, self.table, self.numbers = walk, plain, Table(), Table()
        self.room = min(_MOST_STATES, 1 + _MOST_NUMBERS // max(walk.model.most_links, walk.state_words))
        self.walkers = np.zeros((walk.state_words, 0), np.uint64)
        self.visits = self.first_visits = np.zeros(0)

    def add(self, walkers: Words) -> tuple[float, float]:
        """Returns the shares of these visits that were to distinct states, and to states beyond S."""
        walk = self.walk
        keys, first, counts = np.unique(keys_of(walk.split(walkers)[0]), return_index=True, return_counts=True)
        numbers = self.numbers.at(keys)
        is_new = np.isnan(numbers)
        new = np.flatnonzero(is_new)[np.argsort(-counts[is_new], kind="stable")][: self.room - len(self.table)]
        self.visits = np.append(self.visits / 2, counts[new])  # earlier rounds had worse guides
        self.visits[numbers[~is_new].astype(np.int64)] += counts[~is_new]
        if not self.table:
            self.first_visits = self.visits / self.visits.sum()
        self.walkers = np.hstack([self.walkers, walkers[:, first[new]]])
        self.table = Table(np.append(self.table.keys, keys[new]), np.append(self.table.values, np.zeros(len(new))))
        self.numbers = Table(self.table.keys, np.arange(len(self.table), dtype=np.float64))
        return len(keys) / counts.sum(), counts[is_new].sum() / counts.sum()

    def solve(self, optimism: float) -> Guide:
        """The sweeps go on from the last solution."""
        walk, table, count = self.walk, self.table, len(self.table)
        guide, links = replace(self.plain, table=table), count * walk.model.most_links
        offsets, heads = np.zeros(count + 1, np.int64), np.empty(links, np.uint32)
        operator = _Operator(offsets, heads, np.empty(links), np.zeros(count), np.zeros(count))
        with listing_for(walk.model) as listing:
            kind = bool(walk.rate_unit), not walk.maximal_entropy
            _list(walk.model, guide.tilt, guide.terms, *kind, listing, self.walkers, self.numbers.slots, operator)
        gauge = optimism * self.first_visits * np.exp(table.values[: len(self.first_visits)])
        sweeps = int(np.clip(_SWEPT_LINKS // (count + offsets[-1]), _FEWEST_SWEEPS, _MOST_SWEEPS))
        factors = np.zeros(count)
        _sweep(operator, self.visits / self.visits.sum(), gauge, sweeps, np.empty(count), np.ones(count), factors)
        self.table = Table(table.keys, np.round((table.values + np.log(factors)) / _PRECISION) * _PRECISION)
        return replace(self.plain, table=self.table)


@kernel(_nrt=False)
def _list(
    model: Model,
    tilt: Tilt,
    terms: Terms,
    continuous: bool,
    normalise: bool,
    listing: Listing,
    walkers: Words,
    numbers: Floats,
    operator: _Operator,
) -> None:
    count = 0
    for tail in range(walkers.shape[1]):
        load_walker(walkers, tail, listing)
        degree, strength, _ = weigh_links(model, tilt, terms, listing)
        log_guide, potential = arrival(tilt, terms, listing.arrived)
        if continuous:
            operator.diagonal[tail] = -strength - potential
        elif normalise:
            log_guide += math.log(strength)
        for link in range(degree):
            entry = listing.weights[link] * math.exp(listing.exponents[link] - log_guide)
            head = look_up(numbers, key_of(listing.heads[link]))
            if math.isnan(head):
                operator.beyond[tail] += entry
            elif head == tail:
                operator.diagonal[tail] += entry
            else:
                operator.heads[count], operator.entries[count] = head, entry
                count += 1
        operator.offsets[tail + 1] = count


@kernel(_nrt=False)
def _sweep(
    operator: _Operator, visits: Floats, gauge: Floats, sweeps: int, inflow: Floats, factors: Floats, mean: Floats
) -> None:
    """Jacobi's iteration about the mean local rate, for the `factors` that correct h. It keeps gauge·factors at 1.

    On a nearly periodic chain the factors swing for very long, so the answer is their `mean` under a Hann window.
    """
    offsets, heads, entries, diagonal, beyond = operator
    for sweep in range(sweeps):
        level, highest, scale = 0.0, -math.inf, 0.0
        for tail in range(len(factors)):
            total = beyond[tail]
            for link in range(offsets[tail], offsets[tail + 1]):
                total += entries[np.uint64(link)] * factors[heads[np.uint64(link)]]
            inflow[tail] = min(max(total / factors[tail], 1 / _RANGE), _RANGE)
            level += visits[tail] * (inflow[tail] + diagonal[tail])
            highest = max(highest, diagonal[tail])
        level = max(level, highest)
        for tail in range(len(factors)):
            factors[tail] *= (1 + _DAMPING) * inflow[tail] / (level - diagonal[tail] + _DAMPING * inflow[tail])
        for tail in range(len(gauge)):
            scale += gauge[tail] * factors[tail]
        share = 2 * math.sin(math.pi * sweep / sweeps) ** 2 / sweeps
        for tail in range(len(factors)):
            factors[tail] = min(max(factors[tail] / scale, 1 / _RANGE), _RANGE)
            mean[tail] += share * factors[tail]
