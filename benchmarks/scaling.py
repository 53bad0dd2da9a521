"""How time and memory grow with walkers, steps and links, and the memory of the largest stored example.

python -m benchmarks.scaling [size] [largest]. Each measurement is a job of its own.
"""

import argparse
import json
import resource
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import psutil

import rarewalk as rw
from benchmarks.common import degree_problem, json_from, launch, print_table, seconds

LARGE_RUN = Path(__file__).parents[1] / "runs" / "large" / "erdos-renyi.toml"


def job(nodes: int, walkers: int, steps: int, s: float) -> None:
    """Prints the seconds of one population, set-up included, and the MiB that it and its network added."""
    settings: dict[str, Any] = {"replicas": 1, "seed": 1, "threads": 1}
    rw.clone(degree_problem(100, 6), {"k": s}, walkers=100, steps=512, **settings)
    before = psutil.Process().memory_info().rss
    taken = seconds(partial(rw.clone, degree_problem(nodes, 6), {"k": s}, walkers=walkers, steps=steps, **settings), 2)
    print(json.dumps([taken, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 - before) / 2**20]))


def measure(*size: float) -> list[float]:
    return json_from(launch(1, "benchmarks.scaling", "--job", json.dumps(size)))


def ten_times() -> Iterator[list[str]]:
    size = {"links": 200_000, "walkers": 2**17, "steps": 512}
    base = measure(*size.values(), -0.05)
    yield ["none", f"{base[0]:.2f} s", f"{base[1]:.0f} MiB", "", ""]
    for name, value in size.items():
        taken, memory = measure(*(size | {name: 10 * value}).values(), -0.05)
        yield [name, f"{taken:.2f} s", f"{memory:.0f} MiB", f"{taken / base[0]:.1f}×", f"{memory / base[1]:.1f}×"]


def largest(ranks: int) -> list[str]:
    """Memory is the peak of the job's summed proportional set size, which counts shared pages once."""
    with tempfile.TemporaryDirectory() as folder:
        command = launch(
            ranks, "rarewalk", "run", LARGE_RUN, "--out", folder, "--set", "cloning.seed=1", "--threads", 1
        )
        began, peak = time.perf_counter(), 0
        with psutil.Popen(command, stdout=subprocess.DEVNULL) as launcher:
            while launcher.poll() is None:
                with suppress(psutil.Error):
                    peak = max(peak, sum(rank.memory_full_info().pss for rank in launcher.children(recursive=True)))
                time.sleep(0.2)
        taken, estimate = time.perf_counter() - began, rw.load(folder).points[0].cloning
    return [str(ranks), estimate.verdict, f"{estimate.scgf:.9f}", f"{taken:.0f} s", f"{peak / 2**30:.2f} GiB"]


def main() -> None:
    tables = {
        "size": (["Ten times the", "Time", "Memory", "Time ratio", "Memory ratio"], ten_times()),
        "largest": (["Ranks", "Verdict", "SCGF", "Time", "Peak memory"], map(largest, (1, 2))),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(tables))
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        return job(*options.job)
    for part in options.parts:
        print_table(*tables[part])


if __name__ == "__main__":
    main()
