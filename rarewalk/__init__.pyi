# The public names. They are permanent.

from .answers import Estimate, Solution
from .comparison import Comparison, compare
from .constraints import Constraint, design
from .converted import write_converted
from .describing import describe
from .doob import Doob, Route
from .errors import InputError
from .estimating import clone, clone_horizon, clone_trajectories
from .figures import plot_colour_map, plot_curve, plot_distribution, plot_fluxes, plot_rate_function, save_figure
from .generators import generate
from .horizon import Horizon, solve_horizon
from .implicit import ImplicitNetwork, hash_word
from .interchange import from_networkx, from_scipy
from .network import Network
from .observables import crossings, current, degree, displacement, link_value, log_degree, node_value, ones, visits
from .passage import Passage
from .problem import Problem, Walk
from .rate import RateFunction, rate_at, rate_function
from .readers import read_network
from .report import write_report
from .results import Point, Results, load
from .solving import Solver, solve
from .version import __version__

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
    "__version__",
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
