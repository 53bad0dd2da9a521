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


class _Bracket:
    """What is known of the SCGF, and the value `scgf` to try next."""

    def __init__(self, start: Trial) -> None:
        self._has_passages = start.operator.ticks is not None
        self._low, self._high, self.scgf = -math.inf, math.inf, start.scgf
        if not self._has_passages:
            self._low = start.scgf + float(start.excess.min())
            self._high = self.scgf = start.scgf + float(start.excess.max())
        self._share, self._stride, self._probes = 0.5, 1.0, 0
        self.is_closed = False

    @property
    def _resolution(self) -> float:
        return 64 * ROUNDING * (1 + abs(self.scgf))

    def failed(self) -> None:
        self._low, self._share = self.scgf, 0.5
        if self._high <= self._low + self._resolution:  # The upper bound was itself within rounding of the SCGF.
            self._high, self._stride = math.inf, min(self._stride, 1e3 * self._resolution)
        self._advance()

    def succeeded(self, returns: _Returns) -> None:
        self._high, deficit = self.scgf, -returns.log_weight
        step = deficit / returns.ticks if returns.ticks > 0 else math.inf
        if deficit <= 4 * ROUNDING:
            self.is_closed = True
        elif min(step, self._high - self._low) > 2 * self._resolution:
            self._low, self._share = max(self._low, self.scgf - step), min(self._share**2, deficit)
            self._advance()
        elif (step <= 16 * self._resolution and deficit < 1e-3) or self._probes == _MOST_PROBES:
            self.is_closed = True
        else:
            # The SCGF is known, but belongs to another patch than the root's. A failure will point at that one.
            self._probes += 1
            self.scgf = self._low = self._high - 4**self._probes * self._resolution

    def _advance(self) -> None:
        width = self._high - self._low
        if self._high == math.inf:
            self.scgf, self._stride = self._low + self._stride, 4 * self._stride
        elif self._has_passages and width > self._stride:
            # Returns that rarely end a passage give a useless lower bound.
            self.scgf, self._stride = self._high - self._stride, 4 * self._stride
        else:
            self.scgf = self._low + max(self._share * width, self._resolution)


def bracket(start: Trial, plan: Plan, root: int) -> tuple[Trial, int]:
    """A trial that is right to a few roundings of the SCGF, and a node that its walk often visits."""
    search, scgf, potential = _Bracket(start), start.scgf, start.potential
    for _ in range(_MOST_FACTORISATIONS):
        returns = _returns(start.operator, plan, search.scgf, potential, root)
        if isinstance(returns, int):
            root = returns
            search.failed()
            continue
        root, scgf, potential = returns.root, search.scgf, potential + returns.potential
        search.succeeded(returns)
        if search.is_closed:
            break
    return Trial(start.operator, scgf, potential), root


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
