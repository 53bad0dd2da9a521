"""The time to a mean extinction time, with learning counted and compiling not.

python -m benchmarks.passages peer --westpa PYTHON | size, each with [--published FOLDER] for USAir97.net.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, save_npz

import rarewalk as rw
from benchmarks.common import json_from, print_table
from benchmarks.networks import add_published_option
from benchmarks.random_passages import well_mixed

_SEEDS = (1, 2, 3)
_WESTPA = {"well mixed": (80, 4, 0.1), "airports": (40, 8, 0.06)}  # bins, walkers in each, and the step


class Extinction(NamedTuple):
    network: rw.Network
    rate: float

    @property
    def problem(self) -> rw.Problem:
        rules = {"infection": rw.Rule(("I", "S"), ("I", "I"), self.rate), "recovery": rw.Rule("I", "S", 1)}
        return rw.Problem(rw.Process(self.network, ["S", "I"], rules), {}, rw.Passage("I", "I == 0"))


def cases(published: Path | None) -> dict[str, Extinction]:
    airports = (
        Extinction(rw.read_network(published / "USAir97.net"), 0.08)
        if published
        else Extinction(rw.generate("barabasi-albert", nodes=332, mean_degree=12), 0.1)
    )
    return {"well mixed": Extinction(rw.generate("complete", nodes=160), 2 / 160), "airports": airports}


def timed(problem: rw.Problem, seeds: tuple[int, ...] = _SEEDS, **settings: Any) -> tuple[float, float, float]:
    """The means, over seeds, of the seconds, of the answer, and of its relative half-width."""
    runs = []
    for seed in seeds:
        began = time.perf_counter()
        estimate = rw.clone(problem, seed=seed, threads=1, **settings)
        mean, (low, high) = estimate.mean["duration"], estimate.mean_interval["duration"]
        runs.append((time.perf_counter() - began, mean, (high - low) / 2 / mean))
        print(f"seed {seed}: {estimate.verdict}, {mean:.3g} ± {runs[-1][2]:.1%} in {runs[-1][0]:.1f} s", flush=True)
    seconds, mean, width = np.mean(runs, axis=0)
    return seconds, mean, width


def peer(arguments: argparse.Namespace) -> None:
    """WESTPA's time is scaled as the square of its error, to the error that rarewalk reached."""
    rows = []
    for name, case in cases(arguments.published).items():
        (seconds, mean, width), network = timed(case.problem), case.network
        with tempfile.TemporaryDirectory() as folder:
            save_npz(
                path := Path(folder, "rates.npz"),
                coo_array((np.full(len(network.heads), case.rate), (network.tails, network.heads))),
            )
            script = Path(__file__).with_name("westpa_peer.py")
            found = json_from([arguments.westpa, *map(str, (script, path, *_WESTPA[name], arguments.seconds))])
        theirs = 1.96 * found["error"] / found["flow"]
        equal = found["seconds"] * (theirs / width) ** 2
        other = f"{1 / found['flow']:.3g} ± {theirs:.0%} in {found['seconds']:.0f} s"
        rows.append([name, f"{mean:.3g} ± {width:.1%} in {seconds:.1f} s", other, f"{equal / seconds:.0f}×"])
    print_table(["Case", "rarewalk", "WESTPA", "Faster to an equal error by"], rows)


def size(arguments: argparse.Namespace) -> None:
    rows, times = [], []
    for nodes in (160, 1600):
        case = well_mixed(nodes)
        seconds, mean, width = timed(case.problem, _SEEDS if nodes < 1000 else _SEEDS[:1])
        times.append(seconds)
        exact = rw.solve(case.counts).mean["duration"]
        rows.append(
            [nodes, f"{exact:.3g}", f"{mean:.3g} ± {width:.1%}", f"{seconds:.1f} s", f"{seconds / times[0]:.0f}×"]
        )
    print_table(["Nodes", "Exact", "Mean time", "Time", "Ratio"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (peer, size)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--westpa", metavar="PYTHON", help="an interpreter that has WESTPA and numba")
    parser.add_argument("--seconds", type=float, default=75, help="for which WESTPA is measured")
    add_published_option(parser)
    arguments = parser.parse_args()
    rw.clone(well_mixed(20).problem, seed=1)
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
