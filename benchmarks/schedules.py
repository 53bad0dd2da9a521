"""Timed contacts: how the cost grows with the windows, two questions on a real list, and seasons.

python -m benchmarks.schedules [CONTACTS SOURCE TARGET]. The file has a time in seconds and two people on each row.
python -m benchmarks.schedules seasons: a seasonal epidemic, against the chain of its count.
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import reduce
from pathlib import Path

import numpy as np
from numba import njit
from scipy.linalg import expm

import rarewalk as rw
from benchmarks.common import print_table, seconds

WINDOW = 20.0
INFECTION, RECOVERY = 5e-4, 1 / 43_200  # in a second
PLAIN_RUNS = 200_000


def outbreak(network: rw.Network, first: str) -> rw.Problem:
    rules = {"infection": rw.Rule(["I", "S"], ["I", "I"], INFECTION), "recovery": rw.Rule("I", "R", RECOVERY)}
    process = rw.Process(network, ["S", "I", "R"], rules, start={"I": [first]})
    return rw.Problem(process, {"cases": rw.events(["infection"])}, rw.Passage(target="I == 0", distribution="cases"))


def growth_with_windows() -> None:
    """On 100 people, with four contacts in each window. Each job starts from the file."""

    def walk(path: Path) -> rw.Problem:
        network = rw.read_network(path, directed=False, time=1, window=WINDOW)
        return rw.Problem(rw.Walk(network), {"v": rw.visits([0])})

    def cloned(path: Path, fluxes: bool) -> object:
        return rw.clone(walk(path), {"v": 0.01}, seed=1, threads=1, walkers=64, steps=16, lag=1, fluxes=fluxes)

    def spread(path: Path, windows: int) -> object:
        process = outbreak(rw.read_network(path, directed=False, time=1, window=WINDOW), "0")
        return rw.clone(process, seed=1, threads=1, walkers=512)

    jobs: dict[str, Callable[[Path, int], object]] = {
        "walk, exact": lambda path, _: rw.solve(walk(path), {"v": 0.01}),
        "walk, cloning": lambda path, _: cloned(path, fluxes=False),
        "walk, cloning with fluxes": lambda path, _: cloned(path, fluxes=True),
        "outbreak, cloning": spread,
    }
    rows, random = [], np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        for windows in (2_000, 20_000):
            ones = random.integers(100, size=4 * windows)
            table = [WINDOW * (np.arange(4 * windows) // 4), ones, (ones + random.integers(1, 100, len(ones))) % 100]
            np.savetxt(path := Path(folder, "contacts.txt"), np.transpose(table), "%d")
            for name, job in jobs.items():
                taken = seconds(lambda: job(path, windows), repeats=2)  # noqa: B023
                tracemalloc.start()
                job(path, windows)
                rows.append([name, f"{windows:,}", f"{taken:.2f}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f}"])
                tracemalloc.stop()
    print_table(["job", "windows", "seconds", "peak MB"], sorted(rows, key=lambda row: row[0]))


@njit
def plain_outbreaks(times: np.ndarray, ones: np.ndarray, others: np.ndarray, first: int, runs: int) -> np.ndarray:
    """The number of cases in each. Every contact has an exponential clock, and a case's recovery is drawn at once."""
    np.random.seed(1)
    people, period, sizes = max(ones.max(), others.max()) + 1, times[-1] + WINDOW, np.zeros(runs, np.int64)
    for run in range(runs):
        caught, cured = np.full(people, np.inf), np.full(people, np.inf)
        caught[first], cured[first], place = 0.0, np.random.exponential(1 / RECOVERY), 0.0
        last = cured[first]
        while True:
            # The next row whose clock rings. The order within one window is immaterial at so low a rate.
            place += np.random.exponential(1 / (2 * INFECTION * WINDOW))
            row = int(place)
            now = row // len(times) * period + times[row % len(times)] + WINDOW * np.random.random()
            if now > last + WINDOW:
                break
            one, other = ones[row % len(times)], others[row % len(times)]
            one, other = (one, other) if np.random.random() < 0.5 else (other, one)
            if caught[one] <= now < cured[one] and caught[other] == np.inf:
                caught[other], cured[other] = now, now + np.random.exponential(1 / RECOVERY)
                sizes[run], last = sizes[run] + 1, max(last, cured[other])
    return sizes


def real_contacts(path: str, source: str, target: str) -> None:
    began = time.perf_counter()
    network = rw.read_network(path, directed=False, time=1, window=WINDOW)
    routes = rw.solve(rw.Problem(rw.Walk(network), passage=rw.Passage(source, target)), {"hops": 0.01}).doob
    assert routes
    for route in routes.routes(3):
        print(f"{route.share:.3g} of the passages take {route.hops} hops, by {', '.join(dict.fromkeys(route.nodes))}")
    print(f"routes: {time.perf_counter() - began:.1f} s")
    began = time.perf_counter()
    law = rw.clone_horizon(outbreak(network, source), seed=1, threads=1)
    print(f"law, {law.verdict}: {time.perf_counter() - began:.1f} s")
    times, *ends = np.loadtxt(path, np.int64).T
    labels, people = np.unique(ends, return_inverse=True)
    ones, others = people.reshape(2, -1)
    sizes = plain_outbreaks(times - times[0], ones, others, int(np.searchsorted(labels, int(source))), PLAIN_RUNS)
    assert law.totals is not None and law.probabilities is not None and law.probability_error is not None
    plain = np.bincount(sizes, minlength=len(labels))[law.totals] / PLAIN_RUNS
    errors = 2 * np.sqrt(plain * (1 - plain) / PLAIN_RUNS)
    rows = zip(law.totals, law.probabilities, law.probability_error, plain, errors, strict=True)
    shown = [[total, f"{p:.3g} ± {e:.1g}", f"{q:.3g} ± {f:.1g}"] for total, p, e, q, f in rows]
    print_table(["cases", "cloning", "plain simulation"], shown[:2] + shown[5:-1:5] + shown[-1:])
    is_bulk = plain * PLAIN_RUNS >= 100
    misses = (np.abs(law.probabilities - plain) > np.hypot(law.probability_error, errors))[is_bulk]
    print(f"\n{misses.sum()} of the {is_bulk.sum()} sizes that the simulation met 100 times differ at the 95% level.")


def seasons(nodes: int = 100) -> None:
    """SIS, well mixed, in twelve months. The exact mean time is 1 / λ, which is right to a few periods."""
    betas, ill = 2.5 + 0.75 * np.sin(np.pi * (np.arange(12) + 0.5) / 6), np.arange(nodes + 1.0)
    rules = {"infection": rw.Rule(["I", "S"], ["I", "I"], f"beta / {nodes}"), "recovery": rw.Rule("I", "S", 1)}
    process = rw.Process(rw.generate("complete", nodes=nodes), ["S", "I"], rules, start={"I": nodes // 2})
    year = rw.Schedule(np.ones(12).tolist(), {"beta": betas})

    def period(tilt: float) -> np.ndarray:
        ups = (beta / nodes * ill * (nodes - ill) for beta in betas)
        generators = (np.diag(up[:-1], 1) + np.diag(ill[1:], -1) - np.diag(up + (1 + tilt) * ill) for up in ups)
        return reduce(np.matmul, map(expm, generators))

    rows, began = [], time.perf_counter()
    ending = rw.Problem(process, passage=rw.Passage(target="I == 0"), schedule=year)
    found = rw.clone(ending, seed=1, threads=1, mean_tolerance=0.05)
    settled = np.linalg.matrix_power(period(0.0), 4)[nodes // 2, 1:]
    exact = 12 * settled.sum() / (settled @ period(0.0)[1:, 0])
    rows.append(("mean time to extinction", found.mean_interval["duration"], exact, found.verdict, time.perf_counter()))
    for tilt in (-0.2, 0.05):
        problem = rw.Problem(process, {"ill": rw.occupation("I")}, schedule=year)
        horizon = rw.clone_horizon(problem, {"ill": tilt}, duration=36, seed=1, threads=1)
        assert horizon.interval
        exact = np.log(np.linalg.matrix_power(period(tilt), 3)[nodes // 2].sum()) / 36
        rows.append((f"three years at s = {tilt}", horizon.interval, exact, horizon.verdict, time.perf_counter()))
    taken = np.diff([began, *(row[-1] for row in rows)])
    shown = [
        [name, f"{np.mean(ends):.6g} ± {np.ptp(ends) / 2:.2g}", f"{exact:.6g}", verdict, f"{own:.0f}"]
        for (name, ends, exact, verdict, _), own in zip(rows, taken, strict=True)
    ]
    print_table(["question", "cloning", "exact", "verdict", "seconds"], shown)


if __name__ == "__main__":
    if sys.argv[1:] == ["seasons"]:
        seasons()
    elif sys.argv[1:]:
        real_contacts(*sys.argv[1:])
    else:
        growth_with_windows()
