"""The time of a walker's step on the never-stored networks that come with the package, on one core.

python -m benchmarks.never_stored [--against CHECKOUT]. The other checkout is timed in turn with this one.
A step's time is the difference between a long run of `rw.clone` and a short one. The rest is the search and learning.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.common import print_table

ROOT = Path(__file__).resolve().parents[1]
REPEATS, WALKERS, SHORT, LONG = 3, 1024, 64, 2112
BUDGET = 2**21  # a small one keeps the learning short beside the steps

# The generator and its parameters, the column that is tilted, and s. All are too large to be stored.
CASES = {
    "hypercube, 70 bits": ("hypercube", {"dimension": 70}, "ones", 0.1),
    "ring, 20 particles on 40 sites": ("exclusion-ring", {"sites": 40, "particles": 20}, "log-degree", -0.3),
    "torus": ("torus", {"side": 10**6}, "dx", 0.2),
    "disordered torus": ("torus", {"side": 10**6, "disorder": 1}, "energy", 0.2),
}


@contextmanager
def timer(checkout: Path) -> Iterator[Callable[..., float]]:
    """One process serves all of a checkout's runs, so that it compiles once."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", str(ROOT / "benchmarks/never_stored_timer.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True) as child:

        def seconds(case: str, **settings: object) -> float:
            assert child.stdin
            assert child.stdout
            print(json.dumps([*CASES[case], settings]), file=child.stdin, flush=True)
            return float(child.stdout.readline())

        yield seconds


def rows(timers: list[Callable[..., float]], guides: list[str]) -> Iterator[list[str]]:
    for case, guide in product(CASES, guides):
        given = {"guide": guide, "walkers": WALKERS, "replicas": 1, "budget": BUDGET, "seed": 1}
        rounds = [
            [[seconds(case, steps=steps, **given) for seconds in timers] for steps in (SHORT, LONG)]
            for _ in range(REPEATS)
        ]
        short, long = np.min(rounds, axis=0)
        step = (long - short) / (WALKERS * (LONG - SHORT))
        ours, theirs = ([f"{1e9 * step[n]:.0f} ns", f"{short[n] - step[n] * WALKERS * SHORT:.2f} s"] for n in (0, -1))
        yield [case, guide, ours[0], theirs[0], f"{step[0] / step[-1]:.2f}", ours[1], theirs[1]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--guide", choices=["auto", "none"], help="only this one of the two")
    asked = parser.parse_args()
    checkouts = [ROOT, *([asked.against.resolve()] if asked.against else [])]
    with ExitStack() as running:
        timers = [running.enter_context(timer(checkout)) for checkout in checkouts]
        header = ["Network", "Guide", "A step", "The other's", "Share", "The rest", "The other's"]
        print_table(header, rows(timers, [asked.guide] if asked.guide else ["none", "auto"]))


if __name__ == "__main__":
    main()
