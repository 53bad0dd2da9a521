"""The public names, which `import rarewalk` offers. They are permanent."""

from rarewalk.answers import Estimate, Solution
from rarewalk.comparison import Comparison, compare
from rarewalk.constraints import Constraint, design
from rarewalk.converted import write_converted
from rarewalk.describing import describe
from rarewalk.doob import Doob, Route
from rarewalk.errors import InputError
from rarewalk.estimating import clone, clone_horizon, clone_trajectories
from rarewalk.figures import (
    plot_colour_map,
    plot_curve,
    plot_distribution,
    plot_fluxes,
    plot_rate_function,
    save_figure,
)
from rarewalk.generators import generate
from rarewalk.horizon import Horizon, solve_horizon
from rarewalk.implicit import ImplicitNetwork, hash_word
from rarewalk.interchange import from_networkx, from_scipy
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
from rarewalk.report import write_report
from rarewalk.results import Point, Results, load
from rarewalk.solving import Solver, solve

__all__ = [
    "Comparison",
    "Constraint",
    "Doob",
    "Estimate",
    "Horizon",
    "ImplicitNetwork",
    "InputError",
    "Network",
    "Passage",
    "Point",
    "Problem",
    "RateFunction",
    "Results",
    "Route",
    "Solution",
    "Solver",
    "Walk",
    "clone",
    "clone_horizon",
    "clone_trajectories",
    "compare",
    "crossings",
    "current",
    "degree",
    "describe",
    "design",
    "displacement",
    "from_networkx",
    "from_scipy",
    "generate",
    "hash_word",
    "link_value",
    "load",
    "log_degree",
    "node_value",
    "ones",
    "plot_colour_map",
    "plot_curve",
    "plot_distribution",
    "plot_fluxes",
    "plot_rate_function",
    "rate_at",
    "rate_function",
    "read_network",
    "save_figure",
    "solve",
    "solve_horizon",
    "visits",
    "write_converted",
    "write_report",
]
