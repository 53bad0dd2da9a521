"""The Perron root and vector of an operator, with bounds.

θ is an upper bound on the root if some potential makes no excess positive, and a lower bound if it makes none negative
(Collatz, Math. Z. 48, 221, 1942; Wielandt, Math. Z. 52, 642, 1950).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from exact.bracketing import bracket
from exact.elimination import Plan, Planner
from exact.graph import Floats
from exact.newton import finish, is_acceptable, is_fine, is_sharp, relax, sharpen
from exact.operator import Operator
from exact.passages import best_route_guess, summed_guess
from exact.poisson import SLACK_OVER_NOISE, Poisson, Response
from exact.trial import Trial
from rarewalk_kernels.lazy import once

_NEAR = 1.0  # The misfit under which plain Newton steps are worth a try.
_NARROW = 1e-8  # Relative to the SCGF.
_HARMLESS_SHIFT = 1e-9  # Of the potential, and so of any flux relative to itself.
_FELT = 1e-3
_MOST_DOUBT = 1e-6
_MOST_CORRECTIONS = 4


@dataclass(frozen=True, eq=False)
class Perron:
    """The best trial that was found, with the equations of its walk. `method` names the route that led there."""

    equations: Poisson
    converged: bool
    method: str

    @property
    def trial(self) -> Trial:
        return self.equations.trial

    @once
    def tick_rate(self) -> float:
        """Ticks for each step of the Doob walk."""
        if self.trial.operator.counts_steps:
            return 1.0
        return np.float64(self.equations.occupation @ self.trial.tick_chance)  # Dividing by it must not raise.

    @property
    def scgf(self) -> float:
        """The variational value of the Doob walk, whose error is of second order in the excess."""
        law = self.equations.occupation
        return self.trial.scgf + float(np.divide(law @ self.trial.excess, law @ self.trial.slope))

    @once
    def doubt(self) -> float:
        """How far the trial's θ may be from the growth rate of the patch where its walk lives."""
        trial, law = self.trial, self.equations.occupation
        return float(np.divide(law @ (trial.noise + np.abs(trial.excess)), law @ trial.slope))


def first_guess(operator: Operator) -> Trial:
    return (
        Trial(operator, 0.0, np.zeros(operator.graph.nodes)) if operator.ticks is None else best_route_guess(operator)
    )


def from_nearby(guess: Trial, plan: Plan, occupation: Floats) -> Perron | None:
    """The solution, if Newton's method alone reaches it from the guess."""
    if guess.misfit > _NEAR:
        return None
    trial, earlier = finish(guess, plan, occupation)
    if not is_sharp(trial, occupation):
        return None
    perron = _concluded(trial, plan, occupation, "newton", earlier)
    if _is_settled(perron):
        return perron
    occupation = perron.equations.occupation
    trial = sharpen(trial, plan, occupation)
    return _concluded(trial, plan, occupation, "newton") if is_fine(trial) else None


@np.errstate(all="ignore")  # Guesses may overflow. The bounds hold regardless.
def from_afar(guess: Trial, planner: Planner, plan: Plan | None = None) -> Perron:
    """The solution from any guess, by the preferred plan unless one is given. A sum over passages must converge."""
    plan = plan or planner.preferred
    anchor = np.full(len(guess.excess), guess.operator.can_tick)
    anchor /= anchor.sum()
    if not plan.is_complete:
        relaxed = relax(guess, plan, anchor)
        if is_acceptable(relaxed, anchor) or planner.last_resort is None:
            return _concluded(relaxed, plan, anchor, "relaxation")
        plan = planner.last_resort
    guess, root = bracket(guess, plan, int(np.argmax(np.where(anchor > 0, guess.excess, -np.inf))))
    anchor = np.zeros(len(anchor))
    anchor[root] = 1.0
    perron = _concluded(finish(guess, plan, anchor)[0], plan, anchor, "bracketing")
    if perron.converged and _is_settled(perron):
        return perron
    return _concluded(_finest(perron.trial, plan, anchor, root), plan, anchor, "bracketing")


def _finest(trial: Trial, plan: Plan, anchor: Floats, root: int) -> Trial:
    """Sharpen the trial; and if Newton's method cannot, search again on the scale of the slowest moves."""
    operator = trial.operator

    def rivals() -> Iterator[Trial]:
        yield trial
        yield bracket(trial, plan, root, finely=True)[0]
        # A potential that is far from the true one rounds away the chance of leaving a patch.
        afresh = first_guess(operator) if operator.ticks is None else summed_guess(operator, plan)
        yield afresh
        yield bracket(afresh, plan, root, finely=True)[0]

    best = trial
    for rival in rivals():
        best = min(best, sharpen(rival, plan, anchor), key=lambda each: (not is_acceptable(each, anchor), each.strain))
        if is_fine(best):
            break
    return best


def _is_settled(perron: Perron) -> bool:
    """Whether nothing is to be gained by removing what excess is left below one rounding."""
    if not perron.equations.plan.is_complete or is_fine(perron.trial):
        return True
    shift = perron.equations.until_root(np.abs(perron.trial.excess)).max()
    if perron.trial.operator.ticks is not None:
        shift += perron.doubt  # θ weighs only the links that end a passage, so it moves the walk as a potential does.
    return bool(shift <= _HARMLESS_SHIFT and perron.doubt <= _NARROW * abs(perron.scgf))


def _concluded(trial: Trial, plan: Plan, anchor: Floats, method: str, earlier: Poisson | None = None) -> Perron:
    """Patches that are tied to within what is left of the excess must count as cut off from one another."""
    converged = is_acceptable(trial, anchor)
    if not plan.is_complete:
        unsettled = float(np.max(np.abs(trial.excess) - 4 * trial.plain_noise, initial=0.0))
        return Perron(Poisson(trial, plan, anchor, min(4 * unsettled, _MOST_DOUBT), earlier), converged, method)
    doubt = np.clip(4 * (np.abs(trial.excess) - 4 * trial.noise), 0.0, _MOST_DOUBT)
    perron = Perron(Poisson(trial, plan, anchor, earlier=earlier, doubt=doubt), converged, method)
    # A patch whose own sums are exact is still tied if its growth rate is within the doubt about θ.
    shared, equations = perron.doubt * trial.slope, perron.equations
    if np.any(shared > equations.slack) and equations.until_root(shared).max() > _FELT:
        equations = Poisson(trial, plan, anchor, earlier=equations, doubt=doubt + SLACK_OVER_NOISE * shared)
    return Perron(equations, converged, method)


def bounds(perron: Perron, uncertainty: float = 0.0) -> tuple[float, float] | None:
    """Bounds on the SCGF that allow for rounding, and for an `uncertainty` in every log weight."""
    trial, is_complete = perron.trial, perron.equations.plan.is_complete
    margin = trial.noise + uncertainty
    if not (trial.excess.any() or margin.any()):
        return trial.scgf, trial.scgf
    if trial.operator.ticks is not None:
        return _spread_bounds(perron, uncertainty)
    low = trial.scgf + float(np.min((trial.excess - margin) / trial.slope))
    high = trial.scgf + float(np.max((trial.excess + margin) / trial.slope))
    if high - low > _NARROW * abs(trial.scgf) and (is_complete or trial.operator.counts_time):
        spread = _spread_bounds(perron, uncertainty) or (low, high)
        return max(low, spread[0]), min(high, spread[1])
    return low, high


def _spread_bounds(perron: Perron, uncertainty: float) -> tuple[float, float] | None:
    """Bounds from the response to a cost on every step that outweighs each node's excess.

    θ alone reaches only the nodes where passages end, and hardly those that are left fast. The response spreads it.
    """
    trial, equations = perron.trial, perron.equations
    fitted = np.abs(trial.excess) + uncertainty + equations.noise

    def proves(probe: Trial, side: int) -> bool:
        return bool(np.all(-side * probe.excess >= probe.noise + uncertainty))

    def bound(side: int, cost: Floats, response: Response) -> float | None:
        for size in (2, 8, 64):
            probe = trial.moved(side * size * response.gain, side * size * response.potential)
            if proves(probe, side):
                return math.nextafter(probe.scgf, side * math.inf)
        # On a walk slow enough, the rounding of the response outweighs the cost, and must be corrected in turn.
        for _ in range(_MOST_CORRECTIONS if equations.plan.is_complete else 0):
            gain, potential, _residual = equations.solve(probe.excess + 8 * side * np.maximum(cost, probe.noise), 0)
            if proves(probe := probe.moved(gain, potential), side):
                return math.nextafter(probe.scgf, side * math.inf)
        return None

    # A cost fitted to each node gives the narrowest bounds. An even one does not pull tied patches apart.
    for cost in (fitted, np.full_like(fitted, fitted.max())):
        response = equations.solve(cost, 1e-6)
        if (low := bound(-1, cost, response)) is not None and (high := bound(1, cost, response)) is not None:
            return low, high
    return None
