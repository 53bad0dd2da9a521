"""The longest runs of clear and of set bits in a state, which mark the domains of a model whose bits lie in a row."""

import numpy as np

from cloning.runtime.primitives import Floats, Words
from rarewalk_kernels import kernel


def longest_runs(states: Words, in_use: Words) -> Floats:
    """A row for each of the two. Bits up to the highest `in_use` count, and the last is next to the first."""
    used = np.flatnonzero(np.unpackbits(in_use.view(np.uint8), bitorder="little"))
    runs = np.zeros((2, states.shape[1]))
    _measure(np.ascontiguousarray(states), int(used.max(initial=0)) + 1, runs)
    return runs


@kernel
def _measure(states: Words, bits: int, runs: Floats) -> None:
    for walker in range(states.shape[1]):
        first = last = np.int64(states[0, walker] & np.uint64(1))
        run = opening = clear = full = 0
        for place in range(bits):
            bit = np.int64(states[place >> 6, walker] >> np.uint64(place & 63) & np.uint64(1))
            run, last = run * (bit == last) + 1, bit
            opening += run == place + 1
            clear, full = max(clear, run * (1 - bit)), max(full, run * bit)
        run = min(run + opening * (last == first), bits)
        runs[0, walker], runs[1, walker] = max(clear, run * (1 - last)), max(full, run * last)
