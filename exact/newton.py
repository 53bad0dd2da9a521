"""Newton's method on the logarithms of the eigenvalue equation, which is policy iteration for the Doob walk.

Each step solves Poisson's equation for the excess. Working on logarithms makes far entries of the eigenvector
converge as fast as large ones.

Patches whose growth rates are tied to rounding need care: a plain step moves one against the other by the ratio of
two rounding errors, which upsets the nodes between them. Steps with a discount leave such patches where they are.
"""

import numpy as np

from exact.elimination import Plan
from exact.graph import Floats
from exact.operator import Trial
from exact.poisson import Poisson

_MOST_REFINEMENTS = 12
_MOST_RELAXATIONS = 100
_MOST_SETBACKS = 6
_SETTLED_OVER_NOISE = 4
_ACCEPTABLE_OVER_NOISE = 500
_HOLDING_DISCOUNT = 1e9  # Times the noise: tied patches then drift by under 1e-6, whose square is acceptable.
_REUSABLE_WITHIN = 1e-4  # Factors serve for another step if the potential has moved no more than this.


def is_acceptable(trial: Trial, anchor: Floats) -> bool:
    """Whether the trial is as good as patches that are tied to rounding allow."""
    return _is_within(trial.excess, trial, anchor, _ACCEPTABLE_OVER_NOISE)


def refine(trial: Trial, plan: Plan, anchor: Floats, discount: float = 0.0) -> Trial:
    """Take Newton steps for as long as they help."""
    equations = None
    for _ in range(_MOST_REFINEMENTS):
        if _is_within(trial.excess, trial, anchor, _SETTLED_OVER_NOISE) or trial.misfit == np.inf:
            break
        equations = equations or Poisson(trial, plan, anchor, discount)
        step = equations.solve(trial.excess, _tolerance(trial), most_iterations=400)
        better = trial.moved(step.gain, step.potential)
        if not better.misfit < 0.7 * trial.misfit:
            return better if better.misfit < trial.misfit else trial
        if np.ptp(step.potential) > _REUSABLE_WITHIN or not plan.is_complete:
            equations = None
        trial = better
    return trial


def finish(trial: Trial, plan: Plan, anchor: Floats) -> Trial:
    """Refine; and if that stalls near the solution, go on with tied patches held still."""
    trial = refine(trial, plan, anchor)
    return trial if is_acceptable(trial, anchor) or trial.misfit > 1e-3 else _hold(trial, plan, anchor)


def relax(trial: Trial, plan: Plan, anchor: Floats) -> Trial:
    """Approach the solution from afar, by Newton steps whose discount falls to nothing.

    The patches of a disordered network compete, and a plain step would stake everything on the first that it sees.
    With a discount the weaker patches sink gradually, and each linear system stays well conditioned.
    """
    discount, best, setbacks = min(0.3, trial.misfit), trial, 0
    for _ in range(_MOST_RELAXATIONS):
        if is_acceptable(trial, anchor):
            return refine(trial, plan, anchor)
        equations = Poisson(trial, plan, anchor, discount)
        step = equations.solve(trial.excess, _tolerance(trial), most_iterations=400)
        moved = trial.moved(step.gain, step.potential)
        if not (step.residual < 0.5 * trial.misfit and moved.misfit < np.inf):
            discount, setbacks = 30 * discount + 1e-12, setbacks + 1
            if setbacks > _MOST_SETBACKS:
                break
            continue
        only_ties_left = _is_within(equations.slack * step.potential, trial, anchor, _ACCEPTABLE_OVER_NOISE / 2)
        if only_ties_left and moved.misfit > 0.1 * trial.misfit:
            held = _hold(moved, plan, anchor)
            if is_acceptable(held, anchor):
                return held
        trial, best = moved, min(best, moved, key=lambda candidate: candidate.misfit)
        discount = min(discount / 3, trial.misfit)
    return _hold(best, plan, anchor)


def _hold(trial: Trial, plan: Plan, anchor: Floats) -> Trial:
    return refine(trial, plan, anchor, _HOLDING_DISCOUNT * float(anchor @ trial.noise))


def _is_within(values: Floats, trial: Trial, anchor: Floats, noises: float) -> bool:
    return bool(np.all(np.abs(values) <= noises * (trial.noise + anchor @ trial.noise) / 2))


def _tolerance(trial: Trial) -> float:
    """A linear solve need be no better than the linearisation, or than rounding."""
    return min(1e-3, max(0.1 * trial.misfit, 1e-16 / trial.misfit))
