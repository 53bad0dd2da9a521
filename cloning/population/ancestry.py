"""Statistics of biased trajectories, read from the walkers' ancestors.

The walkers of the moment follow the wrong law: they have not yet been selected by their future. So time is cut
into blocks, and each walker inherits the accumulators of its last four. Block 2, counted back from 0, gives the
means; the products between blocks give the covariances, and show whether the blocks are long enough.
"""

from typing import Any

import numpy as np

from cloning.population.migration import fetch
from cloning.population.mover import LINK_MASK
from cloning.population.population import Population
from cloning.runtime.primitives import Floats, Words, keep_loops_plain, prefetch
from rarewalk_kernels import kernel

BLOCKS = 4
MEASURED = 2
TALLIED = (MEASURED - 1, MEASURED, MEASURED + 1)
PAIRS = ((2, 2), (2, 3), (1, 3), (0, 3))
"""The blocks whose products are summed, in order of their distance."""
_PREFETCH_DISTANCE = 32
_TALLY_UNIT = 2.0**16  # tallies are integers, so that their sum does not depend on the ranks


class Ancestry:
    def __init__(self, population: Population) -> None:
        self.population = population
        self.layout = population.mover.layout
        shape = (BLOCKS, self.layout.accumulator_words, population.count)
        self.history, self._spare = np.zeros(shape, np.uint64), np.zeros(shape, np.uint64)

    def close_block(self, first: bool) -> None:
        """Take over the sums of the block that has just ended. The `first` also stands in for those before it."""
        population, accumulators = self.population, self.population.accumulators
        self.history, self._spare = self._spare, self.history
        self.history[: BLOCKS if first else 1] = accumulators
        if not first:
            shape = ((BLOCKS - 1) * self.layout.accumulator_words, population.count)
            older, inherited = self._spare[:-1].reshape(shape), self.history[1:].reshape(shape)
            fetch(population.ranks, population.edges, older, self.history[0, 0], inherited)
        population.clear_accumulators()

    def moments(self) -> tuple[Floats, Floats, float]:
        """Weighted means over walkers of each block's sums and of the `PAIRS`' products, and the chance that two
        walkers, drawn by weight, share their ancestor at the start of the measured block."""
        population, sums = self.population, self.layout.sums
        chunks = np.zeros((-(-population.count // population.chunk), BLOCKS * sums + len(PAIRS) * sums * sums + 3))
        _sum_chunks(self.history, self.history.view(np.float64), population.weights, sums, population.chunk, chunks)
        chunks = np.concatenate(population.ranks.gather(chunks))
        totals, (squares, masses, firsts) = chunks[:, :-3].sum(axis=0) / population.size, chunks[:, -3:].T
        # Pairs within a chunk are counted exactly, and pairs between chunks by the chunks' first walkers.
        families = np.add.reduceat(masses, np.flatnonzero(np.append(True, firsts[1:] != firsts[:-1])))
        kinship = float(squares.sum() + families @ families - masses @ masses) / population.size**2
        return totals[: BLOCKS * sums].reshape(BLOCKS, sums), totals[BLOCKS * sums :].reshape(4, sums, sums), kinship

    def tally(self, counts: np.ndarray) -> None:
        """Count the tagged links of the `TALLIED` blocks, each by its weight and by the steps that its block has."""
        is_counted, weights = self.layout.passages or self.layout.counts_jumps, self.population.weights
        for block, row in zip(TALLIED, counts, strict=True):
            steps = self.history[block, -2].view(np.float64)
            if weights is not None:
                steps = np.rint(_TALLY_UNIT * weights * (steps if is_counted else 1))
            _tally(self.history[block, -1], steps, is_counted or weights is not None, row)


@kernel
def _tally(tags: Words, steps: Floats, is_counted: bool, counts: np.ndarray) -> None:
    keep_loops_plain()
    for walker in range(len(tags)):
        prefetch(counts, tags[min(walker + _PREFETCH_DISTANCE, len(tags) - 1)] & LINK_MASK)
        counts[tags[walker] & LINK_MASK] += np.int64(steps[walker]) if is_counted else 1


@kernel
def _sum_chunks(history: Words, numbers: Floats, weights: Floats | None, sums: int, chunk: int, result: Floats) -> None:
    """A row for each chunk: sums by block, products by pair, squared family weights, its weight, its first ancestor."""
    count = history.shape[2]
    keep_loops_plain()
    for index in range(len(result)):
        walkers = range(np.uint64(index * chunk), np.uint64(min((index + 1) * chunk, count)))
        for i in range(sums):
            for j in range(sums):
                s0 = s1 = s2 = s3 = p0 = p1 = p2 = p3 = 0.0
                for w in walkers:
                    a0, a1, a2 = numbers[0, 1 + i, w], numbers[1, 1 + i, w], numbers[2, 1 + i, w]
                    b2, b3 = numbers[2, 1 + j, w], numbers[3, 1 + j, w]
                    weight = 1.0 if weights is None else weights[w]
                    a0, a1, a2 = weight * a0, weight * a1, weight * a2
                    s0, s1, s2, s3 = s0 + a0, s1 + a1, s2 + a2, s3 + weight * b3
                    p0, p1, p2, p3 = p0 + a2 * b2, p1 + a2 * b3, p2 + a1 * b3, p3 + a0 * b3
                for place, (total, product) in enumerate(((s0, p0), (s1, p1), (s2, p2), (s3, p3))):
                    result[index, (BLOCKS + place * sums + i) * sums + j] = product
                    if i == j:
                        result[index, place * sums + i] = total
        result[index, -1] = ancestor = history[MEASURED, 0, index * chunk]
        family: Any = 0
        squares = mass = family
        for w in walkers:
            own = 1 if weights is None else weights[w]
            family = family * (history[MEASURED, 0, w] == ancestor) + own
            squares, mass = squares + own * (2 * family - own), mass + own
            ancestor = history[MEASURED, 0, w]
        result[index, -3], result[index, -2] = squares, mass
