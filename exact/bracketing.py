"""A search for the SCGF that cannot be led astray, for graphs whose factors are complete.

The factorisation of I - W(θ) succeeds exactly when θ is above the SCGF, which brackets it. A failed pivot also points
at a patch that outgrows θ, and the root moves there. A success gives the weight G(θ) of the walks from the root back
to itself. ln G is convex and vanishes at the SCGF, so a Newton step on it is a lower bound that converges
quadratically. The root's column of the inverse is the eigenvector, far entries and all.
"""

import math
from typing import NamedTuple

import numpy as np

from exact.elimination import Plan
from exact.factors import Factors
from exact.graph import ROUNDING, Floats
from exact.operator import Operator, Trial

_MOST_FACTORISATIONS = 200
_MOST_PROBES = 3
_SAFE_LOG = 230.0  # Three numbers within exp(±this) multiply without leaving the floating-point range.


class _Returns(NamedTuple):
    """What the walks from a root back to itself say. `potential` is relative to the gauge."""

    root: int
    log_weight: float
    ticks: float
    potential: Floats


def bracket(start: Trial, plan: Plan, root: int) -> tuple[Trial, int]:
    """A trial that is right to a few roundings of the SCGF, and a node that its walk often visits."""
    operator, potential = start.operator, start.potential
    low, high = -math.inf, math.inf
    if operator.ticks is None:
        low, high = start.scgf + float(start.excess.min()), start.scgf + float(start.excess.max())
    scgf = high if operator.ticks is None else start.scgf
    share, stride, probes, found = 0.5, 1.0, 0, start.scgf
    for _ in range(_MOST_FACTORISATIONS):
        resolution = 64 * ROUNDING * (1 + abs(scgf))
        returns = _returns(operator, plan, scgf, potential, root)
        if isinstance(returns, int):
            root, low, share = returns, scgf, 0.5
            if high <= low + resolution:
                high, stride = math.inf, max(resolution, min(stride, 1e3 * resolution))
        else:
            root, high, found = returns.root, scgf, scgf
            potential = potential + returns.potential
            step = -returns.log_weight / returns.ticks if returns.ticks > 0 else math.inf
            if -returns.log_weight <= 4 * ROUNDING:
                break
            if min(step, high - low) <= 2 * resolution:
                if (step <= 16 * resolution and -returns.log_weight < 1e-3) or probes == _MOST_PROBES:
                    break
                # The SCGF is known, but belongs to another patch than the root's. A failure will point at that one.
                probes += 1
                scgf = low = high - 4**probes * resolution
                continue
            low = max(low, scgf - step)
            share = min(share**2, -returns.log_weight)
        if high == math.inf:
            scgf, stride = low + stride, 4 * stride
        elif operator.ticks is not None and high - low > stride:
            scgf, stride = high - stride, 4 * stride  # Returns that rarely end a passage give a useless lower bound.
        else:
            scgf = low + max(share * (high - low), resolution)
    return Trial(operator, found, potential), root


def _returns(operator: Operator, plan: Plan, scgf: float, potential: Floats, root: int) -> _Returns | int:
    """The returns to the root or to a busier node; or, if they diverge, a node to blame."""
    graph = operator.graph
    log_terms = operator.log_terms(scgf, potential)
    for in_logs in (False, True):
        if not in_logs and log_terms.max() > _SAFE_LOG:
            continue
        factors = Factors(graph, plan, log_terms if in_logs else np.exp(log_terms), np.ones(graph.nodes), in_logs)
        if factors.overflowed:
            continue
        if factors.failed_node is not None:
            return factors.failed_node
        ahead, behind = _green(factors, graph.nodes, root)
        if not in_logs and not (np.abs(ahead).max() < _SAFE_LOG and behind.max() < 2 * _SAFE_LOG):
            continue
        busiest = int(np.argmax(ahead + behind))
        if ahead[busiest] + behind[busiest] > 2 * ahead[root] + 1:
            root = busiest
            ahead, behind = _green(factors, graph.nodes, root)
        if np.isfinite(ahead).all():
            break
    shares, log_sums = graph.normalised(graph.gauged(log_terms, ahead))
    log_weight = float(log_sums[root])
    visits = np.exp(ahead + behind + log_sums - 2 * ahead[root] - log_weight)
    ticks = visits.sum() if operator.ticks is None else visits @ graph.row_dot(shares, operator.ticks)
    return _Returns(root, log_weight, float(ticks), ahead - ahead[root])


def _green(factors: Factors, nodes: int, root: int) -> tuple[Floats, Floats]:
    """The logarithms of the root's column and row of the inverse."""
    source = np.zeros(nodes)
    source[root] = 1.0
    if factors.in_logs:
        return factors.solve(np.log(source)), factors.solve(np.log(source), transposed=True)
    return np.log(factors.solve(source)), np.log(factors.solve(source, transposed=True))
