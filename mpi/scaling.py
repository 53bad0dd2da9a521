#!/usr/bin/env python3
"""Times one cloning run on several numbers of ranks, and prints the speed-ups as a Markdown table.

Run it inside an allocation that holds the largest number, for example:

    python mpi/scaling.py --ranks 1 2 4 8 16 32 --launcher "srun --ntasks"
"""

import argparse
import json
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("run_file", nargs="?", default=Path(__file__).with_name("scaling.toml"), type=Path)
    parser.add_argument("--ranks", nargs="+", type=int, default=[1, 2], help="the first is the baseline")
    parser.add_argument("--launcher", default="mpirun -n", help="the words before the number of ranks")
    parser.add_argument("--walkers-per-rank", type=int, help="weak scaling: the population grows with the ranks")
    parser.add_argument("--repeats", type=int, default=3, help="the quickest counts, so compiling does not")
    return parser.parse_args()


def run_once(options: argparse.Namespace, ranks: int) -> dict[str, Any]:
    overrides = ["--set", "cloning.seed=1", "--threads", "1"]
    if options.walkers_per_rank:
        overrides += ["--set", f"cloning.walkers={options.walkers_per_rank * ranks}"]
    # The working folder, unlike /tmp, is the same on every machine of a cluster.
    with tempfile.TemporaryDirectory(dir=".", prefix="scaling-") as out:
        command = ["rarewalk", "run", str(options.run_file), "--out", out, "--json", *overrides]
        done = subprocess.run([*shlex.split(options.launcher), str(ranks), *command], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"the run on {ranks} ranks failed: {done.stderr.strip()}")
    return json.loads(done.stdout)


def main() -> int:
    options = parse_arguments()
    print("| Ranks | Seconds | Walker-steps per second | Speed-up | Efficiency |\n|---:|---:|---:|---:|---:|")
    speeds, answers = [], []
    for ranks in options.ranks:
        runs = [run_once(options, ranks) for _ in range(options.repeats)]
        seconds = min(run["times"]["cloning_seconds"] for run in runs)
        answers += [run["points"] for run in runs]
        speeds.append(sum(point["cloning"]["walker_steps"] for point in answers[-1]) / seconds)
        speed_up = speeds[-1] / speeds[0]
        efficiency = speed_up * options.ranks[0] / ranks
        print(f"| {ranks} | {seconds:.2f} | {speeds[-1]:.3g} | {speed_up:.2f} | {efficiency:.0%} |", flush=True)
    if options.walkers_per_rank:
        return 0
    identical = all(points == answers[0] for points in answers)
    print("\nEvery run gave the same digits." if identical else "\nThe runs gave different digits, which is a bug.")
    return int(not identical)


if __name__ == "__main__":
    sys.exit(main())
