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
_ALIKE = 0.02
_STATIONARY_TOLERANCE = 1e-12
_FAINT = 1e-8
_CLOSE_START = 1e-4  # A solve that moves the law less than this leaves no rounding worth clearing.
_MOST_PRODUCTS = 2000


class Response(NamedTuple):
    """A solution, and what it leaves unexplained of the source."""

    gain: float
    potential: Floats
    residual: Floats


class _WalkFactors(Factors):
    """The factors of a trial's walk, which the slack ends, as does any fill that partial factors drop."""

    def __init__(self, trial: Trial, plan: Plan, anchor: Floats, slack: Floats) -> None:
        diagonal = 1 + slack + (0 if plan.is_complete else _PRECONDITIONER_SLACK)
        super().__init__(trial.operator.graph, plan, trial.probability, diagonal)
        self._scgf, self._potential, self._anchor, self._slack = trial.scgf, trial.potential, anchor, slack

    @cached_property
    def visits(self) -> Floats:
        """How often the walk from the anchor meets each node."""
        return self.solve(self._anchor, transposed=True)

    @cached_property
    def lifetimes(self) -> Floats:
        """How many steps the walk from each node lasts."""
        return self.solve(np.ones(len(self._anchor)))

    def can_precondition(self, trial: Trial, slack: Floats) -> bool:
        """Whether another trial of the operator has a walk so like this one that a lifetime hardly tells them apart."""
        change = np.ptp(trial.potential - self._potential) + abs(trial.scgf - self._scgf)
        change += np.abs(slack - self._slack).max()
        return bool(change < _ALIKE and change * self.lifetimes.max() < _ALIKE)


class Poisson:
    """The equations of a trial's walk. `anchor` is a law on the nodes, over which potentials average zero.

    `discount` is a further slack where ticks happen: the walk forgets what lies over 1/discount ticks ahead.
    `earlier` is the equations of a nearby trial, with the same plan and anchor. Its partial factors may serve again.
    """

    def __init__(
        self, trial: Trial, plan: Plan, anchor: Floats, discount: float = 0.0, earlier: "Poisson | None" = None
    ) -> None:
        self.trial, self.plan, self.anchor = trial, plan, anchor
        self.slack = _SLACK_OVER_NOISE * trial.noise + discount * trial.operator.can_tick
        if earlier and not plan.is_complete and earlier._factors.can_precondition(trial, self.slack):
            self._factors: _WalkFactors = earlier._factors
            return
        self._factors = _WalkFactors(trial, plan, anchor, self.slack)
        while self._factors.failed_node is not None and self.slack.max() < 1:
            self.slack = self.slack * _SLACK_OVER_NOISE
            self._factors = _WalkFactors(trial, plan, anchor, self.slack)

    def solve(self, source: Floats, tolerance: float, most_products: int = _MOST_PRODUCTS) -> Response:
        """The gain and potential of a source. `tolerance` is relative, and concerns the Krylov method alone."""
        return self._solve(source, self.trial.tick_chance, False, tolerance, most_products)

    @cached_property
    def occupation(self) -> Floats:
        """The stationary law. Where patches are cut off from one another to rounding, one of the stationary laws."""
        if self.plan.is_complete:
            # Starting from one busy node keeps the slack from feeding the nodes that the walk hardly visits.
            law = np.zeros(len(self.anchor))
            law[np.argmax(self._factors.solve(self._factors.visits, transposed=True))] = 1.0
            for _ in range(3):
                law = self._factors.solve(law * self.slack, transposed=True)
            return law / law.sum()
        # Rounding leaves weight on far patches, which higher cumulants magnify. Cleared, they get only what flows in.
        start = _without_faint(self.anchor)
        law = self._balanced(start)
        cleared = _without_faint(law)
        is_faint = (cleared == 0) & (law > 0)
        was_close = np.abs(law - start).sum() < _CLOSE_START and np.all(start[is_faint] <= 2 * law[is_faint])
        return law if was_close or not is_faint.any() else self._balanced(cleared)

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

    def _solve(
        self, source: Floats, border: Floats, transposed: bool, tolerance: float, most_products: int
    ) -> Response:
        # The gain, times the border, takes up the part of the source that the nearly singular matrix could not.
        weights = self._factors.lifetimes if transposed else self._factors.visits
        weights = weights / (weights @ border)

        def precondition(vector: Floats) -> tuple[float, Floats]:
            gain = float(weights @ vector)
            return gain, self._factors.solve(vector - gain * border, transposed)

        if self.plan.is_complete:
            return Response(*precondition(source), np.zeros(len(source)))
        diagonal = 1 + self.slack

        latest = np.empty(0), 0.0, np.empty(0)

        def apply(vector: Floats) -> Floats:
            nonlocal latest
            gain, potential = precondition(vector)
            latest = vector, gain, potential
            ahead = self.trial.operator.graph.multiply(self.trial.probability, potential, transposed)
            return diagonal * potential - ahead + gain * border

        solution, residual = iterate(apply, source, tolerance, most_products)
        # The last product is usually the check of the solution, which need not be preconditioned again.
        return Response(*(latest[1:] if latest[0] is solution else precondition(solution)), residual)


def _without_faint(law: Floats) -> Floats:
    kept = np.where(law < _FAINT * law.max(), 0.0, law)
    return kept / kept.sum()
