"""Cloning of processes, through the public interface, with learning counted and compiling not.

python -m benchmarks.processes [events] [peer] [size] [states] [--pygfmc PYTHON]
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import networkx as nx

import rarewalk as rw
from benchmarks import gillespie, pygfmc_peer
from benchmarks.common import json_from, print_table, seconds

HEISENBERG = 234.310534  # from E/N = -0.67155267(5): Chen and Heyl, Nature Physics 20, 1476 (2024)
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


def staged(network: rw.Network, states: int) -> rw.Problem:
    """An epidemic whose ill recover through so many states, less two."""
    names = [f"stage {number}" for number in range(states)]
    rules = {name: rw.Rule(name, after, 1) for name, after in zip(names[1:], [*names[2:], names[0]], strict=True)}
    rules |= {"infection": rw.Rule(names[1::-1], [names[1]] * 2, 0.5), "import": rw.Rule(*names[:2], 0.1)}
    return rw.Problem(rw.Process(network, names, rules), {"k": rw.events(["infection"])})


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
    for settings in PEER_SETTINGS:
        run = json_from([python, pygfmc_peer.__file__, "10", *map(str, settings)])
        estimates = [(2 * half, 100 - 2 * energy) for _, energy, half in run["estimates"]]
        half, value = min(estimates, key=lambda each: (abs(each[1] - HEISENBERG) > each[0], each[0]))
        needed = f"{run['seconds'] * (half / goal) ** 2:.0f} s"
        yield row(f"pygfmc {settings}", value, half, run["seconds"], run["events"], needed)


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


def state_rows() -> Iterator[list[str]]:
    """Ten times the states, and a hub of ten times the degree."""
    hubs = rw.generate("barabasi-albert", nodes=300)
    stars = [(f"a star of degree {degree:,}", rw.from_networkx(nx.star_graph(degree)), 2) for degree in (300, 3000)]
    for name, network, states in (*(("300 nodes with hubs", hubs, states) for states in (3, 30)), *stars):
        estimate, taken = timed(staged(network, states), -0.02, tolerance=3e-5 * network.nodes)
        yield [name, str(states), estimate.verdict, f"{estimate.walker_steps:.1e}", f"{taken:.1f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["events", "size", "states"])
    parser.add_argument("--pygfmc", default=sys.executable, help="the Python of an environment that has pygfmc")
    options = parser.parse_args()
    for nodes in (5, 130):
        timed(sis(nodes), 0.1, tolerance=1.0)  # loads the kernels
    tables = {
        "events": (["Model", "An unguided event", "Bare loop", "Ratio"], event_rows),
        "peer": (["Program", "An event", "SCGF", "Time", "Time to 1e-4"], partial(peer_rows, options.pygfmc)),
        "size": (["Nodes", "Verdict", "Half-width per node", "Time", "Peak of arrays"], size_rows),
        "states": (["Network", "States", "Verdict", "Events", "Time"], state_rows),
    }
    for part in options.parts:
        print_table(tables[part][0], tables[part][1]())


if __name__ == "__main__":
    main()
