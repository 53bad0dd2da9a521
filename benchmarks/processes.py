"""Cloning of processes, through the public interface, with learning counted and compiling not.

python -m benchmarks.processes [events] [peer] [guide] [ranks] [size] [long] [--pygfmc PYTHON]
"""

import argparse
import json
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import Any
from unittest.mock import patch

import rarewalk as rw
from benchmarks import gillespie, pygfmc_peer
from benchmarks.common import json_from, launch, print_table, seconds
from cloning.process.guide import families, selection

HEISENBERG = 234.310534  # from E/N = -0.67155267(5): Chen and Heyl, Nature Physics 20, 1476 (2024)
TASEP = 52.345972632  # the Bethe ansatz: Derrida and Lebowitz, Phys. Rev. Lett. 80, 209 (1998)
PEER_SETTINGS = [(0.16, 512, 0.2, 400)]  # the guide's β, walkers, the step, the duration
SEEDS = range(1, 6)
SCGF_ALONE = {"mean_tolerance": 1.0, "fluxes": False, "seed": 1, "threads": 1}
HOP = {"hop": rw.Rule(["full", "empty"], ["empty", "full"], 1)}


def tasep() -> rw.Problem:
    ring = rw.generate("lattice", shape=[100], periodic=True, directed=True)
    return rw.Problem(rw.Process(ring, ["empty", "full"], HOP, start={"full": 50}), {"k": rw.events()})


def heisenberg() -> rw.Problem:
    torus = rw.generate("lattice", shape=[10, 10], periodic=True)
    return rw.Problem(rw.Process(torus, ["empty", "full"], HOP, start={"full": 50}), {"k": rw.pairs(["full", "empty"])})


def sis(nodes: int) -> rw.Problem:
    rules = {
        "infection": rw.Rule(["I", "S"], ["I", "I"], 0.5),
        "recovery": rw.Rule("I", "S", 1),
        "spontaneous": rw.Rule("S", "I", 0.1),
    }
    return rw.Problem(rw.Process(rw.generate("barabasi-albert", nodes=nodes), ["S", "I"], rules), {"k": rw.events()})


def timed(problem: rw.Problem, s: float, **settings: Any) -> tuple[rw.Estimate, float]:
    began = time.perf_counter()
    estimate = rw.clone(problem, {"k": s}, **SCGF_ALONE | settings)
    return estimate, time.perf_counter() - began


def half_width(estimate: rw.Estimate) -> float:
    assert estimate.interval
    return (estimate.interval[1] - estimate.interval[0]) / 2


def event_rows() -> Iterator[list[str]]:
    """The difference of two runs, so that the search for phases does not count as events."""
    events, network = 4_000_000, sis(1000).network
    bare = {
        "TASEP, 100 sites": (tasep(), partial(gillespie.tasep, 100, events)),
        "SIS, 1,000 nodes with hubs": (
            sis(1000),
            partial(gillespie.sis, network.offsets, network.heads, 0.5, 0.1, events),
        ),
        "The same, against thinning": (
            sis(1000),
            partial(gillespie.thinned_sis, network.tails, network.heads, 0.5, 0.1, events),
        ),
    }
    for name, (problem, loop) in bare.items():
        runs = [timed(problem, -0.002, guide="none", walkers=256, replicas=2, lag=32, steps=n) for n in (128, 640)]
        ours = (runs[1][1] - runs[0][1]) / (runs[1][0].walker_steps - runs[0][0].walker_steps) * 1e9
        floor = seconds(loop, 2) / events * 1e9
        yield [name, f"{ours:.0f} ns", f"{floor:.0f} ns", f"{ours / floor:.1f}x"]


def peer_rows(python: str) -> Iterator[list[str]]:
    """The peer's time to the goal is scaled as the square of its error. Its energy is 100 - θ/2.

    It is given the narrowest of its look-backs' intervals that hold the published value.
    """
    goal = 1e-4 * HEISENBERG

    def row(name: str, value: float, half: float, taken: float, events: float, needed: str) -> list[str]:
        return [name, f"{taken / events * 1e6:.2f} µs", f"{value:.3f} ± {half:.3f}", f"{taken:.0f} s", needed]

    for seed in SEEDS:
        estimate, taken = timed(heisenberg(), -2, tolerance=goal, seed=seed)
        numbers = estimate.scgf, half_width(estimate), taken, estimate.walker_steps
        yield row(f"rarewalk, seed {seed}", *numbers, f"{taken:.0f} s")
    # No setting asks for a poorer guide, so the families after nodes and links are hidden from the learner.
    with patch.object(selection, "candidates", lambda tilted: islice(families.candidates(tilted), 2)):
        estimate, taken = timed(heisenberg(), -2, walkers=512, steps=512, lag=8)
    yield row("rarewalk, neighbours only", estimate.scgf, half_width(estimate), taken, estimate.walker_steps, "")
    for settings in PEER_SETTINGS:
        run = json_from([python, pygfmc_peer.__file__, "10", *map(str, settings)])
        estimates = [(2 * half, 100 - 2 * energy) for _, energy, half in run["estimates"]]
        half, value = min(estimates, key=lambda each: (abs(each[1] - HEISENBERG) > each[0], each[0]))
        needed = f"{run['seconds'] * (half / goal) ** 2:.0f} s"
        yield row(f"pygfmc {settings}", value, half, run["seconds"], run["events"], needed)


def guide_rows() -> Iterator[list[str]]:
    """Plain cloning's noise falls as the root of its time, and its bias no faster than its time rises."""
    guided, quick = timed(tasep(), -1, tolerance=1e-3)
    error = max(half_width(guided), abs(guided.scgf - TASEP))
    yield ["auto", f"{guided.scgf - TASEP:+.1e}", f"{half_width(guided):.1e}", f"{quick:.1f} s", ""]
    plain, slow = timed(tasep(), -1, guide="none", walkers=1024, steps=3200, lag=25, replicas=8)
    noise = 2 * plain.diagnostics["standard_error"]
    least = slow * max((noise / error) ** 2, abs(plain.scgf - TASEP) / error)
    yield ["none", f"{plain.scgf - TASEP:+.1e}", f"{noise:.1e}", f"{slow:.1f} s", f"{least / quick:,.0f}x"]


def rank_rows() -> Iterator[list[str]]:
    def job(ranks: int) -> float:
        return json_from(launch(ranks, "benchmarks.processes", "--worker", 3e-4, "tasep"))[0]

    one, two = job(1), job(2)
    with ThreadPoolExecutor(2) as pool:
        apart = max(pool.map(job, (1, 1)))
    yield [f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}x", f"{2 * one / apart:.2f}x"]


def size_rows() -> Iterator[list[str]]:
    for nodes in (10_000, 100_000):
        problem = sis(nodes)
        tracemalloc.start()
        estimate, taken = timed(problem, -0.02, tolerance=1e-5 * nodes)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        yield [
            f"{nodes:,}",
            estimate.verdict,
            f"{half_width(estimate) / nodes:.1e}",
            f"{taken:.0f} s",
            f"{peak:.0f} MiB",
        ]


def long_rows() -> Iterator[list[str]]:
    command = launch(2, "benchmarks.processes", "--worker", 1e-5 * HEISENBERG, "heisenberg")
    taken, verdict, scgf, half = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    yield [verdict, f"{scgf:.4f} ± {half:.4f}", f"{HEISENBERG:.4f}", f"{taken:.0f} s"]


def work(tolerance: float, model: str) -> None:
    from mpi4py import MPI

    problem, s = (tasep(), -1) if model == "tasep" else (heisenberg(), -2)
    estimate, taken = timed(problem, s, tolerance=tolerance, budget=10**11, comm=MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps([taken, estimate.verdict, estimate.scgf, half_width(estimate)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["events", "guide", "ranks", "size"])
    parser.add_argument("--pygfmc", default=sys.executable, help="the Python of an environment that has pygfmc")
    parser.add_argument("--worker", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    timed(sis(5), 0.1, tolerance=1.0)  # loads the kernels
    if options.worker:
        return work(float(options.worker[0]), options.worker[1])
    tables = {
        "events": (["Model", "An unguided event", "Bare loop", "Ratio"], event_rows),
        "peer": (["Program", "An event", "SCGF", "Time", "Time to 1e-4"], partial(peer_rows, options.pygfmc)),
        "guide": (["Guide", "Off by", "Half-width", "Time", "Time to an equal error"], guide_rows),
        "ranks": (["One rank", "Two ranks", "Ratio", "Two separate jobs"], rank_rows),
        "size": (["Nodes", "Verdict", "Half-width per node", "Time", "Peak of arrays"], size_rows),
        "long": (["Verdict", "SCGF", "Published", "Time on two ranks"], long_rows),
    }
    for part in options.parts:
        print_table(tables[part][0], tables[part][1]())


if __name__ == "__main__":
    main()
