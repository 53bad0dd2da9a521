"""Moving walkers on a network that is never stored, but listed state by state by compiled functions.

Let R be the total weight of a state's links, and G that of their guided weights. A walker takes a link in proportion
to its guided weight. In discrete time a step then weighs G / R. In continuous time it waits for an exponential time of
rate G (Gillespie, J. Phys. Chem. 81, 2340, 1977), while its log weight grows at the local rate E = G - R - s·f.

A walker's state is the model's words and the columns of its last link. The columns give the guide, and the values f
that are integrated over time.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cloning.implicit.guide import Guide, Terms, Tilt, arrival, draw_link, local_rate, weigh_links
from cloning.implicit.model import Listing, Model, follow, listing_for, require_finite
from cloning.population.mover import LONGEST_INTERVAL, Propagation, WalkerLayout
from cloning.runtime.primitives import Floats, Indices, Words, keep_loops_plain, random_uniform, random_word
from rarewalk_kernels import kernel
from rarewalk_kernels.calls import items_per_call, slices

NO_LIMIT = 2**62
# Russian roulette ends a hopeless walker's burst of jumps without bias.
_JUMPS_BETWEEN_ROULETTES, _HOPELESS_LOG_WEIGHT, _SURVIVAL = 1024, -30.0, 1 / 16
_DEAD = -1e30
_LARGEST_FACTOR = 1e300


@dataclass(frozen=True, eq=False)
class ImplicitWalk:
    """`observables` lists the columns that the tilt and the means refer to; `integrated` marks those taken over time.

    rate_unit: in continuous time, a rate of the model's own against which all others are measured; else None.
    patches: the number of places in which a rare patch could hide, for a model with frozen disorder.
    """

    model: Model
    column_names: tuple[str, ...]
    names: tuple[str, ...]
    observables: NDArray[np.int64]
    integrated: NDArray[np.bool_]
    rate_unit: float | None = None
    patches: float = 0
    maximal_entropy: bool = False

    @property
    def state_words(self) -> int:
        return self.model.words + self.model.columns

    def tilt_by_column(self, tilt: Floats) -> Tilt:
        parts = (tilt * ~self.integrated, tilt * self.integrated)
        return Tilt(*(np.bincount(self.observables, part, self.model.columns).astype(np.float64) for part in parts))

    def split(self, walkers: Words) -> tuple[Words, Floats]:
        """The model's words, and the columns of the last link."""
        return walkers[: self.model.words], walkers[self.model.words : self.state_words].view(np.float64)


class _Rules(NamedTuple):
    """`step` is 0 in discrete time."""

    model: Model
    tilt: Tilt
    terms: Terms
    observables: NDArray[np.int64]
    integrated: NDArray[np.bool_]
    normalise: bool
    step: float
    level: float
    most_jumps: int


# Plain tuples, since numba takes microseconds to find the type of a named one, and learning makes many small moves.
_JumpLog = tuple[Floats, Words]
"""While there is room, each jump's time is written here, and the state that it led to."""

_Cursor = tuple[int, int, float, float, float, int]
"""Where a call stopped: the walker, its next jump, its time, its log weight and a factor on that weight; and the steps
or stays of all."""


class Probe(NamedTuple):
    """For each walker: its local rate, its rate of jumps (1 in discrete time), and one of its links.

    `ahead` holds the walkers after that link, and `flow` is the link's guided rate over its chance of being drawn.
    """

    local_rate: Floats
    jump_rate: Floats
    ahead: Words
    flow: Floats


@dataclass(frozen=True, eq=False)
class ImplicitMover:
    """Walkers start from the columns of `pool`.

    step: how long a step lasts; 1 in discrete time.
    most_jumps: in a step, after which a walker stops. That biases the run, so it is only for exploring.
    """

    walk: ImplicitWalk
    pool: Words
    guide: Guide
    step: float = 1.0
    level: float = 0.0
    most_jumps: int | None = None
    move_cost, longest_interval = 0.0, LONGEST_INTERVAL

    @property
    def layout(self) -> WalkerLayout:
        return WalkerLayout(self.walk.state_words, len(self.walk.observables))

    def place(self, replica: int, key: np.uint64, first: int, states: Words) -> None:
        size = self.pool.shape[1]
        states[:] = self.pool[:, (int(key) % size + first + np.arange(states.shape[1])) % size]

    def move(
        self, propagation: Propagation, old: Words, parents: Indices, new: Words, log_weights: Floats
    ) -> tuple[int, int, int]:
        count = len(parents)
        _inherit(old, parents, new)
        made = self._move(propagation, new, log_weights, 0)[0] if propagation.moves and count else 0
        return made, count, count

    def jumps(self, propagation: Propagation, state: Words) -> tuple[Floats, Words]:
        """A jump's record is the state that it led to."""
        room, made = 0, 64
        while made > room:
            walker, room = np.append(state, np.zeros(self.layout.accumulator_words, np.uint64))[:, np.newaxis], made
            made, times, states = self._move(propagation, walker.copy(), np.zeros(1), room)
        return times[: made - 1] / self.step, states[: made - 1]

    def probe(self, walkers: Words, key: np.uint64) -> Probe:
        count = walkers.shape[1]
        probe = Probe(np.empty(count), np.empty(count), walkers[: self.walk.state_words].copy(), np.empty(count))
        with listing_for(self.walk.model) as listing:
            for part in slices(count, self.walk.model.listing_work):
                _probe(self._rules(1), listing, key, probe, part.start, part.stop)
        return probe

    def _rules(self, moves: int) -> _Rules:
        walk, most_jumps = self.walk, self.most_jumps * moves if self.most_jumps else NO_LIMIT
        step, level = (self.step, self.level / self.step) if walk.rate_unit else (0.0, 0.0)
        guide, observed = self.guide, (walk.observables, walk.integrated)
        return _Rules(walk.model, guide.tilt, guide.terms, *observed, not walk.maximal_entropy, step, level, most_jumps)

    def _move(self, propagation: Propagation, walkers: Words, weights: Floats, room: int) -> tuple[int, Floats, Words]:
        model, rules = self.walk.model, self._rules(propagation.moves)
        log = np.empty(room), np.empty((room, model.words), np.uint64)
        quota, cursor = items_per_call(model.listing_work), (0, 0, 0.0, 0.0, 1.0, 0)
        with listing_for(model) as listing:
            while cursor[0] < len(weights):
                cursor = _move(rules, listing, tuple(propagation), walkers, weights, log, quota, cursor)
        return cursor[-1], *log


@kernel(_nrt=False)
def _inherit(old: Words, parents: Indices, new: Words) -> None:
    keep_loops_plain()
    for row in range(len(old)):
        for walker in range(len(parents)):
            new[row, walker] = old[row, parents[walker]]


@kernel(_nrt=False, forceinline=True)
def load_walker(walkers: Words, walker: int, listing: Listing) -> None:
    words, columns = len(listing.state), listing.arrived.view(np.uint64)
    for word in range(words):
        listing.state[word] = walkers[word, walker]
    for column in range(len(columns)):
        columns[column] = walkers[words + column, walker]


@kernel(_nrt=False, forceinline=True)
def store_walker(listing: Listing, walkers: Words, walker: int) -> None:
    words, columns = len(listing.state), listing.arrived.view(np.uint64)
    for word in range(words):
        walkers[word, walker] = listing.state[word]
    for column in range(len(columns)):
        walkers[words + column, walker] = columns[column]


@kernel(_nrt=False)
def _move(
    rules: _Rules,
    listing: Listing,
    propagation: tuple,
    walkers: Words,
    log_weights: Floats,
    log: _JumpLog,
    quota: int,
    cursor: _Cursor,
) -> _Cursor:
    """Go on from `cursor` for up to `quota` steps or stays."""
    keep_loops_plain()
    model, tilt, terms = rules.model, rules.tilt, rules.terms
    key, clock, moves, first, _ = propagation
    numbers, first_sum, duration = walkers.view(np.float64), model.words + model.columns + 1, moves * rules.step
    first_walker, first_jump, time, log_weight, factor, made = cursor
    (times, visited), last, most = log, made + quota, rules.most_jumps if rules.step else moves
    for walker in range(first_walker, len(log_weights)):
        load_walker(walkers, walker, listing)
        stream = random_word(random_word(key, clock), first + walker)
        has_moved, degree, strength, top = True, 0, 0.0, 0.0
        stop = min(most, first_jump + last - made)
        for jump in range(first_jump, stop):
            if has_moved:  # after a self-loop the links are still at hand
                degree, strength, top = weigh_links(model, tilt, terms, listing)
            log_guide, potential = arrival(tilt, terms, listing)
            made += 1
            if not rules.step:
                # A logarithm at every step would take a sixth of the time on a lattice.
                ratio = listing.shares[degree - 1] / (strength if rules.normalise else 1.0)
                log_weight += top - log_guide
                if 1 / _LARGEST_FACTOR < factor * ratio < _LARGEST_FACTOR:
                    factor *= ratio
                else:
                    log_weight += math.log(ratio)
            else:
                total = listing.shares[degree - 1] * math.exp(top - log_guide)
                require_finite(total)
                wait = -math.log(1 - random_uniform(stream, 3 * jump + 1)) / total
                stay = wait if wait < duration - time else duration - time
                log_weight += (total - strength - potential - rules.level) * stay
                for row in range(len(rules.observables)):
                    if rules.integrated[row]:
                        numbers[first_sum + row, walker] += listing.arrived[rules.observables[row]] * stay
                if stay != wait:
                    break
                time += wait
                if (jump + 1) % _JUMPS_BETWEEN_ROULETTES == 0 and log_weight < _HOPELESS_LOG_WEIGHT:
                    if random_uniform(stream, 3 * jump + 2) >= _SURVIVAL:
                        log_weight = _DEAD
                        break
                    log_weight -= math.log(_SURVIVAL)
            has_moved = follow(listing, draw_link(listing, degree, random_uniform(stream, 3 * jump)))
            for row in range(len(rules.observables)):
                if not rules.integrated[row]:
                    numbers[first_sum + row, walker] += listing.arrived[rules.observables[row]]
            if jump < len(times):
                times[jump] = time
                for word in range(model.words):
                    visited[jump, word] = listing.state[word]
        else:
            if stop < most:
                store_walker(listing, walkers, walker)
                return walker, stop, time, log_weight, factor, made
        store_walker(listing, walkers, walker)
        log_weights[walker] = log_weight + math.log(factor)
        first_jump, time, log_weight, factor = 0, 0.0, 0.0, 1.0
    return len(log_weights), 0, 0.0, 0.0, 1.0, made


@kernel(_nrt=False)
def _probe(rules: _Rules, listing: Listing, key: np.uint64, probe: Probe, start: int, stop: int) -> None:
    """Half of the links are drawn evenly, so that rare ones are seen too."""
    model, tilt, terms, shares = rules.model, rules.tilt, rules.terms, listing.shares
    for walker in range(start, stop):
        load_walker(probe.ahead, walker, listing)
        degree, rate, jump_rate = local_rate(model, tilt, terms, rules.step > 0, rules.normalise, listing)
        total, uniform = shares[degree - 1], 2 * random_uniform(key, walker)
        probe.local_rate[walker] = rate
        link = draw_link(listing, degree, uniform) if uniform < 1 else int((uniform - 1) * degree)
        chance = (shares[link] - (shares[link - 1] if link else 0.0)) / total
        probe.jump_rate[walker], probe.flow[walker] = jump_rate, 2 * jump_rate * chance / (chance + 1 / degree)
        follow(listing, link)
        store_walker(listing, probe.ahead, walker)
