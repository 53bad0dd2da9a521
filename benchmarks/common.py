"""What the cloning benchmarks share."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import rarewalk as rw

PLAIN: dict[str, Any] = {"guide": "none", "sweeps": 0, "fluxes": False, "replicas": 1, "seed": 1, "threads": 1}
"""The sampler alone: no guide, no bounds, one population."""


def degree_problem(nodes: int, mean_degree: float) -> rw.Problem:
    network = rw.generate("erdos-renyi", nodes=nodes, mean_degree=mean_degree)
    return rw.Problem(rw.Walk(network), {"k": rw.degree()})


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several timings."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def launch(ranks: int, module: str, *arguments: object) -> list[str]:
    """The command that runs a module on so many ranks."""
    return [
        str(Path(sys.executable).with_name("mpirun")),
        "-n",
        str(ranks),
        sys.executable,
        "-m",
        module,
        *map(str, arguments),
    ]


def json_from(command: Sequence[str]) -> Any:
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, env=environment, timeout=1800).stdout)


def processor() -> str:
    """Its name, and the widest vectors that numba will use."""
    from llvmlite import binding

    target = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", binding.get_host_cpu_features().flatten())
    vectors = next((name for name in ("avx512f", "avx2", "sve", "neon") if f"+{name}" in features), "its own vectors")
    return f"{target}, {vectors}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\nProcessor: {processor()}")
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
