"""A model of your own: the East model, a chain of spins in which one can flip only if the spin before it is up.

Spin 0 can always flip. A step flips one of the free spins; a flip upwards weighs `up`, and one downwards 1.
"""

import numpy as np

import rarewalk as rw


def east_model(spins: int, up: float = 0.5) -> rw.ImplicitNetwork:
    one = np.uint64(1)

    def start(seed: np.uint64, state: np.ndarray) -> None:
        state[0] = seed >> np.uint64(64 - spins)

    def links(state: np.ndarray, heads: np.ndarray, weights: np.ndarray, values: np.ndarray) -> int:
        free, raised, count = state[0] << one | one, 0, 0
        for spin in range(spins):
            raised += 1 if state[0] >> np.uint64(spin) & one else 0
        for spin in range(spins):
            bit = one << np.uint64(spin)
            if free & bit:
                is_up = state[0] & bit
                heads[count, 0] = state[0] ^ bit
                weights[count] = 1.0 if is_up else up
                values[0, count] = raised - 1 if is_up else raised + 1
                count += 1
        return count

    return rw.ImplicitNetwork(start, links, most_links=spins, columns=["raised"], nodes=2**spins)
