"""What was found at one tilt, and whether it can be trusted."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from exact.chain import Chain
from exact.cumulants import Expansion
from exact.graph import Floats
from exact.trial import Trial
from rarewalk_kernels.lazy import once

_BOUNDS_TOLERANCE = 1e-6
_CUMULANT_TOLERANCES = 1e-6, 1e-4, 1e-3, 1e-3
_OCCUPATION_TOLERANCE = 1e-5
_UNFELT = 1e-6  # Of the jump rate: the size under which an SCGF in continuous time counts as zero.


class Flaw(NamedTuple):
    """The first thing that is less accurate than promised. A cumulant's has its observable, and its order from 0."""

    what: Literal["convergence", "bounds", "cumulant", "occupation"]
    size: float
    observable: int = 0
    order: int = 0


@dataclass(frozen=True, eq=False)
class Point:
    """Cumulants are for each tick: a step, a unit of time or a passage.

    `steps` is the stationary law of the steps of the trial's walk, and `occupation_error` the share of the time that
    may be misplaced.
    """

    chain: Chain
    tilt: Floats
    trial: Trial
    scgf: float
    bounds: tuple[float, float] | None
    expansions: list[Expansion]
    covariance: Floats
    steps: Floats
    occupation_error: float
    converged: bool
    method: str
    factorised: bool

    @property
    def potential(self) -> Floats:
        return self.trial.potential

    @property
    def occupation(self) -> Floats:
        """The share of the time that is spent at each node."""
        return self.steps * self.trial.sojourn * self._steps_per_time

    @property
    def probability(self) -> Floats:
        """That each link is the next that its tail is left by."""
        trial = self.trial
        return trial.probability if self.chain.per_time is None else self.chain.graph.normalised(trial.log_terms())[0]

    @np.errstate(divide="ignore")
    def rates(self) -> Floats:
        """The Doob rate of each link, in continuous time."""
        return self.trial.probability / self.trial.sojourn[self.chain.graph.tails]

    def flux(self) -> Floats:
        """How often each kind of link is crossed in a step, or in a unit of time."""
        leaving = self.steps * self._steps_per_time
        return self.chain.graph.kind_sums(leaving, self.trial.probability, self.chain.increments.shape[1])

    @once
    def flaw(self) -> Flaw | None:
        if not self.converged:
            return Flaw("convergence", self.trial.misfit)
        width = self.bounds[1] - self.bounds[0] if self.bounds else np.inf
        if not width <= _BOUNDS_TOLERANCE * max(abs(self.scgf), self._scgf_scale):
            return Flaw("bounds", width)
        for observable, expansion in enumerate(self.expansions):
            for order, scale in enumerate(self._cumulant_scales(observable)):
                value, error = expansion.cumulants[order], expansion.errors[order]
                if np.isfinite(value) and not error <= _CUMULANT_TOLERANCES[order] * max(abs(value), scale):
                    return Flaw("cumulant", error, observable, order)
        # Copies of a motif that only the tilt cuts off from one another share their time in any way that is optimal.
        if not self.occupation_error <= _OCCUPATION_TOLERANCE and (not self.tilt.any() or self.chain.is_slow):
            return Flaw("occupation", self.occupation_error)
        return None

    @property
    def has_small_means_wrong(self) -> bool:
        """Whether some mean is accurate only beside its observable's increments, and not beside itself."""
        return not all(each.errors[0] <= _CUMULANT_TOLERANCES[0] * each.turnover for each in self.expansions)

    @once
    def _steps_per_time(self) -> float:
        return 1.0 if self.chain.per_time is None else 1 / float(self.steps @ self.trial.sojourn)

    @property
    def _scgf_scale(self) -> float:
        """What an SCGF near zero is judged against: 1, or in continuous time the terms that cancel in it."""
        if not self.trial.operator.counts_time:
            return 1.0
        terms = np.abs(self.tilt) @ [expansion.turnover for expansion in self.expansions]
        return float(terms + _UNFELT * self._steps_per_time)

    def _cumulant_scales(self, observable: int) -> list[float]:
        """What each cumulant is judged against if it is near zero: the like power of one step's increment."""
        chain, expansion, operator = self.chain, self.expansions[observable], self.trial.operator
        size, pace = min(float(chain.largest_increments[observable]), 1.0), operator.pace
        size = max(size, float(chain.largest_per_time[observable]) / self._steps_per_time)
        mean = max(size * pace, expansion.turnover) if operator.counts_time else size
        scales = [float(mean * np.float64(size) ** order) for order in range(len(expansion.cumulants))]
        if len(scales) > 2:
            # A symmetry can make the third vanish however large its neighbours are.
            _, variance, _, fourth = np.abs(expansion.cumulants)
            spread = np.sqrt(variance) ** 3 if not operator.counts_time else 0.0
            scales[2] = max(scales[2], spread, np.sqrt(variance) * np.sqrt(fourth if fourth < np.inf else 0.0))
        return scales
