"""Newton's method on the logarithms of the eigenvalue equation, which is policy iteration for the Doob walk.

Each step solves Poisson's equation for the excess. Working on logarithms makes far entries of the eigenvector
converge as fast as large ones.
"""

import numpy as np

from exact.elimination import Plan
from exact.graph import Floats
from exact.operator import Trial
from exact.poisson import Poisson

_MOST_REFINEMENTS = 12
_MOST_RELAXATIONS = 120
_SETTLED_OVER_NOISE = 4
_ACCEPTABLE_OVER_NOISE = 500


def is_acceptable(trial: Trial, anchor: Floats) -> bool:
    """Whether the trial is as good as patches that are degenerate to rounding allow."""
    return _is_within(trial, anchor, _ACCEPTABLE_OVER_NOISE)


def refine(trial: Trial, plan: Plan, anchor: Floats) -> Trial:
    """Take plain Newton steps for as long as they help."""
    for _ in range(_MOST_REFINEMENTS):
        if _is_within(trial, anchor, _SETTLED_OVER_NOISE) or trial.misfit == np.inf:
            break
        step = Poisson(trial, plan, anchor).solve(trial.excess, _tolerance(trial), most_iterations=600)
        better = trial.moved(step.gain, step.potential)
        if not better.misfit < 0.7 * trial.misfit:
            return better if better.misfit < trial.misfit else trial
        trial = better
    return trial


def relax(trial: Trial, plan: Plan, anchor: Floats) -> Trial:
    """Approach the solution from afar, by Newton steps whose discount falls to nothing.

    The patches of a disordered network compete, and a plain step would stake everything on the first that it sees.
    With a discount the weaker patches sink gradually, and each linear system stays well conditioned.
    """
    discount, best = min(0.3, trial.misfit), trial
    for _ in range(_MOST_RELAXATIONS):
        if is_acceptable(trial, anchor):
            return trial
        step = Poisson(trial, plan, anchor, discount).solve(trial.excess, _tolerance(trial), most_iterations=400)
        if not step.residual < 0.5 * trial.misfit:
            discount = 10 * discount + 1e-12
            continue
        trial = trial.moved(step.gain, step.potential)
        best = min(best, trial, key=lambda candidate: candidate.misfit)
        discount = min(discount / 3, trial.misfit)
    return best


def _is_within(trial: Trial, anchor: Floats, noises: float) -> bool:
    return bool(np.all(np.abs(trial.excess) <= noises * (trial.noise + anchor @ trial.noise) / 2))


def _tolerance(trial: Trial) -> float:
    """A linear solve need be no better than the linearisation, or than rounding."""
    return min(1e-3, max(0.1 * trial.misfit, 1e-16 / trial.misfit))
