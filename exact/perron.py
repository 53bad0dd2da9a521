"""The Perron root and vector of an operator, with Collatz–Wielandt bounds."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from exact.bracketing import bracket
from exact.elimination import Plan, Planner
from exact.graph import Floats
from exact.newton import finish, is_acceptable, is_sharp, relax
from exact.operator import Operator, Trial
from exact.poisson import Poisson

_NEAR = 1.0  # The misfit under which plain Newton steps are worth a try.


@dataclass(frozen=True, eq=False)
class Perron:
    """The best trial that was found, with the equations of its walk. `method` names the route that led there."""

    equations: Poisson
    converged: bool
    method: str

    @property
    def trial(self) -> Trial:
        return self.equations.trial

    @property
    def tick_rate(self) -> float:
        """Ticks for each step of the Doob walk."""
        return 1.0 if self.trial.operator.ticks is None else float(self.equations.occupation @ self.trial.tick_chance)

    @property
    def scgf(self) -> float:
        """The variational value of the Doob walk, whose error is of second order in the excess."""
        return self.trial.scgf + float(np.divide(self.equations.occupation @ self.trial.excess, self.tick_rate))


def first_guess(operator: Operator) -> Trial:
    """A flat potential; or, for passages, the weight of the best route to an end, which no long route underflows."""
    graph = operator.graph
    if operator.ticks is None:
        return Trial(operator, 0.0, np.zeros(graph.nodes))
    ends = np.flatnonzero(operator.ticks)
    backwards = csr_array(graph.matrix(np.maximum(-operator.log_weights, 0.0)).T)
    distances = dijkstra(backwards, indices=np.unique(graph.tails[ends]), min_only=True)
    best = ends[np.argmax(operator.log_weights[ends] - distances[graph.heads[ends]])]
    if len(ends) > 1:
        distances = dijkstra(backwards, indices=graph.tails[best])
    return Trial(operator, float(operator.log_weights[best] - distances[graph.heads[best]]), -distances)


def from_nearby(guess: Trial, planner: Planner, occupation: Floats) -> Perron | None:
    """The solution, if Newton's method alone reaches it from the guess."""
    if guess.misfit > _NEAR:
        return None
    trial, earlier = finish(guess, planner.preferred, occupation)
    return _concluded(trial, planner.preferred, occupation, "newton", earlier) if is_sharp(trial, occupation) else None


@np.errstate(all="ignore")  # Guesses may overflow. The bounds hold regardless.
def from_afar(guess: Trial, planner: Planner) -> Perron:
    """The solution from any guess. With passages, the sum over them must converge."""
    plan = planner.preferred
    anchor = guess.operator.can_tick / guess.operator.can_tick.sum()
    if not plan.is_complete:
        relaxed = relax(guess, plan, anchor)
        if is_acceptable(relaxed, anchor) or planner.last_resort is None:
            return _concluded(relaxed, plan, anchor, "relaxation")
        plan = planner.last_resort
    guess, root = bracket(guess, plan, int(np.argmax(np.where(anchor > 0, guess.excess, -np.inf))))
    anchor = np.zeros(len(anchor))
    anchor[root] = 1.0
    return _concluded(finish(guess, plan, anchor)[0], plan, anchor, "bracketing")


def _concluded(trial: Trial, plan: Plan, anchor: Floats, method: str, earlier: Poisson | None = None) -> Perron:
    # Patches that are tied to within what is left of the excess must count as cut off from one another.
    unsettled = float(np.max(np.abs(trial.excess) - 4 * trial.noise, initial=0.0))
    equations = Poisson(trial, plan, anchor, discount=min(4 * unsettled, 1e-6), earlier=earlier)
    return Perron(equations, is_acceptable(trial, anchor), method)


def bounds(perron: Perron, uncertainty: float = 0.0) -> tuple[float, float] | None:
    """Bounds on the SCGF that allow for rounding, and for an `uncertainty` in every log weight.

    θ is an upper bound if some potential makes every excess negative, and a lower bound if every excess is positive.
    """
    trial = perron.trial
    margin = trial.noise + uncertainty
    if trial.operator.ticks is None:
        return trial.scgf + float(np.min(trial.excess - margin)), trial.scgf + float(np.max(trial.excess + margin))
    # A cost fitted to each node gives the narrowest bounds. An even one does not pull tied patches apart.
    cost = np.abs(trial.excess) + margin
    return _passage_bounds(perron, cost, margin) or _passage_bounds(perron, np.full_like(cost, cost.max()), margin)


def _passage_bounds(perron: Perron, cost: Floats, margin: Floats) -> tuple[float, float] | None:
    """θ reaches only the nodes where passages end. The response to a cost on every step spreads it to the rest."""
    spread = perron.equations.solve(cost, 1e-6)

    def bound(side: int) -> float | None:
        for size in (2, 8, 64):
            probe = perron.trial.moved(side * size * spread.gain, side * size * spread.potential)
            if np.all(-side * probe.excess >= margin):
                return math.nextafter(probe.scgf, side * math.inf)
        return None

    low, high = bound(-1), bound(1)
    return None if low is None or high is None else (low, high)
