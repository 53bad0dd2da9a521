"""Wall time of the quick start on two ranks, the first time and after, and of `rarewalk report` on its results.

python -m benchmarks.quick_start [--against CHECKOUT]. The other checkout is timed in turn with this one.
Release 66e5159 needs one more package: pip install --target CHECKOUT filelock.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.common import launch, print_table, seconds

ROOT = Path(__file__).resolve().parents[1]
REPEATS = 3


def timers(checkout: Path, folder: Path) -> tuple[Callable[[], float], Callable[[], float]]:
    """For the quick start, and for its report from nothing. Compiled code goes to an empty cache in `folder`."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(folder / "cache")}
    run = partial(subprocess.run, cwd=folder, env=environment, check=True, capture_output=True, timeout=600)

    def quick_start() -> float:
        shutil.rmtree(folder / "out", ignore_errors=True)
        return seconds(
            partial(run, launch(2, "rarewalk", "compare", checkout / "runs/quickstart.toml", "--out", "out")), 1
        )

    def report() -> float:
        shutil.rmtree(folder / "out/figures")
        (folder / "out/report.html").unlink()
        return seconds(partial(run, [sys.executable, "-m", "rarewalk", "report", "out"]), 1)

    folder.mkdir()
    return quick_start, report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    other = parser.parse_args().against
    checkouts = [ROOT, *([other.resolve()] if other else [])]
    with tempfile.TemporaryDirectory() as scratch:
        starts, reports = zip(*(timers(each, Path(scratch, str(n))) for n, each in enumerate(checkouts)), strict=True)
        times = {"Quick start, the first time": [start() for start in starts]}
        for name, timed in (("Quick start, after", starts), ("`rarewalk report`", reports)):
            rounds = [[timer() for timer in timed] for _ in range(REPEATS)]
            times[name] = [min(own) for own in zip(*rounds, strict=True)]
    rows = ([name, f"{own[0]:.1f} s", f"{own[-1]:.1f} s", f"{own[0] / own[-1]:.2f}"] for name, own in times.items())
    print_table(["", "This checkout", "The other", "Share"], rows)


if __name__ == "__main__":
    main()
