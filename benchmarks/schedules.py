"""Timed contacts: how the cost grows with the windows, and two questions on a real list.

python -m benchmarks.schedules [CONTACTS SOURCE TARGET]. The file has a time in seconds and two people on each row.
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numba import njit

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

    def spread(path: Path, windows: int) -> object:
        process = outbreak(rw.read_network(path, directed=False, time=1, window=WINDOW), "0")
        return rw.clone(process, seed=1, threads=1, walkers=512)

    jobs: dict[str, Callable[[Path, int], object]] = {
        "walk, exact": lambda path, _: rw.solve(walk(path), {"v": 0.01}),
        "walk, cloning": lambda path, _: rw.clone(
            walk(path), {"v": 0.01}, seed=1, threads=1, walkers=64, steps=16, lag=1
        ),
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


if __name__ == "__main__":
    if sys.argv[1:]:
        real_contacts(*sys.argv[1:])
    else:
        growth_with_windows()
