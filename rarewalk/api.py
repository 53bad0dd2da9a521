"""The public names, which `import rarewalk` offers. They are permanent."""

from rarewalk.answers import Estimate, Solution
from rarewalk.constraints import Constraint, design
from rarewalk.doob import Doob, Route
from rarewalk.errors import InputError
from rarewalk.estimating import clone
from rarewalk.generators import generate
from rarewalk.horizon import Horizon, solve_horizon
from rarewalk.implicit import ImplicitNetwork, hash_word
from rarewalk.network import Network
from rarewalk.observables import (
    crossings,
    current,
    degree,
    displacement,
    link_value,
    log_degree,
    node_value,
    ones,
    visits,
)
from rarewalk.passage import Passage
from rarewalk.problem import Problem, Walk
from rarewalk.rate import RateFunction, rate_at, rate_function
from rarewalk.readers import read_network
from rarewalk.results import Results, load
from rarewalk.solving import Solver, solve

__all__ = [
    "Constraint",
    "Doob",
    "Estimate",
    "Horizon",
    "ImplicitNetwork",
    "InputError",
    "Network",
    "Passage",
    "Problem",
    "RateFunction",
    "Results",
    "Route",
    "Solution",
    "Solver",
    "Walk",
    "clone",
    "crossings",
    "current",
    "degree",
    "design",
    "displacement",
    "generate",
    "hash_word",
    "link_value",
    "load",
    "log_degree",
    "node_value",
    "ones",
    "rate_at",
    "rate_function",
    "read_network",
    "solve",
    "solve_horizon",
    "visits",
]
