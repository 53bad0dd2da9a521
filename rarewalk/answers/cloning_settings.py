"""Checking the settings of a cloning run before any work starts."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from cloning.runtime.ranks import Ranks
from cloning.settings import Settings
from rarewalk.checks import require_finite, require_switch, require_whole
from rarewalk.cores import MOST_THREADS, default_threads
from rarewalk.errors import InputError, nearest
from rarewalk.networks.network import Floats
from rarewalk.problems.passage import RELATIVE_TOLERANCES
from rarewalk.problems.problem import Problem

_RANGES = {
    "seed": (0, 2**63 - 1),
    "walkers": (1, 10**9),
    "steps": (1, 10**10),
    "replicas": (1, 2**16),
    "strata": (1, 1024),
    "lag": (1, 10**8),
    "sweeps": (0, 10**9),
    "budget": (1, 10**18),
    "threads": (1, MOST_THREADS),
}


def checked_settings(problem: Problem, ranks: Ranks, given: Mapping[str, Any]) -> Settings:
    """Collective, since a seed that is not given is drawn on one rank, and the ranks share out the cores."""
    known = [field.name for field in fields(Settings) if field.name != "relative"]
    defaults = RELATIVE_TOLERANCES if problem.passage and not problem.dynamics.stored_links else {}
    values = {**defaults, **{name: value for name, value in given.items() if value is not None}}
    for name, value in values.items():
        if name not in known:
            raise InputError(f"unknown cloning setting {name!r}{nearest(name, known)}")
        if name in _RANGES:
            values[name] = require_whole(name, value, least=_RANGES[name][0], most=_RANGES[name][1])
        elif name.endswith("tolerance") and require_finite(name, value) <= 0:
            raise InputError(f"{name} must be positive, but is {value!r}")
    if values.get("strata", 1) > values.get("walkers", math.inf):
        raise InputError(f"each of the {values['strata']:,} strata needs a walker; raise walkers, or lower strata")
    if "fluxes" in values:
        values["fluxes"] = require_switch("fluxes", values["fluxes"])
    guide = values.get("guide", "auto")
    if not (isinstance(guide, str) and guide in ("auto", "none")):
        values["guide"] = _log_guide(problem, guide)
    elif problem.dynamics.needs_sweeps and (guide == "none" or values.get("sweeps") == 0):
        raise InputError(f"a {problem.dynamics.title} needs the guide that sweeps give; leave guide and sweeps out")
    if "seed" not in values:
        values["seed"] = ranks.broadcast(secrets.randbits(32))
    values.setdefault("threads", default_threads(ranks))
    return Settings(**values, relative=problem.units.continuous and "tolerance" not in values)


def _log_guide(problem: Problem, guide: Any) -> Floats:
    if refusal := problem.dynamics.guide_refusal:
        raise InputError(refusal.format(guide=guide))
    network = problem.network
    if isinstance(guide, str):
        if guide not in network.node_columns:
            hint = nearest(guide, ["auto", "none", *network.node_columns])
            raise InputError(f'guide must be "auto", "none" or a node column, but is {guide!r}{hint}')
        guide = network.node_column(guide)
    elif isinstance(guide, Mapping):
        by_label = {str(label): value for label, value in guide.items()}
        guide = [by_label.get(label, np.nan) for label in network.labels]
    try:
        values = np.asarray(guide, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("the guide must hold a number for each node, but holds something else") from None
    if values.shape != (network.nodes,):
        raise InputError(f"the guide needs a number for each of the {network.nodes:,} nodes, but has {values.size:,}")
    if len(faulty := np.flatnonzero(~(np.isfinite(values) & (values > 0)))):
        raise InputError(f"the guide needs a positive number for node {network.labels[faulty[0]]!r}")
    added = problem.dynamics.layout.reset_links
    if added and added.has_hub:
        values = np.append(values, values[added.arrivals[added.origins == network.nodes]].mean())
    return np.log(values)
