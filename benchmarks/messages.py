"""Messages and bytes of one split population, counted at 2 to 16 ranks, and projected to 1,024.

python -m benchmarks.messages. Counts do not depend on the machine, so ranks may outnumber cores.
"""

import json
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import rarewalk as rw
from benchmarks.common import PLAIN, degree_problem, json_from, launch, print_table

WALKERS_PER_RANK, STEPS, LAG = 2**14, 512, 32
RANKS, PROJECTED_RANKS = (2, 4, 8, 16), 1024


def counting(comm: Any, counts: Counter[str]) -> Any:
    """`comm`, as a class whose calls are counted, as are those of the communicators that are split from it."""

    def counted(name: str) -> Callable[..., Any]:
        def call(self: Any, *arguments: Any) -> Any:
            counts.update({"messages": 1, "bytes": arguments[0].nbytes} if name == "Isend" else {"collectives": 1})
            return getattr(type(comm), name)(self, *arguments)

        return call

    def split(self: Any, *arguments: Any) -> Any:
        return counting(type(comm).Split(self, *arguments), counts)

    names = "Isend", "Iallgather", "Allgatherv", "Iallreduce", "Ibarrier"
    return type("Counting", (type(comm),), {name: counted(name) for name in names} | {"Split": split})(comm)


def job(s: float) -> None:
    from mpi4py import MPI

    world, own = MPI.COMM_WORLD, Counter[str]()
    comm = counting(world, own)
    walkers = WALKERS_PER_RANK * world.size
    rw.clone(degree_problem(1000, 6), {"k": s}, comm=comm, walkers=walkers, steps=STEPS, lag=LAG, **PLAIN)
    counts = world.reduce(own)
    if world.rank == 0:
        print(json.dumps([counts[name] / (STEPS * world.size) for name in ("collectives", "messages", "bytes")]))


def rows(s: float) -> list[list[str]]:
    counts = np.array([json_from(launch(ranks, "benchmarks.messages", s)) for ranks in RANKS])
    # Surplus walkers at a boundary grow as the root of the population, and P ranks have P - 1 boundaries.
    sizes = np.array([*RANKS, PROJECTED_RANKS])
    law = np.column_stack([np.ones(len(sizes)), 1 - 1 / sizes, (1 - 1 / sizes) * np.sqrt(sizes)])
    projected = (counts / law[:-1]).mean(axis=0) * law[-1]
    labels = [*map(str, RANKS), f"{PROJECTED_RANKS:,} (projected)"]
    return [
        [str(s), label, f"{collectives:.2f}", f"{messages:.2f}", f"{sent:,.0f}"]
        for label, (collectives, messages, sent) in zip(labels, [*counts, projected], strict=True)
    ]


if __name__ == "__main__":
    if len(sys.argv) > 1:
        job(float(sys.argv[1]))
    else:
        print_table(["s", "Ranks", "Collectives", "Messages sent", "Bytes sent"], [*rows(-0.05), *rows(-0.3)])
