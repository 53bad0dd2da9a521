"""Rough answers for SIS with imports on lifelike networks, on one core, in turn with another checkout.

python -m benchmarks.epidemics [--against CHECKOUT] [--published FOLDER] [--scan]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array, load_npz, save_npz

import rarewalk as rw

ROOT = Path(__file__).resolve().parents[1]
JOBS = {  # the published file; the rates of infection and import, the tilts and the tolerance
    "airports": ("USAir97.net", 0.08, 0.01, [-0.02], 0.01),
    "email": ("email-Eu-core.txt.gz", 0.03, 0.01, [-0.01], 0.02),
    "roads": ("road-minnesota.mtx", 0.8, 0.02, [-0.01], 0.05),
    "airports, twenty tilts": ("USAir97.net", 0.08, 0.01, np.linspace(-0.04, -0.002, 20).tolist(), 0.01),
    "airports, twenty through a transition": ("USAir97.net", 0.08, 0.01, np.linspace(-0.05, 0.045, 20).tolist(), 0.01),
}


def epidemic(network: rw.Network, infection: float, imports: float) -> rw.Problem:
    rules = {
        "infection": rw.Rule(["I", "S"], ["I", "I"], infection),
        "recovery": rw.Rule("I", "S", 1),
        "import": rw.Rule("S", "I", imports),
    }
    return rw.Problem(rw.Process(network, ["S", "I"], rules), {"k": rw.events(["infection"])})


def work(name: str, file: str) -> None:
    """It runs under either checkout, so it uses only what both offer."""
    _, infection, imports, tilts, tolerance = JOBS[name]
    rw.clone(
        epidemic(rw.generate("barabasi-albert", nodes=130), 0.3, 0.1), {"k": -0.01}, tolerance=1, seed=1
    )  # kernels
    problem, began = epidemic(rw.from_scipy(load_npz(file)), infection, imports), time.process_time()
    estimates = [rw.clone(problem, {"k": s}, tolerance=tolerance, seed=1) for s in tilts]
    print(json.dumps([time.process_time() - began, sum(each.verdict != "reliable" for each in estimates)]))


def links_of(name: str, published: Path | None) -> csr_array:
    from benchmarks import networks

    if published:
        network = rw.read_network(published / JOBS[name][0])
    elif name.startswith("airports"):
        network = rw.generate("barabasi-albert", nodes=332, mean_degree=12)
    else:
        network = (networks.email() if name == "email" else networks.roads(side=52)).network
    links = csr_array((np.ones(network.links), (network.tails, network.heads)), shape=(network.nodes,) * 2)
    return csr_array(links + links.T > 0, dtype=np.float64)


def main() -> None:
    from benchmarks.common import print_table
    from benchmarks.networks import add_published_option

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--scan", action="store_true", help="also twenty tilts on the airports")
    add_published_option(parser)
    options = parser.parse_args()

    def row(name: str, folder: str) -> list[str]:
        save_npz(file := f"{folder}/links.npz", links_of(name, options.published))
        results = []
        for checkout in [ROOT, *([options.against.resolve()] if options.against else [])]:
            environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
            command = [sys.executable, __file__, "--worker", name, file]
            results.append(json.loads(subprocess.check_output(command, cwd=folder, env=environment, timeout=7200)))
        ours, theirs = results[0], results[-1]
        return [name, *(f"{each[0]:.1f} s ({each[1]})" for each in (ours, theirs)), f"{theirs[0] / ours[0]:.1f}x"]

    with tempfile.TemporaryDirectory() as folder:
        rows = (row(name, folder) for name, job in JOBS.items() if options.scan or len(job[3]) == 1)
        print_table(["Job", "This checkout (flagged)", "The other (flagged)", "Faster by"], rows)


if __name__ == "__main__":
    work(*sys.argv[2:]) if sys.argv[1:2] == ["--worker"] else main()
