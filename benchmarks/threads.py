"""The default threads against one, with no MPI. Run it with nothing else running.

python -m benchmarks.threads [WORDS] [--published FOLDER] runs the jobs whose names hold those words.
Only what is asked is given: a tolerance, or in one case the size.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import rarewalk as rw
from benchmarks import networks
from benchmarks.common import degree_problem, print_table, seconds
from benchmarks.passages import cases
from benchmarks.processes import sis

REPEATS = 3


def jobs(published: Path | None) -> Iterator[tuple[str, Callable[..., Any]]]:
    clone, extinctions = partial(rw.clone, seed=1), cases(published)
    network, rate = extinctions["airports"]
    rules = {"infection": rw.Rule(("I", "S"), ("I", "I"), rate), "recovery": rw.Rule("I", "S", 1)}
    process = rw.Process(network, ["S", "I"], rules | {"import": rw.Rule("S", "I", 0.01)})
    epidemic = rw.Problem(process, {"cases": rw.events(["infection"])})
    yield "SIS on 332 airports, to ± 0.01", partial(clone, epidemic, {"cases": -0.02}, tolerance=0.01)
    yield "The same to ± 0.0002", partial(clone, epidemic, {"cases": -0.02}, tolerance=2e-4)
    yield "SIS on 10,000 nodes with hubs, to ± 0.1", partial(clone, sis(10_000), {"k": -0.02}, tolerance=0.1)
    email = rw.Problem(rw.Walk(networks.email(published).network), {"k": rw.log_degree()})
    yield "A walk on 1e3 nodes, its mean to 1e-5", partial(clone, email, {"k": 0.3}, mean_tolerance=1e-5)
    size = {"walkers": 32_768, "steps": 1024}
    yield "A walk on 1e5 nodes, of a given size", partial(clone, degree_problem(10**5, 6), {"k": -0.05}, **size)
    yield "A walk on 1e6 nodes, which is mostly sweeps", partial(clone, degree_problem(10**6, 6), {"k": -0.05})
    cube = rw.Problem(rw.Walk(rw.generate("hypercube", dimension=70)), {"n": rw.ones()})
    yield "A never-stored walk", partial(clone, cube, {"n": 0.1})
    yield "An extinction, 160 nodes well mixed", partial(clone, extinctions["well mixed"].problem)
    roads = partial(rw.Problem, rw.Walk(networks.roads(published).network), {"k": rw.log_degree()})
    yield "An exact scan of 36 tilts on roads", partial(rw.scan, roads, {}, {"k": np.linspace(-0.5, 0.5, 36)})


def rows(published: Path | None, words: str) -> Iterator[list[str]]:
    for name, job in filter(lambda named: words in named[0], jobs(published)):
        # In turn, since a shared host's speed drifts. The least time leaves out compiling.
        timings = [[seconds(partial(job, threads=threads), 1) for threads in (1, None)] for _ in range(REPEATS)]
        one, default = np.min(timings, axis=0)
        yield [name, f"{one:.2f} s", f"{default:.2f} s", f"{one / default:.2f}×"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    networks.add_published_option(parser)
    parser.add_argument("words", nargs="?", default="")
    options = parser.parse_args()
    print_table(["Job", "One thread", "The default", "Speed-up"], rows(options.published, options.words))
