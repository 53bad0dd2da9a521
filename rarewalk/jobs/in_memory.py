"""A scan over parameters from Python: no folder, no checkpoint, and the same points as a run file gives."""

import secrets
import time
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np

from cloning.runtime.blas import serial_blas
from cloning.runtime.ranks import Ranks
from cloning.runtime.threads import map_on_threads, using_threads
from rarewalk.analysis.constraints import designer
from rarewalk.answers.answer import Answer
from rarewalk.checks import is_several, require_instance, require_whole
from rarewalk.cores import MOST_THREADS, default_threads
from rarewalk.errors import InputError
from rarewalk.jobs import provenance
from rarewalk.jobs.detail import rate_of
from rarewalk.jobs.folder import SEED_BITS
from rarewalk.jobs.judging import checked_for_convexity
from rarewalk.jobs.scan import warm_started_stretches
from rarewalk.jobs.workers import exact_threads
from rarewalk.problems.problem import Problem
from rarewalk.results import Point, Results
from rarewalk.runfile.parameters import blamed_on_values, combinations, plain_number
from rarewalk.runfile.values import scan_values


def scan(
    build: Callable[..., Problem],
    parameters: Mapping[str, Any],
    tilts: Mapping[str, Any] | None = None,
    *,
    engine: str = "exact",
    threads: int | None = None,
    **settings: Any,
) -> Results:
    """Answer the problem `build(**values)` at every combination of the `parameters` and the `tilts`.

    Each of those is a number or a list, and whole values reach `build` as integers. With engine="cloning", `settings`
    are those of `clone`. For example `scan(lambda N: Problem(...), {"N": [10, 20]}, {"k": [-1, 0, 1]})`.
    Either engine uses up to `threads` threads, by default one for each core that it may use. No digit depends on them.
    """
    if not callable(build):
        raise InputError("build must be a function that takes the parameters by name, and returns a Problem")
    began, grid = time.monotonic(), _listed("tilts", tilts or {})
    threads = require_whole(
        "threads", default_threads(Ranks()) if threads is None else threads, least=1, most=MOST_THREADS
    )
    if engine == "cloning" and settings.get("seed") is None:
        settings["seed"] = secrets.randbits(SEED_BITS)
    goals = [dict(zip(grid, values, strict=True)) for values in product(*map(scan_values, grid, grid.values()))]
    points: list[Point] = []
    summaries, notices = [], []
    for values in combinations(_listed("parameters", parameters)):
        with blamed_on_values(values):
            problem = build(**{name: plain_number(value) for name, value in values})
            require_instance("what build returns", problem, Problem, "a Problem")
            found = []
            for answer in _answers(problem, goals, engine, threads, settings):
                parts: dict[str, Any] = {engine: answer, "rate": rate_of(engine, answer)}
                found.append(Point(parameters=dict(values), tilt=answer.tilt, **parts))
        points += checked_for_convexity(found, problem, earlier=len(points))
        summaries.append(provenance.summary(values, problem))
        notices += problem.notices
    return Results(
        command="exact" if engine == "exact" else "run",
        **provenance.of_problems(summaries),
        notices=list(dict.fromkeys(notices)),
        run=_outline(problem),
        seed=settings.get("seed"),
        fingerprint="",
        versions=provenance.versions(1),
        ranks=1,
        times={"seconds": time.monotonic() - began},
        points=points,
    )


def _answers(
    problem: Problem, tilts: list[dict[str, float]], engine: str, threads: int, settings: dict[str, Any]
) -> list[Answer]:
    def along(stretch: range, settings: dict[str, Any] = settings) -> list[Answer]:
        answer_at = designer(problem, engine, None, settings)
        return [answer_at(tilts[index], {}) for index in stretch]

    if engine != "exact":
        return along(range(len(tilts)), settings | {"threads": threads})
    # Sizing loads the engine, and with it SciPy's BLAS, so it comes first.
    with using_threads(exact_threads(threads, Ranks(), [problem])), serial_blas():
        return [answer for part in map_on_threads(along, warm_started_stretches(len(tilts))) for answer in part]


def _listed(what: str, given: Mapping[str, Any]) -> dict[str, Any]:
    require_instance(what, given, Mapping, "a mapping of names to numbers or lists")
    return {
        name: list(value) if is_several(value) and not isinstance(value, dict) else np.asarray(value).item()
        for name, value in given.items()
    }


def _outline(problem: Problem) -> dict[str, Any]:
    """There is no run file, so this has only the tables from which results tell their units."""
    walk = {"walk": {"kind": problem.kind, "time": "continuous" if problem.units.continuous else "discrete"}}
    tables: dict[str, Any] = {"process": {}} if problem.dynamics.states else walk
    return tables | ({"passage": {}} if problem.units.length else {})
