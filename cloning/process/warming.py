"""Compiling the kernels of a process before several ranks need them."""

import numpy as np

from cloning.population.population import Population
from cloning.process.chart.guide import CountGrid, ProcessGuide
from cloning.process.guide.ansatz import Ansatz
from cloning.process.guide.families import candidates
from cloning.process.mover import ProcessMover, from_pool
from cloning.process.process import Process, Rule
from cloning.process.seeds import Seeds
from cloning.process.tilting import tilted
from cloning.runtime.primitives import derive_key
from cloning.runtime.ranks import Ranks


def compile_kernels() -> None:
    """Rules are data, so one flipping spin compiles them for every process."""
    flips = tuple(Rule((state,), (1 - state,), np.ones(1), np.ones(1)) for state in (0, 1))
    process = Process(2, np.zeros(2, np.int64), np.empty(0, np.int32), np.empty(0), flips, ())
    plain = Ansatz(tilted(process, np.empty(0)))
    seeds = Seeds(plain, "")
    pool = seeds.typical(derive_key(), np.arange(2))
    ansatz = Ansatz(plain.tilted, next(candidates(plain.tilted))[:1])
    guide = ProcessGuide(ansatz, np.ones(ansatz.size), CountGrid(plain.tilted), np.empty(0))
    guide.logarithm(guide.jumped(pool, derive_key()))
    seeds.towards(np.zeros(1, np.int64), pool[:, :1])
    Population(
        ProcessMover(plain.tilted, plain.tables(np.zeros(1)), 1.0, 0.0, from_pool(pool)), 2, 0, "", Ranks()
    ).advance(1)
