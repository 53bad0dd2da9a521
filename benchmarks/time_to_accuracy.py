"""Time to a true error of 1e-4 in the SCGF, set-up included: guided cloning, plain cloning and `eigsh`.

python -m benchmarks.time_to_accuracy [plain] [lanczos] [--published FOLDER]
The network is built before any clock starts.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import eigsh

import rarewalk as rw
from benchmarks import networks
from benchmarks.common import PLAIN, degree_problem, print_table

Answer = TypeVar("Answer")
ACCURACY = 1e-4
SEEDS = range(1, 6)
PATIENCE = 60  # plain cloning is given up once one run takes this many times the guided one


def timed(work: Callable[[], Answer]) -> tuple[Answer, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def guided(problem: rw.Problem, tilt: dict[str, float], truth: float, seed: int = 1) -> tuple[float, float]:
    """The time of a run that sizes itself, with its means, bounds and verdict; and its distance from `truth`."""
    estimate, taken = timed(partial(rw.clone, problem, tilt, tolerance=ACCURACY, fluxes=False, seed=seed, threads=1))
    assert estimate.verdict == "reliable" and abs(estimate.scgf - truth) <= ACCURACY, estimate
    return taken, abs(estimate.scgf - truth)


def plain(problem: rw.Problem, tilt: dict[str, float], truth: float, most_seconds: float) -> tuple[float, float]:
    """The time and error of the first size that is accurate or too slow, as sizes grow. Smaller ones are free.

    One run can find the right patch by luck, so a size counts as accurate only if it is so for several seeds.
    """
    walkers, steps, lag = (1000, 16, 1) if problem.passage else (1000, 1000, 25)
    budget = 10**8
    while True:
        for seed in SEEDS:
            size = {"walkers": walkers, "steps": steps, "lag": lag, "budget": budget, "seed": seed}
            estimate, taken = timed(partial(rw.clone, problem, tilt, **PLAIN | size))
            error = np.inf if estimate.scgf is None else abs(estimate.scgf - truth)
            if error > ACCURACY:
                break
        if error <= ACCURACY or taken > most_seconds:
            return taken, error
        growth = min(4.0, max(1.3, 1.3 * most_seconds / taken))
        walkers, budget = int(walkers * growth ** (1 if problem.passage else 0.6)), int(budget * growth)
        steps = steps if problem.passage else int(steps * growth**0.4)


def against_plain(published: Path | None) -> Iterator[list[str]]:
    sparse, roads = degree_problem(100_000, 3), networks.roads(published)
    routes = rw.Problem(rw.Walk(roads.network), {"time": rw.link_value(roads.time)}, roads.passage)
    for name, problem, tilt in (
        (f"Sparse random graph, {sparse.network.nodes:,} nodes, s = 0.3", sparse, {"k": 0.3}),
        (f"Routes across {roads.name}, s = 0.2, x = 0.1", routes, {"time": 0.2, "hops": 0.1}),
    ):
        truth = rw.solve(problem, tilt).scgf
        guided(problem, tilt, truth)  # loads the kernels
        times, errors = zip(*(guided(problem, tilt, truth, seed) for seed in SEEDS), strict=True)
        taken, error = float(np.median(times)), max(errors)
        plain_taken, plain_error = plain(problem, tilt, truth, PATIENCE * taken)
        outcome = f"{plain_error:.0e}" if np.isfinite(plain_error) else "no passage ended"
        ratio = f"{'over ' * (plain_error > ACCURACY)}{plain_taken / taken:.0f}×"
        yield [name, f"{taken:.2f} s", f"{error:.0e}", f"{plain_taken:.0f} s", outcome, ratio]


def lanczos(network: rw.Network, s: float) -> float:
    """The walk is reversible, so W is similar to a symmetric matrix."""
    root = np.exp(-s * network.degrees / 2) / np.sqrt(network.degrees)
    matrix = csr_array((root[network.tails] * root[network.heads], network.heads, network.offsets))
    start = np.ones(network.nodes)
    return float(np.log(eigsh(matrix, 1, which="LA", tol=ACCURACY, v0=start, return_eigenvectors=False)[0]))


def against_lanczos() -> Iterator[list[str]]:
    for nodes, mean_degree, tilts in ((1000, 3, [1]), (100_000, 3, [1]), (10**6, 6, [-0.05]), (10**6, 3, [-1, 1])):
        problem = degree_problem(nodes, mean_degree)
        for s in tilts:
            answer, theirs = timed(partial(lanczos, problem.network, s))
            ours, difference = guided(problem, {"k": s}, answer)
            times = f"{ours:.2f} s", f"{theirs:.2f} s", f"{difference:.0e}", f"{theirs / ours:.2f}×"
            yield [f"{nodes:.0e}", str(mean_degree), str(s), *times]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    networks.add_published_option(parser)
    parser.add_argument("parts", nargs="*", default=["plain", "lanczos"])
    options = parser.parse_args()
    rw.clone(degree_problem(100, 3), {"k": 1}, seed=1)  # loads the kernels
    tables = {
        "plain": (["Case", "Guided", "Its error", "Plain", "Its error"], against_plain(options.published)),
        "lanczos": (["Nodes", "Mean degree", "s", "Guided", "`eigsh`", "They differ by"], against_lanczos()),
    }
    for part in options.parts:
        print_table([*tables[part][0], "Guided is faster by"], tables[part][1])
