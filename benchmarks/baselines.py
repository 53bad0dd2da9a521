"""Cloning as it is usually written, in NumPy and with the `particles` package. It needs nothing from rarewalk.

Both follow one observable along the ancestors. As a script it times `particles`, in that package's environment.
"""

import json
import sys
import time

import numpy as np


class TiltedWalk:
    """The standard walk, tilted by the degree of the node that it arrives at."""

    def __init__(self, offsets: np.ndarray, heads: np.ndarray, s: float) -> None:
        self.heads, self.degrees = heads, np.diff(offsets)
        tails = np.repeat(np.arange(len(self.degrees)), self.degrees)
        weights = np.exp(-s * self.degrees[heads]) / self.degrees[tails]
        self.row_sums = np.add.reduceat(weights, offsets[:-1])
        self.cumulative = np.cumsum(weights / self.row_sums[tails])
        self.generator = np.random.default_rng(1)

    def start(self, walkers: int) -> np.ndarray:
        return self.generator.integers(len(self.degrees), size=walkers)

    def move(self, nodes: np.ndarray) -> np.ndarray:
        return self.heads[np.searchsorted(self.cumulative[:-1], nodes + self.generator.random(len(nodes)))]


def clone_with_numpy(walk: TiltedWalk, walkers: int, steps: int) -> tuple[float, float]:
    nodes, totals, growth = walk.start(walkers), np.zeros(walkers), 0.0
    for _ in range(steps):
        running = np.cumsum(walk.row_sums[nodes])
        growth += np.log(running[-1] / walkers)
        parents = np.searchsorted(running, (np.arange(walkers) + walk.generator.random()) * (running[-1] / walkers))
        nodes = walk.move(nodes[parents])
        totals = totals[parents] + walk.degrees[nodes]
    return growth / steps, totals.mean() / steps


def clone_with_particles(walk: TiltedWalk, walkers: int, steps: int) -> tuple[float, float]:
    """At the package's defaults, which resample only when the effective sample size has halved."""
    import particles

    log_row_sums = np.log(walk.row_sums)

    class Model(particles.FeynmanKac):
        def M0(self, count: int) -> np.ndarray:
            return np.column_stack([walk.start(count), np.zeros(count, dtype=int)])

        def M(self, step: int, before: np.ndarray) -> np.ndarray:
            nodes = walk.move(before[:, 0])
            return np.column_stack([nodes, before[:, 1] + walk.degrees[nodes]])

        def logG(self, step: int, before: np.ndarray, now: np.ndarray) -> np.ndarray:
            return log_row_sums[now[:, 0]]

    run = particles.SMC(fk=Model(steps), N=walkers, collect="off")
    run.run()
    return run.logLt / steps, run.W @ run.X[:, 1] / steps


if __name__ == "__main__":
    arrays, s, walkers, steps = np.load(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4])
    walk, times = TiltedWalk(arrays["offsets"], arrays["heads"], s), []
    for _ in range(3):
        began = time.perf_counter()
        clone_with_particles(walk, walkers, steps)
        times.append(time.perf_counter() - began)
    print(json.dumps(min(times)))
