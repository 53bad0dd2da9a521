"""The solution at one tilt after another, each started from the one before."""

import math
from dataclasses import dataclass

import numpy as np

from exact.chain import Chain
from exact.cumulants import Expansion, expand
from exact.divergence import Growth
from exact.graph import Floats
from exact.operator import Operator, Trial
from exact.perron import Perron, bounds, first_guess, from_afar, from_nearby

_GOOD_GUESS = 0.05


@dataclass(frozen=True, eq=False)
class Point:
    """What was found at one tilt. Cumulants are for each tick: a step, or a passage."""

    tilt: Floats
    scgf: float
    bounds: tuple[float, float] | None
    expansions: list[Expansion]
    covariance: Floats
    potential: Floats
    probability: Floats
    occupation: Floats
    converged: bool
    misfit: float
    method: str
    factorised: bool


class Sweep:
    """Solves a chain at any tilts, with cumulants up to `order`, which is 2 or 4."""

    def __init__(self, chain: Chain, order: int = 4) -> None:
        self.chain, self.order = chain, order
        self._last: Point | None = None

    @np.errstate(all="ignore")  # Guesses may overflow. What is returned has been checked.
    def solve(self, tilt: Floats) -> Point | Growth:
        """The solution; or, where the sum over passages is not known to converge, how fast endless walks grow."""
        chain, operator = self.chain, self.chain.tilted(tilt)
        guess = self._guess(operator, tilt)
        occupation = self._last.occupation if self._last else np.full(chain.graph.nodes, 1 / chain.graph.nodes)
        if (self._last or not tilt.any()) and (perron := from_nearby(guess, chain.planner, occupation)):
            point = self._describe(perron, tilt)
            if point.bounds:  # An upper bound proves convergence.
                self._last = point
                return point
        if chain.ends is not None:
            if growth := chain.interior.divergence(operator.log_weights, chain.uncertainty):
                return growth
            guess = first_guess(operator)
        point = self._describe(from_afar(guess, chain.planner), tilt)
        self._last = point if point.converged and point.bounds else None
        return point

    def _guess(self, operator: Operator, tilt: Floats) -> Trial:
        """The best of the last point's Taylor series, its tangent, and the untilted walk."""
        guesses = []
        if self._last and tilt.any():
            for terms in dict.fromkeys((self.order - 1, 1)):
                guesses.append(_extrapolate(self._last, operator, tilt, terms))
                if guesses[-1].misfit < _GOOD_GUESS:
                    return guesses[-1]
        return min([self.chain.untilted_guess(operator), *guesses], key=lambda guess: guess.misfit)

    def _describe(self, perron: Perron, tilt: Floats) -> Point:
        expansions, covariance = expand(perron, self.chain.increments, self.order)
        return Point(
            tilt=tilt,
            scgf=perron.scgf,
            bounds=bounds(perron, self.chain.uncertainty),
            expansions=expansions,
            covariance=covariance,
            potential=perron.trial.potential,
            probability=perron.trial.probability,
            occupation=perron.equations.occupation,
            converged=perron.converged,
            misfit=perron.trial.misfit,
            method=perron.method,
            factorised=perron.equations.plan.is_complete,
        )


def _extrapolate(point: Point, operator: Operator, tilt: Floats, terms: int) -> Trial:
    scgf, potential = point.scgf, point.potential
    for change, expansion in zip(point.tilt - tilt, point.expansions, strict=True):
        for term in range(terms if change else 0):
            factor = change ** (term + 1) / math.factorial(term + 1)
            scgf += factor * expansion.cumulants[term]
            potential = potential + factor * expansion.potentials[term]
    return Trial(operator, scgf, potential)
