"""Scans of the exact solver beside scipy.sparse.linalg.eigs, with errors as well as times.

At each point `eigs` finds the right and the left vector, starting from those of the point before, and so the SCGF and
the mean. The solver also finds bounds, cumulants and the Doob transform, and its time includes its set-up. SCGF errors
are distances from the solver's Collatz–Wielandt bounds, which hold whatever produced them. Times are CPU seconds on one
thread.
"""

import argparse
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import ArpackError, eigs
from threadpoolctl import threadpool_limits

import rarewalk as rw
from benchmarks import networks
from benchmarks.common import print_table

Result = TypeVar("Result")
Tilts = Sequence[dict[str, float]]

SCANS = {networks.roads: [(-1, 1, 41), (-1, 0, 41), (-3, -1, 41)], networks.social: [(-1, 1, 21)]}
MOST_RESTARTS = 300  # Left alone, a call that does not converge takes ten restarts a node.
WRONG = 1e-9


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def scan(problem: rw.Problem, tilts: Tilts) -> list[rw.Solution]:
    solver = rw.Solver(problem)
    return [solver.solve(tilt) for tilt in tilts]


def scan_by_eigs(problem: rw.Problem, tilts: Tilts) -> np.ndarray:
    """At each tilt: the SCGF, the first mean, and the share of the right vector that has the wrong sign."""
    network, increments = problem.network, problem.link_increments()
    tails, heads, offsets = network.tails, network.heads, network.offsets.astype(np.int32)
    probabilities = 1 / network.degrees[tails]
    right = left = np.random.default_rng(1).uniform(0.5, 1.5, network.nodes)
    found = np.full((len(tilts), 3), np.nan)
    for row, tilt in enumerate(tilts):
        weights = probabilities * np.exp(-problem.tilt_vector(tilt) @ increments)
        matrix = csr_array((weights, heads, offsets))
        try:
            (root, right), (_, left) = (
                eigs(side, 1, which="LR", v0=start, maxiter=MOST_RESTARTS)
                for side, start in ((matrix, right), (matrix.T, left))
            )
        except ArpackError:
            continue
        right, left = ((vector / vector.sum()).real.ravel() for vector in (right, left))
        flux = left[tails] * weights * right[heads]
        found[row] = np.log(abs(root[0])), flux @ increments[0] / flux.sum(), np.mean(right <= 0)
    return found


def compare(name: str, problem: rw.Problem, tilts: Tilts) -> list[str]:
    solutions, ours = timed(lambda: scan(problem, tilts))
    found, theirs = timed(lambda: scan_by_eigs(problem, tilts))
    scgf, mean, wrong_sign = found.T
    low, high = np.array([solution.bounds or (np.nan, np.nan) for solution in solutions]).T
    errors = np.maximum(np.maximum(low - scgf, scgf - high), 0)
    means = np.array([solution.mean.get(problem.names[0], np.nan) for solution in solutions])
    return [
        *(name, f"{ours:.2f} s", f"{theirs:.2f} s", f"{theirs / ours:.2f}×"),
        *(f"{sum(each.verdict == 'reliable' for each in solutions)} of {len(tilts)}", f"{np.max(high - low):.0e}"),
        *(str(np.isnan(scgf).sum()), f"{np.sum(errors > WRONG)}, by up to {np.nanmax(errors):.0e}"),
        *(f"{np.nanmax(np.abs(mean - means)):.0e}", f"{np.nanmax(wrong_sign):.0%}"),
    ]


def lattice() -> rw.Problem:
    currents = {"global": rw.displacement("x"), "local": rw.link_value("local")}
    return rw.Problem(rw.Walk(rw.generate("disordered-lattice")), currents)


def grid(points: int) -> Tilts:
    return [{"global": a, "local": b} for a in np.linspace(-5, 5, points) for b in np.linspace(-25, 25, points)]


def rows(published: Path | None) -> Iterator[list[str]]:
    for make, scans in SCANS.items():
        sample = make(published)
        walk = rw.Walk(sample.network)
        for first, last, points in scans:
            tilts = [{"k": s} for s in np.linspace(first, last, points)]
            yield compare(f"{sample.name}, s from {first} to {last}", rw.Problem(walk, {"k": rw.log_degree()}), tilts)
    yield compare("100-node lattice, two currents", lattice(), grid(11))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    networks.add_published_option(parser)
    published = parser.parse_args().published
    scan(lattice(), grid(3))  # Compiles the kernels.
    header = ["Scan", "Solver", "`eigs`", "Ratio", "Reliable", "Widest bounds", "`eigs`: no answer", "`eigs`: wrong"]
    print_table([*header, "Worst difference of means", "`eigs`: most entries of the wrong sign"], rows(published))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
