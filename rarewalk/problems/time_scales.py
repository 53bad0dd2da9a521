"""The rates and durations that floating point, and walkers, can follow."""

import math

import numpy as np

from rarewalk.errors import InputError
from rarewalk.problems.dynamics.scheduled_process import ScheduledProcess
from rarewalk.problems.problem import Problem

# Cloning squares its rates, and the exact engine divides by them.
_RATES = {"exact": (1e-290, math.inf), "cloning": (1e-140, 1e140)}
# In jumps. Walkers that never jump see no means.
_DURATIONS = {"exact": (1e-300, 1e305), "cloning": (1e-4, 1e15)}
_BRIEFEST_FORCED = 1e-8  # A process makes its walkers jump, and is limited only by rounding.


def require_time_scales(problem: Problem, engine: str, duration: float | None = None) -> None:
    if (rates := _rate_range(problem)) is None:
        return
    (slowest, fastest), (least, most) = rates, _RATES[engine]
    who = "cloning" if engine == "cloning" else "the exact engine"
    if slowest < least or fastest > most:
        rate, limit = (slowest, f"at least {least:g}") if slowest < least else (fastest, f"at most {most:g}")
        raise InputError(f"a rate of jumps is {rate:.2g}, and {who} takes {limit}; use another unit of time")
    if duration is None:
        return
    (least, most), remedy = _DURATIONS[engine], "; use the exact engine" * (engine == "cloning")
    if problem.dynamics.rules and not isinstance(problem.dynamics, ScheduledProcess):
        least = min(least, _BRIEFEST_FORCED)
    if duration < least / fastest:
        raise InputError(
            f"a duration of {duration:g} is too short for {who}, which here needs {least / fastest:.2g}{remedy}"
        )
    if duration > (longest := most / (slowest if engine == "cloning" else fastest)):
        raise InputError(f"a duration of {duration:g} is too long for {who}, which here ends by {longest:.2g}{remedy}")


@np.errstate(over="ignore")
def _rate_range(problem: Problem) -> tuple[float, float] | None:
    """The least and the greatest rate of leaving a node; of a process, what each rule can reach at all its sites."""
    if not (problem.units.continuous and problem.is_stored):
        return None
    if problem.dynamics.rules:
        totals = np.array([rule.strength.sum() * rule.rates.max() for rule in problem.dynamics.rules])
        return float(totals[totals > 0].min()), float(totals.sum())
    layout = problem.dynamics.layout
    network = layout.network
    totals = 1.0 * network.degrees if network.weights is None else network.sum_by_node(network.weights)
    totals = (totals if layout.lost is None else totals + layout.lost)[: network.nodes - layout.has_hub]
    return float(totals[totals > 0].min(initial=math.inf)), float(totals.max())
