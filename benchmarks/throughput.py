"""Time per walker-step through `rw.clone`, beside NumPy, `particles` and a bare walk.

python -m benchmarks.throughput [--particles PYTHON], where PYTHON is an interpreter that has particles 0.4.
Only the size of the run is given. Its guide, bounds, tables and pilot runs are all counted.
"""

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numba
import numpy as np

import rarewalk as rw
from benchmarks import baselines
from benchmarks.common import degree_problem, json_from, print_table, seconds
from cloning.runtime.primitives import prefetch, random_word

WALKERS, STEPS, BASELINE_STEPS = 32_768, 1024, 32
TILTS = (-0.05, -0.3)


@numba.njit
def bare_walk(offsets: np.ndarray, heads: np.ndarray, nodes: np.ndarray, steps: int) -> None:
    """The floor: unbiased steps with no weights and no observable, tiled and prefetched as the engine's are."""
    words, links, half = np.empty(256, np.uint64), np.empty(256, np.uint64), np.uint64(32)
    for step in range(steps):
        key = random_word(1, step)
        for first in range(0, len(nodes), 256):
            tile = nodes[first : first + 256]
            for k in range(256):
                words[k] = random_word(key, first + k)
                prefetch(offsets, tile[k])
            for k in range(256):
                start = offsets[tile[k]]
                links[k] = start + ((words[k] >> half) * np.uint64(offsets[tile[k] + np.uint32(1)] - start) >> half)
                prefetch(heads, links[k])
            for k in range(256):
                tile[k] = heads[links[k]]


def cloning_time(problem: rw.Problem, s: float, **settings: bool) -> tuple[float, int]:
    """Nanoseconds per walker-step, and the lag that the run chose."""
    estimates = []
    run = partial(rw.clone, problem, {"k": s}, walkers=WALKERS, steps=STEPS, seed=1, threads=1, **settings)
    taken = seconds(lambda: estimates.append(run()), 2)
    return taken * 1e9 / estimates[0].walker_steps, estimates[0].diagnostics["lag"]


def particles_time(python: str, network: rw.Network, s: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "network.npz"), offsets=network.offsets, heads=network.heads)
        return json_from([python, baselines.__file__, *map(str, (path, s, WALKERS, BASELINE_STEPS))])


def rows(sizes: list[int], particles: str | None) -> Iterator[list[str]]:
    for size in sizes:
        problem = degree_problem(size, 6)
        network = problem.network
        nodes = np.random.default_rng(1).integers(network.nodes, size=WALKERS, dtype=np.uint32)
        bare = seconds(partial(bare_walk, network.offsets.astype(np.uint32), network.heads, nodes, STEPS))
        for s in TILTS:
            (ours, lag), (lean, _) = cloning_time(problem, s), cloning_time(problem, s, fluxes=False)
            walk, each = baselines.TiltedWalk(network.offsets, network.heads, s), 1e9 / (WALKERS * BASELINE_STEPS)
            plain = seconds(partial(baselines.clone_with_numpy, walk, WALKERS, BASELINE_STEPS)) * each
            row = [f"{size:.0e}", str(s), str(lag), f"{ours:.1f} ns", f"{plain / ours:.0f}×", f"{lean:.1f} ns"]
            row += [f"{plain / lean:.0f}×", f"{lean * WALKERS * STEPS / 1e9 / bare:.1f}×"]
            yield row + ([f"{particles_time(particles, network, s) * each / lean:.0f}×"] if particles else [])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", metavar="PYTHON")
    parser.add_argument("--nodes", type=float, nargs="+", default=[1e3, 1e5])
    arguments = parser.parse_args()
    header = ["Nodes", "s", "Lag", "A step", "Faster than NumPy", "Without fluxes", "Faster than NumPy"]
    header += ["Slower than a bare walk", *["Faster than `particles`"] * bool(arguments.particles)]
    print_table(header, rows(list(map(int, arguments.nodes)), arguments.particles))
