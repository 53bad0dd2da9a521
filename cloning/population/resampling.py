"""Systematic resampling within strata, which gives the same offspring however the walkers are split among ranks.

The occupied strata share the offspring by weight, but none gets fewer than a least number. One of total weight W that
gets n gives each the weight W / n, so no weight passes between strata, and every average stays unbiased (Huber and Kim,
Biophys. J. 70, 97, 1996).

Weights become integers, whose running sum is exact. Walker i then has floor(C(i) n / W + u) - floor(C(i-1) n / W + u)
offspring, where C is that sum over its own stratum and u is one draw for the stratum. Offspring keep their parents'
order, so only the surplus at the two ends of a rank's share has to travel.

`strata` holds each walker's stratum. It is empty where there is only one, and then the loops vectorise.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cloning.runtime.primitives import Floats, Indices, keep_loops_plain, random_word, signed, vector_exp
from rarewalk_kernels import kernel

Integers = NDArray[np.int64]

_SQUARE_BITS = 15  # the precision of the weights whose squares give the effective sample size
_COUNT, _TOTAL, _SQUARES = range(3)
_FILLINGS = 4  # rounds of deciding which strata are too light for more than the least
_EXTINCT = -1e9  # a log weight, against the greatest, that no growth can make up for


class Shares(NamedTuple):
    """How one resampling shares out the offspring.

    edges: the number of the first offspring of each rank, and that of all walkers last.
    By stratum, `earlier` is C before this rank's first walker, `scales` is n / W, `draws` is u, and `log_weights`
    is that of an offspring, in a population whose mean weight is 1.
    growth: the logarithm of the mean weight before.
    spread: the relative variance of the weights within strata, each counting by its weight.
    """

    edges: Integers
    earlier: Integers
    scales: Floats
    draws: Floats
    log_weights: Floats
    growth: float
    spread: float


def weight_bits(walkers: int) -> int:
    """A stratum's greatest weight is 2^bits, as large as the total allows."""
    return min(50, 62 - walkers.bit_length())


@kernel
def find_tops(log_weights: Floats, strata: Indices, tops: Floats) -> None:
    """The greatest log weight in each stratum."""
    keep_loops_plain()
    for stratum in range(len(tops)):
        tops[stratum] = -math.inf
    for index in range(len(strata)):
        tops[strata[index]] = max(tops[strata[index]], log_weights[index])
    if len(tops) > 1:
        return
    # Four running maxima, as one alone would wait on itself.
    a = b = c = d = -math.inf
    whole = len(log_weights) // 4 * 4
    for index in range(0, whole, 4):
        a, b = max(a, log_weights[np.uint64(index)]), max(b, log_weights[np.uint64(index + 1)])
        c, d = max(c, log_weights[np.uint64(index + 2)]), max(d, log_weights[np.uint64(index + 3)])
    for index in range(whole, len(log_weights)):
        a = max(a, log_weights[index])
    tops[0] = max(a, b, c, d)


@kernel
def integer_weights(
    log_weights: Floats, strata: Indices, tops: Floats, bits: int, weights: Integers, sums: Integers
) -> None:
    """Fill `weights` with 2^bits exp(log weight - top), and each stratum's row of `sums` for `share_out`."""
    scale, top, is_plain = 2.0**bits, tops[0], len(tops) == 1
    total = squares = np.int64(0)
    for index in range(len(log_weights) * is_plain):
        weights[index] = weight = np.int64(vector_exp(log_weights[index] - top) * scale + 0.5)
        total += weight
        squares += _rough_square(weight, bits)
    for stratum in range(len(tops)):
        sums[stratum, _COUNT], sums[stratum, _TOTAL], sums[stratum, _SQUARES] = len(weights) * is_plain, total, squares
    for index in range(len(strata)):
        own = strata[index]
        weights[index] = weight = np.int64(vector_exp(log_weights[index] - tops[own]) * scale + 0.5)
        sums[own, _COUNT] += 1
        sums[own, _TOTAL] += weight
        sums[own, _SQUARES] += _rough_square(weight, bits)


@kernel(inline="always")
def _rough_square(weight: np.int64, bits: int) -> np.int64:
    rough = np.uint64(np.uint32(weight >> (bits - _SQUARE_BITS)))
    return np.int64(rough * rough)


def new_shares(ranks: int, strata: int) -> Shares:
    scales, draws, log_weights = np.zeros((3, strata))
    return Shares(np.zeros(ranks + 1, np.int64), np.zeros(strata, np.int64), scales, draws, log_weights, 0.0, 0.0)


@kernel
def draw_offsets(key: np.uint64, generation: int, draws: Floats) -> None:
    """u is kept 2^-21 away from 0 and 1, so that rounding can neither lose the last offspring nor add one."""
    keep_loops_plain()
    for stratum in range(len(draws)):
        word = random_word(key, generation * len(draws) + stratum)
        draws[stratum] = (np.int64(word >> np.uint64(44)) + 0.5) * 2.0**-20


def share_out(sums: Integers, tops: Floats, rank: int, bits: int, evenness: float, shares: Shares) -> Shares:
    """`shares`, whose draws are made, filled in from every rank's `sums`."""
    arrays = shares[:5]
    return Shares(*arrays, *_share_out(sums, tops, rank, bits, evenness, *arrays))


@kernel
def _share_out(
    sums: Integers,
    tops: Floats,
    rank: int,
    bits: int,
    evenness: float,
    edges: Integers,
    earlier: Integers,
    scales: Floats,
    draws: Floats,
    log_weights: Floats,
) -> tuple[float, float]:
    keep_loops_plain()
    # With a literal 0, numba would compile `_beyond_least` three times.
    highest, walkers, occupied = -math.inf, signed(0), signed(0)
    for top in tops:
        highest = max(highest, top)
    for stratum in range(len(tops)):
        occupied += tops[stratum] - highest > _EXTINCT
        total = 0
        for other in range(len(sums)):
            walkers += sums[other, stratum, _COUNT]
            total += sums[other, stratum, _TOTAL]
            edges[other + 1] = 0
        scales[stratum] = total * math.exp(tops[stratum] - highest) if tops[stratum] - highest > _EXTINCT else 0.0
    least = max(1, int(evenness * walkers / occupied))
    beyond = _beyond_least(scales, least, occupied, walkers)
    mass = spread = due = 0.0
    spare, given = walkers - least * occupied, 0
    for stratum in range(len(tops)):
        due += scales[stratum]
        scales[stratum], earlier[stratum], log_weights[stratum] = 0.0, 0, -math.inf
        if not tops[stratum] - highest > _EXTINCT:
            continue
        count = total = squares = running = 0
        for other in range(len(sums)):
            count += sums[other, stratum, _COUNT]
            total += sums[other, stratum, _TOTAL]
            squares += sums[other, stratum, _SQUARES]
        offspring = least + int(spare * due / beyond + 0.5) - given
        given, scales[stratum] = given + offspring - least, offspring / total
        for other in range(len(sums)):
            earlier[stratum] = running if other == rank else earlier[stratum]
            running += sums[other, stratum, _TOTAL]
            edges[other + 1] += np.int64(running * scales[stratum] + draws[stratum])
        weight = total / 2.0**bits
        log_weights[stratum] = tops[stratum] - highest + math.log(weight / offspring)
        own = math.exp(tops[stratum] - highest) * weight
        mass += own
        spread += own * max(0.0, count * (squares / 4.0**_SQUARE_BITS) / weight**2 - 1)
    for stratum in range(len(tops)):
        log_weights[stratum] -= math.log(mass / walkers)
    return highest + math.log(mass / walkers), spread / mass


@kernel
def _beyond_least(masses: Floats, least: int, occupied: int, walkers: int) -> float:
    """Turn the strata's weights into their claims on the walkers that are left once each has the `least`.

    All that claim any then give their offspring about the same weight, so none need be lost in passing between them.
    """
    keep_loops_plain()
    scale, claims = math.inf, 0.0
    for _ in range(_FILLINGS):
        heavy, mass = 0, 0.0
        for own in masses:
            is_heavy = own > 0 and own * scale >= least
            heavy, mass = heavy + is_heavy, mass + own * is_heavy
        scale = (walkers - least * (occupied - heavy)) / mass if heavy else scale
    for stratum in range(len(masses)):
        masses[stratum] = max(masses[stratum] * scale - least, 1e-9 * masses[stratum] * scale)
        claims += masses[stratum]
    return claims


def choose_parents(weights: Integers, strata: Indices, shares: Shares, parents: Indices) -> None:
    """Fill `parents` with the parent of each of this rank's offspring. It needs one spare place at its end."""
    parents[:] = 0
    _mark_and_spread(weights, strata, shares.earlier, shares.scales, shares.draws, parents)


@kernel
def _mark_and_spread(
    weights: Integers, strata: Indices, sums: Integers, scales: Floats, draws: Floats, parents: Indices
) -> None:
    """No branch depends on a weight: each walker marks where the next one's offspring begin, then marks spread."""
    running, scale, draw = sums[0], scales[0], draws[0]
    first, born = np.int64(running * scale + draw), np.int64(0)
    for index in range(len(weights) * (len(sums) == 1)):
        running += weights[index]
        parents[np.uint64(np.int64(running * scale + draw) - first)] = index + 1
    for index in range(len(strata)):
        own = strata[index]
        born -= np.int64(sums[own] * scales[own] + draws[own])
        sums[own] += weights[index]
        born += np.int64(sums[own] * scales[own] + draws[own])
        parents[born] = index + 1
    parent = np.uint32(0)
    for index in range(len(parents)):
        parent = max(parent, parents[index])
        parents[index] = parent
