"""The public names, which `import rarewalk` offers. They are permanent."""

from rarewalk.answers import Estimate, Solution
from rarewalk.doob import Doob
from rarewalk.errors import InputError
from rarewalk.network import Network
from rarewalk.observables import (
    crossings,
    current,
    degree,
    displacement,
    link_value,
    log_degree,
    node_value,
    visits,
)
from rarewalk.passage import Passage
from rarewalk.problem import Problem, Walk

__all__ = [
    "Doob",
    "Estimate",
    "InputError",
    "Network",
    "Passage",
    "Problem",
    "Solution",
    "Walk",
    "crossings",
    "current",
    "degree",
    "displacement",
    "link_value",
    "log_degree",
    "node_value",
    "visits",
]
