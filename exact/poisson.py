"""The linear equations of a walk P: its stationary law, and Poisson's equation (I - P) g + gain × c = f.

Here c is the ticks that a step brings at each node, so the gain is the long-run total of f for each tick (Puterman,
Markov Decision Processes, 1994, chapter 8).

A small *slack* on the diagonal ends the walk at about the rate to which rounding leaves its growth unknown, so patches
that rounding cannot rank count as cut off from one another. Complete factors also end the walk at one busy node, the
*root*, and so need no slack where nothing was rounded. They solve the equations outright, and without subtraction.
Partial factors precondition a Krylov method.
"""

from typing import NamedTuple

import numpy as np

from exact.elimination import Plan
from exact.factors import Factors
from exact.graph import Floats
from exact.krylov import iterate
from exact.trial import Trial
from rarewalk_kernels.lazy import once

SLACK_OVER_NOISE = 8

_LEAST_SLACK = 1e-200  # Keeps lifetimes within the floating-point range.
_PRECONDITIONER_SLACK = 1e-9
_ALIKE = 0.02
_BUSIER = 1e3  # The root moves to a node that is visited so many times more often.
_MOST_ROOTS = 4
_SETTLED = 1e-8  # A relative change whose square, the next, is a rounding.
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
    """The factors of a trial's walk, which `ending` ends at each node, as does any fill that partial factors drop."""

    def __init__(self, trial: Trial, plan: Plan, start: Floats, ending: Floats) -> None:
        diagonal = 1 - trial.staying + ending + (0 if plan.is_complete else _PRECONDITIONER_SLACK)
        defects = ending if plan.is_complete and trial.is_delicate else None
        super().__init__(trial.operator.graph, plan, trial.probability, diagonal, defects=defects)
        self._scgf, self._potential, self.start, self.ending = trial.scgf, trial.potential, start, ending

    @once
    def visits(self) -> Floats:
        """How often the walk from the start meets each node."""
        return self.solve(self.start, transposed=True)

    @once
    def lifetimes(self) -> Floats:
        """How many steps the walk from each node lasts."""
        return self.solve(np.ones(len(self.start)))

    def can_precondition(self, trial: Trial, slack: Floats) -> bool:
        """Whether another trial of the operator has a walk so like this one that a lifetime hardly tells them apart."""
        change = np.ptp(trial.potential - self._potential) + abs(trial.scgf - self._scgf) / trial.operator.pace
        change += np.abs(slack - self.ending).max()
        return bool(change < _ALIKE and change * self.lifetimes.max() < _ALIKE)


class Poisson:
    """The equations of a trial's walk. `anchor` is a guess at its stationary law.

    Potentials are zero at the root, or with partial factors on average over the anchor.
    `discount` is a further slack where ticks happen: the walk forgets what lies over 1/discount such steps ahead.
    `doubt` is a further slack at each node.
    `earlier` is the equations of a nearby trial, with the same plan and anchor. Its root or factors may serve again.
    """

    def __init__(
        self,
        trial: Trial,
        plan: Plan,
        anchor: Floats,
        discount: float = 0.0,
        earlier: "Poisson | None" = None,
        doubt: Floats | float = 0.0,
    ) -> None:
        self.trial, self.plan, self.anchor = trial, plan, anchor
        self.noise = trial.noise if plan.is_complete else trial.plain_noise
        """The rounding of each row. A product with P rounds even a row whose sum is known exactly."""
        self.slack = SLACK_OVER_NOISE * (self.noise + _LEAST_SLACK) + discount * trial.operator.can_tick + doubt
        if plan.is_complete:
            self._factors: _WalkFactors = self._rooted(earlier._factors.start if earlier else anchor)
        elif earlier and earlier._factors.can_precondition(trial, self.slack):
            self._factors = earlier._factors
        else:
            self._factors = _WalkFactors(trial, plan, anchor, self.slack)
            while self._factors.failed_node is not None and self.slack.max() < 1:
                self.slack = self.slack * SLACK_OVER_NOISE
                self._factors = _WalkFactors(trial, plan, anchor, self.slack)

    @property
    def lifetimes(self) -> Floats:
        return self._factors.lifetimes

    def until_root(self, values: Floats, transposed: bool = False) -> Floats:
        """Until the walk ends: the total of a cost from each node; or, transposed, the visits that follow a law."""
        return self._factors.solve(values, transposed)

    def solve(self, source: Floats, tolerance: float, most_products: int = _MOST_PRODUCTS) -> Response:
        """The gain and potential of a source. `tolerance` is relative, and concerns the Krylov method alone."""
        return self._solve(source, self.trial.slope, False, tolerance, most_products)

    def change(self, values: Floats, transposed: bool = False) -> Floats:
        """(P - I) times a potential; or, transposed, a law times (P - I)."""
        trial = self.trial
        return trial.operator.graph.multiply(trial.probability, values, transposed) - (1 - trial.staying) * values

    @once
    def occupation(self) -> Floats:
        """The stationary law of the steps. Where patches are cut off from one another, one of the stationary laws."""
        if self.plan.is_complete:
            # A walk that ends starts again where it ended, which undoes what the slack took.
            law = self._factors.visits
            for _ in range(3):
                last, law = law, self._factors.solve(law * self._factors.ending, transposed=True)
                if np.all(np.abs(law - last) <= _SETTLED * law):
                    break
            return law / law.sum()
        # Rounding leaves weight on far patches, which higher cumulants magnify. Cleared, they get only what flows in.
        start = _without_faint(self.anchor)
        law = self._balanced(start)
        cleared = _without_faint(law)
        is_faint = (cleared == 0) & (law > 0)
        was_close = np.abs(law - start).sum() < _CLOSE_START and np.all(start[is_faint] <= 2 * law[is_faint])
        return law if was_close or not is_faint.any() else self._balanced(cleared)

    def _rooted(self, busyness: Floats) -> _WalkFactors:
        """Factors with a busy root. A faint one would magnify the rounding of all the steps that it takes to reach."""
        for _ in range(_MOST_ROOTS):
            root = np.zeros(len(busyness))
            root[np.argmax(busyness)] = 1.0
            factors = _WalkFactors(self.trial, self.plan, root, self.slack + root)
            busyness = factors.visits
            if not busyness.max() > _BUSIER * (busyness @ root):
                break
        return factors

    def _balanced(self, law: Floats) -> Floats:
        for _ in range(3):
            surplus = self.change(law, transposed=True)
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
        if self.plan.is_complete:
            gain = float(weights @ source)
            return Response(gain, self._factors.solve_for_differences(source - gain * border), np.zeros(len(source)))

        def precondition(vector: Floats) -> tuple[float, Floats]:
            gain = float(weights @ vector)
            return gain, self._factors.solve(vector - gain * border, transposed)

        graph, diagonal = self.trial.operator.graph, 1 - self.trial.staying + self.slack
        latest = np.empty(0), 0.0, np.empty(0)

        def apply(vector: Floats) -> Floats:
            nonlocal latest
            gain, potential = precondition(vector)
            latest = vector, gain, potential
            return diagonal * potential - graph.multiply(self.trial.probability, potential, transposed) + gain * border

        solution, residual = iterate(apply, source, tolerance, most_products, graph.is_huge)
        # The last product is usually the check of the solution, which need not be preconditioned again.
        return Response(*(latest[1:] if latest[0] is solution else precondition(solution)), residual)


def _without_faint(law: Floats) -> Floats:
    kept = np.where(law < _FAINT * law.max(), 0.0, law)
    return kept / kept.sum()
