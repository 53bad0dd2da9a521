"""Compiling the kernels that resample any population, while another rank compiles those of its chain."""

import numpy as np

from cloning.population.mover import Propagation, WalkerLayout
from cloning.population.population import Population
from cloning.runtime.primitives import Floats, Indices, Words
from cloning.runtime.ranks import Ranks


class _Standstill:
    layout = WalkerLayout(1, 0)
    level, move_cost, longest_interval = 0.0, 0.0, 1

    def place(self, replica: int, key: np.uint64, first: int, states: Words) -> None:
        states[:] = 0

    def move(
        self, propagation: Propagation, old: Words, parents: Indices, new: Words, log_weights: Floats
    ) -> tuple[int, int, int]:
        new[:], log_weights[:] = old, 0.0
        return 0, len(parents), len(parents)


def compile_kernels() -> None:
    Population(_Standstill(), 2, 0, "", Ranks()).advance(1)
