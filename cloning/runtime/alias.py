"""The alias method, which draws from any law in two memory reads (Walker, ACM Trans. Math. Softw. 3, 253, 1977)."""

import numpy as np
from numpy.typing import NDArray

from cloning.runtime.primitives import Floats, keep_loops_plain
from rarewalk_kernels import kernel


@kernel
def pair_off(share: Floats, count: int, total: float, other: NDArray[np.int64], queue: NDArray[np.int64]) -> None:
    """Turn weights into alias cells: cell k gives k with probability `share[k]`, and `other[k]` otherwise."""
    keep_loops_plain()
    # The two ends of `queue` are the stacks of underfull and overfull cells.
    small, large = 0, count
    for slot in range(count):
        share[slot] *= count / total
        other[slot] = slot
        if share[slot] < 1:
            queue[small] = slot
            small += 1
        else:
            large -= 1
            queue[large] = slot
    while small > 0 and large < count:
        small -= 1
        taker, giver = queue[small], queue[large]
        other[taker] = giver
        share[giver] -= 1 - share[taker]
        if share[giver] < 1:
            large += 1
            queue[small] = giver
            small += 1
