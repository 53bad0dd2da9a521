"""The linear equations of a walk P: its stationary law, and Poisson's equation (I - P) g + gain × c = f.

Here c is each node's chance of a tick, so the gain is the long-run total of f for each tick. A small slack on the
diagonal keeps the matrix regular however nearly the walk falls apart. Complete factors solve the equations outright.
Partial factors precondition a Krylov method.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from exact.elimination import Plan
from exact.factors import Factors
from exact.graph import Floats
from exact.krylov import iterate
from exact.operator import Trial

_SLACK_OVER_NOISE = 8
_PRECONDITIONER_SLACK = 1e-9
_STATIONARY_TOLERANCE = 1e-12
_FAINT = 1e-8
_MOST_PRODUCTS = 2000


class Response(NamedTuple):
    """A solution, and what it leaves unexplained of the source."""

    gain: float
    potential: Floats
    residual: Floats


class Poisson:
    """The equations of a trial's walk. `anchor` is a law on the nodes, over which potentials average zero.

    `discount` is a further slack where ticks happen: the walk forgets what lies over 1/discount ticks ahead.
    """

    def __init__(self, trial: Trial, plan: Plan, anchor: Floats, discount: float = 0.0) -> None:
        self.trial, self.plan, self.anchor = trial, plan, anchor
        self.slack = _SLACK_OVER_NOISE * trial.noise + discount * trial.operator.can_tick
        self._factors = self._factorise()
        while self._factors.failed_node is not None and self.slack.max() < 1:
            self.slack *= _SLACK_OVER_NOISE
            self._factors = self._factorise()

    def solve(self, source: Floats, tolerance: float, most_products: int = _MOST_PRODUCTS) -> Response:
        """The gain and potential of a source. `tolerance` is relative, and concerns the Krylov method alone."""
        return self._solve(source, self.trial.tick_chance, False, tolerance, most_products)

    @cached_property
    def occupation(self) -> Floats:
        """The stationary law. Where patches are cut off from one another to rounding, one of the stationary laws."""
        if self.plan.is_complete:
            # Starting from one busy node keeps the slack from feeding the nodes that the walk hardly visits.
            law = np.zeros(len(self.anchor))
            law[np.argmax(self._factors.solve(self._visits, transposed=True))] = 1.0
            for _ in range(3):
                law = self._factors.solve(law * self.slack, transposed=True)
            return law / law.sum()
        law = self._balanced(self.anchor)
        # Rounding leaves weight on far patches, which higher cumulants magnify. Cleared, they get only what flows in.
        is_faint = law < _FAINT * law.max()
        if is_faint.any():
            law = np.where(is_faint, 0.0, law)
            law = self._balanced(law / law.sum())
        return law

    def _balanced(self, law: Floats) -> Floats:
        for _ in range(3):
            surplus = self.trial.operator.graph.multiply(self.trial.probability, law, transposed=True) - law
            imbalance = np.abs(surplus).sum()
            if imbalance <= _STATIONARY_TOLERANCE:
                break
            change = self._solve(surplus, law, True, _STATIONARY_TOLERANCE / imbalance / 30, _MOST_PRODUCTS).potential
            law = np.maximum(law + change, 0.0)
            law /= law.sum()
        return law

    def _factorise(self) -> Factors:
        diagonal = 1 + self.slack + (0 if self.plan.is_complete else _PRECONDITIONER_SLACK)
        return Factors(self.trial.operator.graph, self.plan, self.trial.probability, diagonal)

    @cached_property
    def _visits(self) -> Floats:
        return self._factors.solve(self.anchor, transposed=True)

    def _solve(
        self, source: Floats, border: Floats, transposed: bool, tolerance: float, most_products: int
    ) -> Response:
        # The gain, times the border, takes up the part of the source that the nearly singular matrix could not.
        weights = self._factors.solve(np.ones(len(source))) if transposed else self._visits
        weights = weights / (weights @ border)

        def precondition(vector: Floats) -> tuple[float, Floats]:
            gain = float(weights @ vector)
            return gain, self._factors.solve(vector - gain * border, transposed)

        if self.plan.is_complete:
            return Response(*precondition(source), np.zeros(len(source)))
        diagonal = 1 + self.slack

        def apply(vector: Floats) -> Floats:
            gain, potential = precondition(vector)
            ahead = self.trial.operator.graph.multiply(self.trial.probability, potential, transposed)
            return diagonal * potential - ahead + gain * border

        solution, residual = iterate(apply, source, tolerance, most_products)
        return Response(*precondition(solution), residual)
