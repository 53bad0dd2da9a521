"""Terms of a guide on the patterns of six bits in a row, and the longest runs of like bits, which mark domains.

Each word is taken as a ring of its `width` lowest bits.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cloning.implicit.model import count_ones
from cloning.runtime.primitives import Floats, Words
from rarewalk_kernels import kernel

Widths = NDArray[np.int64]

LENGTH = 6
PATTERNS = 1 << LENGTH
_AROUND = 2 * LENGTH - 1  # the bits whose patterns hold the middle one
_ONE = np.uint64(1)


def widths_of(states: Words) -> Widths:
    """By word, up to the highest bit that any of these states sets. A ring is never too short for its patterns."""
    return np.array([max(_AROUND, int(word).bit_length()) for word in np.bitwise_or.reduce(states, axis=1)], np.int64)


def flips_of(coefficients: Floats) -> Floats:
    """By the bits around it, what flipping one adds to the terms."""
    around = np.arange(1 << _AROUND)[:, np.newaxis]
    before, after = (bits >> np.arange(LENGTH) & PATTERNS - 1 for bits in (around, around ^ 1 << LENGTH - 1))
    return (coefficients[after] - coefficients[before]).sum(axis=1)


def patterns_in(states: Words, widths: Widths) -> Floats:
    """By state, the number of each."""
    counts = np.zeros((states.shape[1], PATTERNS))
    _count_patterns(np.ascontiguousarray(states), widths, counts)
    return counts


def longest_runs(states: Words, widths: Widths) -> Floats:
    """A row for clear bits and one for set bits, summed over the words."""
    runs = np.zeros((2, states.shape[1]))
    _measure_runs(np.ascontiguousarray(states), widths, runs)
    return runs


@kernel(_nrt=False, forceinline=True)
def change_of_patterns(flips: Floats, before: np.uint64, after: np.uint64, width: int) -> float:
    change, differing = 0.0, (before ^ after) & _ring(width)
    while differing:
        change += flips[_around_lowest(after ^ differing, differing, width)]
        differing &= differing - _ONE
    return change


@kernel(_nrt=False, forceinline=True)
def add_drift(drift: Floats, rate: float, before: np.uint64, after: np.uint64, width: int) -> None:
    """That of a jump at this `rate`."""
    differing = (before ^ after) & _ring(width)
    while differing:
        around = np.int64(_around_lowest(after ^ differing, differing, width))
        for shift in range(LENGTH):
            drift[around >> shift & PATTERNS - 1] -= rate
            drift[(around ^ 1 << LENGTH - 1) >> shift & PATTERNS - 1] += rate
        differing &= differing - _ONE


@kernel(_nrt=False, forceinline=True)
def _around_lowest(word: Any, bits: Any, width: int) -> Any:
    first = count_ones((bits & (~bits + _ONE)) - _ONE) - (LENGTH - 1)
    return _turned(word & _ring(width), first + width * (first < 0), width) & np.uint64((1 << _AROUND) - 1)


@kernel(_nrt=False, forceinline=True)
def _ring(width: int) -> Any:
    return ~np.uint64(0) >> np.uint64(64 - width)


@kernel(_nrt=False, forceinline=True)
def _turned(bits: Any, places: int, width: int) -> Any:
    """Bits above the ring are left for the caller to clear."""
    return bits >> np.uint64(places) | bits << np.uint64(width - places - 1) << _ONE


@kernel(_nrt=False)
def _count_patterns(states: Words, widths: Widths, counts: Floats) -> None:
    for walker in range(states.shape[1]):
        for word in range(len(widths)):
            for place in range(widths[word]):
                turned = _turned(states[word, walker] & _ring(widths[word]), place, widths[word])
                counts[walker, turned & np.uint64(PATTERNS - 1)] += 1


@kernel(_nrt=False)
def _measure_runs(states: Words, widths: Widths, runs: Floats) -> None:
    for word in range(len(widths)):
        for walker in range(states.shape[1]):
            for side in range(2):
                run, length = (states[word, walker] if side else ~states[word, walker]) & _ring(widths[word]), 0
                while run and length < widths[word]:
                    run, length = run & _turned(run, 1, widths[word]), length + 1
                runs[side, walker] += length
