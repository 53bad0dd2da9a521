"""What results record of the run that made them."""

import hashlib
import json
import platform
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from rarewalk.jobs.digests import file_digest
from rarewalk.jobs.launch import mpi_version
from rarewalk.jobs.order import Order
from rarewalk.problems.problem import Problem
from rarewalk.results.model import shared_size
from rarewalk.runfile import RunFile
from rarewalk.runfile.building import build_settings
from rarewalk.runfile.parameters import Parameters, with_values

_LIBRARIES = ("rarewalk", "numpy", "scipy", "numba")


def resolved(run: RunFile, order: Order) -> dict[str, Any]:
    """The run file with its overrides, defaults and seed filled in."""
    document = run.model_dump(exclude_none=True, exclude=_unused_tables(run, order))
    if run.has_relative_tolerance:
        document.get("cloning", {}).pop("tolerance", None)
    return {name: table for name, table in with_values(document, run.as_written()).items() if table}


def fingerprint(run: RunFile, order: Order, problem: Problem) -> str:
    """A digest of all that decides one problem's points, but for the seed.

    It is of the inputs, and not of the rates and logarithms that were worked out from them, whose last bits depend on
    the processor. A model, or a file that cannot be read again, is known only by its values.
    """
    files = [file_digest(Path(file)) for file in (run.network.file, run.network.node_table) if file]
    if run.network.model or not problem.is_stored or not all(files):
        return fingerprint_of_values(run, order, problem)
    question = _question(run, order)
    for (*tables, key), formula in run.as_written().items():
        if tables:
            reduce(lambda table, name: table.setdefault(name, {}), tables, question)[key] = formula
    stated = [order.command, files, problem.names, question]
    digest = hashlib.sha256(json.dumps(stated, sort_keys=True, default=str).encode())
    for array in (problem.network.offsets, problem.network.heads):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def fingerprint_of_values(run: RunFile, order: Order, problem: Problem) -> str:
    """As `fingerprint`. It is the one in the checkpoints of release 0.1."""
    stated = [order.command, problem.checksum, problem.names, _question(run, order)]
    digest = hashlib.sha256(json.dumps(stated, sort_keys=True, default=str).encode())
    if run.network.model:
        digest.update(Path(run.network.model.rpartition(":")[0]).read_bytes())
    guide = build_settings(run, problem).guide if "cloning" in order.engines else None
    for part in (*problem.dynamics.contents(), guide):
        if isinstance(part, bytes):
            digest.update(part)
        elif isinstance(part, np.ndarray):
            # Single precision, since the last bit of a logarithm depends on the processor.
            with np.errstate(over="ignore"):
                digest.update(part.astype("<f4").data)
    return digest.hexdigest()


def _question(run: RunFile, order: Order) -> dict[str, Any]:
    """Files count by their contents, so a job may move. Defaults do not count, so later releases may add keys."""
    neutral = {"network": {"file", "model", "node_table"}, "cloning": {"seed", "threads", "checkpoint_seconds"}}
    question = run.model_dump(exclude_defaults=True, exclude=neutral | dict.fromkeys(_unused_tables(run, order), True))
    if run.units.continuous and not run.has_relative_tolerance and "cloning" in order.engines:
        question.setdefault("cloning", {})["tolerance"] = run.cloning.tolerance
    return {name: table for name, table in question.items() if table}


def combined(digests: list[str]) -> str:
    """One digest for those of a run's problems. A lone problem's stands as it is."""
    return digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()


def summary(parameters: Parameters, problem: Problem) -> dict[str, Any]:
    """An entry of `Results.problems`."""
    network = dict(zip(("nodes", "links"), problem.size, strict=True))
    return {"parameters": dict(parameters), "network": network, "checksum": problem.checksum}


def of_problems(summaries: list[dict[str, Any]]) -> dict[str, Any]:
    """The fields of `Results` that say what was solved."""
    network = shared_size([each["network"] for each in summaries])
    return {"network": network, "checksum": combined([each["checksum"] for each in summaries]), "problems": summaries}


def versions(ranks: int) -> dict[str, str]:
    libraries = {name: import_module(name).__version__ for name in _LIBRARIES}
    return libraries | {"python": platform.python_version()} | ({"mpi": mpi_version()} if ranks > 1 else {})


def _unused_tables(run: RunFile, order: Order) -> set[str]:
    return (set() if "cloning" in order.engines else {"cloning"}) | ({"walk"} if run.process else set())
