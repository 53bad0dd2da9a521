"""The never-stored networks that come with the package, written as a user would write them."""

import math
from typing import Any

import numpy as np
from numba import njit

from cloning.implicit.model import count_ones
from cloning.runtime.primitives import Floats, Words
from rarewalk.checks import require_finite, require_whole
from rarewalk.errors import InputError
from rarewalk.networks.implicit.model import ImplicitNetwork, hash_word

_ONE = np.uint64(1)


def hypercube(dimension: int) -> ImplicitNetwork:
    """States are strings of `dimension` bits, and a step flips one. Its column is `ones`."""
    dimension = require_whole("dimension", dimension, least=1, most=1000)
    words = -(-dimension // 64)
    last_mask = np.uint64(2 ** (dimension - 64 * (words - 1)) - 1)

    def start(seed: np.uint64, state: Words) -> None:
        for word in range(words):
            state[word] = hash_word(seed, word)
        state[words - 1] &= last_mask

    def links(state: Words, heads: Words, weights: Floats, values: Floats) -> int:
        ones = 0
        for word in range(words):
            ones += count_ones(state[word])
        for bit in range(dimension):
            for word in range(words):
                heads[bit, word] = state[word]
            flip = _ONE << np.uint64(bit & 63)
            heads[bit, bit >> 6] ^= flip
            values[0, bit] = ones - 1 if state[bit >> 6] & flip else ones + 1
        return dimension

    return ImplicitNetwork(start, links, most_links=dimension, columns=["ones"], words=words, nodes=2**dimension)


def exclusion_ring(sites: int, particles: int) -> ImplicitNetwork:
    """A step moves one particle clockwise onto an empty site. Bit i of the state is site i.

    Its columns are `degree`, `log-degree`, `laps` (hops from the last site to the first), and `wave-1` to `wave-4`:
    the structure factor at the longest wavelengths. Those relax slowest, so the learnt guide gains most from them.
    """
    sites = require_whole("sites", sites, least=2, most=64)
    particles = require_whole("particles", particles, least=1, most=sites - 1)
    last, logarithm = np.uint64(sites - 1), np.log(np.maximum(np.arange(sites), 1))
    waves, bytes_used = min(4, sites // 2), -(-sites // 8)
    phase = np.exp(2j * np.pi * np.outer(np.arange(1, 5), np.arange(64)) / sites) / math.sqrt(particles)
    of_hop = np.roll(phase[:, :sites], -1, axis=1) - phase[:, :sites]
    bits = np.arange(256)[:, None] >> np.arange(8) & 1
    of_byte = np.ascontiguousarray((phase.reshape(4, 8, 1, 8) * bits).sum(axis=3))

    def start(seed: np.uint64, state: Words) -> None:
        state[0], left = 0, particles
        for site in range(sites):
            if hash_word(seed, site) % np.uint64(sites - site) < np.uint64(left):
                state[0] |= _ONE << np.uint64(site)
                left -= 1

    @njit
    def free_to_hop(ring: Any) -> Any:
        return ring & ~(ring >> _ONE | (ring & _ONE) << last)

    @njit
    def amplitude(ring: Any, wave: int) -> complex:
        total = 0j
        for byte in range(bytes_used):
            total += of_byte[wave, byte, ring >> np.uint64(8 * byte) & np.uint64(255)]
        return total

    def links(state: Words, heads: Words, weights: Floats, values: Floats) -> int:
        now = state[0]
        hoppers, count = free_to_hop(now), 0
        amplitudes = amplitude(now, 0), amplitude(now, 1), amplitude(now, 2), amplitude(now, 3)
        while hoppers:
            site = hoppers & (~hoppers + _ONE)
            hoppers ^= site
            wraps = site >> last
            heads[count, 0] = ring = now ^ site | (_ONE if wraps else site << _ONE)
            degree = count_ones(free_to_hop(ring))
            values[0, count], values[1, count], values[2, count] = degree, logarithm[degree], wraps
            for wave in range(waves):
                after = amplitudes[wave] + of_hop[wave, np.uint64(count_ones(site - _ONE))]
                values[3 + wave, count] = after.real**2 + after.imag**2
            count += 1
        return count

    columns = ["degree", "log-degree", "laps", *(f"wave-{wave + 1}" for wave in range(waves))]
    most_links, nodes = min(particles, sites - particles), math.comb(sites, particles)
    return ImplicitNetwork(start, links, most_links=most_links, columns=columns, nodes=nodes)


def torus(side: int = 1000, dimension: int = 2, disorder: float = 0.0, seed: int = 1) -> ImplicitNetwork:
    """A periodic lattice whose edges weigh exp(-energy), with energies uniform within plus and minus `disorder`.

    Its columns are `energy` and the steps `dx`, `dy` and `dz`, which count across the boundary too.
    """
    side = require_whole("side", side, least=3, most=2**62)
    dimension = require_whole("dimension", dimension, least=1, most=16)
    seed = require_whole("seed", seed, least=0, most=2**63 - 1)
    if not 0 <= (disorder := require_finite("disorder", disorder)) <= 100:
        raise InputError(f"disorder must be from 0 to 100, but is {disorder}")
    axes, length = min(dimension, 3), np.uint64(side)

    def start(draw: np.uint64, state: Words) -> None:
        for axis in range(dimension):
            state[axis] = hash_word(draw, axis) % length

    @njit
    def energy(lower_end: Words, axis: int) -> float:
        word = hash_word(seed, axis)
        for coordinate in lower_end:
            word = hash_word(word, coordinate)
        return disorder * (word * 2.0**-63 - 1)

    def links(state: Words, heads: Words, weights: Floats, values: Floats) -> int:
        for link in range(2 * dimension):
            axis, forward = link // 2, link % 2 == 0
            for word in range(dimension):
                heads[link, word] = state[word]
            heads[link, axis] = (state[axis] + (_ONE if forward else length - _ONE)) % length
            values[0, link] = energy(state if forward else heads[link], axis) if disorder else 0.0
            weights[link] = math.exp(-values[0, link])
            for column in range(axes):
                values[1 + column, link] = (column == axis) * (1 if forward else -1)
        return 2 * dimension

    return ImplicitNetwork(
        start,
        links,
        most_links=2 * dimension,
        columns=["energy", "dx", "dy", "dz"][: 1 + axes],
        words=dimension,
        nodes=side**dimension,
        disordered=disorder > 0,
    )
