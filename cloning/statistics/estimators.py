"""The long-time estimates of a round: their values, their error budget, and the checks on how they were sampled."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cloning.budget import ErrorBudget, ErrorTerm, FailedCheck
from cloning.chain import Setup
from cloning.population.time_series import BlockedPlan
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats
from cloning.settings import Settings
from cloning.statistics import error_terms
from cloning.statistics.error_terms import EVENT_STEPS, NOISE, ROUNDING, UNSEEN
from cloning.statistics.fluxes import Fluxes, estimate_fluxes
from cloning.statistics.lineages import Lineages
from cloning.statistics.population_bias import population_bias_correction
from cloning.statistics.series import Series
from cloning.statistics.verdict import Assessment, goal_of

FEWEST_BLOCKS = 16
MOST_WALKERS = 1 << 20
FEWEST_ANCESTORS = 25
SURVIVING_SHARE = 0.8  # of the walkers; as many ancestors suffice in a population too small for the fewest
MOSTLY_NOISE = 1.5  # an allowance under this many times the noise is mostly noise itself
NORMALISATION = "normalisation"
_LEAST_EFFECTIVE_SHARE = 0.01
_SINGLE_PRECISION = 2.0**-23
_FROZEN = 8  # lags
_APART = "walkers stay in phases that grow about equally fast, so the SCGF stands but the means do not"


class LongTimeAssessment(Assessment):
    """Values are per unit time. `radius_error` is the half-width of the normalisation of a maximal-entropy walk."""

    def __init__(
        self, records: list[Arrays], plan: BlockedPlan, setup: Setup, settings: Settings, radius_error: float = 0.0
    ) -> None:
        self.plan, self.setup, self._records = plan, setup, records
        self.series = series = Series(records, plan, setup.step)
        self.lineages = lineages = Lineages(series)
        is_single = setup.sizes.go_singly(plan.walkers)
        correction = population_bias_correction(series, is_single)
        self.correction = correction.size
        self.level = setup.mover.level / setup.step
        self.value = series.quantities.mean + self.correction
        self.value[0] += self.level
        self.goal = goal_of(self.value, settings, setup)
        mode = error_terms.slow_mode(lineages, 2 * plan.walkers * self.correction[0], series.span, self.needs_ancestors)
        terms = (
            error_terms.noise(series, correction),
            error_terms.finite_population(correction, setup.sizes.higher_cumulants if is_single else 1.0),
            error_terms.burn_in(series, mode),
            error_terms.lag(lineages, mode, series.span, correction),
            self._unseen_events(),
            self._rounding(),
            *self._normalisation(radius_error),
            *setup.error_terms,
        )
        bounds, slack = setup.bounds, self._arithmetic
        bounds = bounds and bounds._replace(floor=bounds.floor - slack, ceiling=bounds.ceiling + slack)
        if measured := setup.measured:
            of_means = np.arange(len(self.value)) > 0
            apart = ErrorTerm("escapes from the basin", np.where(of_means, 0.0, measured.half_width), "tolerance")
            terms = (*(term._replace(size=term.size * of_means) for term in terms), apart)
            self.value[0], self.goal[0] = measured.value, max(measured.goal, measured.half_width)
        failures = list(self._sampling_checks(ErrorBudget(terms)))
        super().__init__(self.value, self.goal, terms, failures, bounds, setup.mean_bounds)
        spares_scgf = self.failures and all(failure.spares_scgf for failure in self.failures) and not self.is_wide[0]
        if spares_scgf and "phases" in setup.findings and lineages.lifetime > _FROZEN:
            self.failures.insert(0, FailedCheck(_APART, "lag", spares_scgf=True))

    @cached_property
    def fluxes(self) -> Fluxes | None:
        links = self.setup.mover.layout.tagged_links
        return estimate_fluxes(self._records, links) if links else None

    @property
    def covariance_error(self) -> Floats:
        rare = np.sqrt(self.budget.size_of(UNSEEN)[1:] * self.setup.reach)
        error = self.lineages.covariance_error + EVENT_STEPS * np.outer(rare, rare)
        if self.setup.mover.layout.passages:
            # Near the divergence a variance goes as the square of the length, or its cube.
            error += 3 * np.abs(self.lineages.covariance) * self.budget.size_of(NORMALISATION)[-1] / self._length
        return error

    @property
    def needs_ancestors(self) -> bool:
        return self.plan.walkers > self.setup.sizes.needs_no_ancestors

    @property
    def _length(self) -> float:
        """The steps in the unit that values refer to: a passage, or one step."""
        if not self.setup.mover.layout.passages:
            return 1.0
        return self.value[-1] / (self.setup.timing.scales[-1] if self.setup.timing else 1)

    @property
    def _arithmetic(self) -> float:
        """The rounding of double precision in the growth rate."""
        return 1e-13 * self._length * (10 + self.setup.log_scale) / self.setup.step

    def _unseen_events(self) -> ErrorTerm:
        setup, bounds = self.setup, self.setup.bounds
        term = error_terms.unseen_events(self.series, setup.unseen_loss, setup.reach)
        if bounds and bounds.role != "clip":
            term.size[0] = min(term.size[0], max(self.value[0] - bounds.floor, 0.0))
        return term

    def _rounding(self) -> ErrorTerm:
        """Tables are in single precision."""
        setup, spread = self.setup, math.sqrt(1 / self.series.effective_share - 1)
        uneven = abs(self.value[0] - self.level) + self._length * spread / setup.step
        size = _SINGLE_PRECISION * np.append(uneven, np.abs(self.value[1:]))
        size += self._arithmetic * (np.append(1, setup.reach) if setup.timing else 1)
        return ErrorTerm(ROUNDING, size, None, is_bound=True)

    def _normalisation(self, error: float) -> Iterator[ErrorTerm]:
        """The radius weighs on every step, so it acts as a tilt on a passage's length."""
        if error:
            on_means = np.abs(self.lineages.covariance[:, -1:]).ravel() * self.setup.mover.layout.passages
            yield ErrorTerm(NORMALISATION, error * np.append(self._length, on_means), "sweeps", True)

    def _sampling_checks(self, budget: ErrorBudget) -> Iterator[FailedCheck]:
        series, plan, goal, guide = self.series, self.plan, self.goal, self._better_guide()
        if plan.walkers < (fewest := self.setup.sizes.fewest_walkers):
            reason = "in frozen disorder a rare patch decides the SCGF, and fewer walkers than nodes can miss it"
            remedy = "walkers" if fewest <= MOST_WALKERS else None
            yield FailedCheck(f"{reason}; read this as a lower bound, or use a smaller network", remedy)
        if plan.blocks < FEWEST_BLOCKS:
            reason = f"the run is shorter than {FEWEST_BLOCKS} times its lag of {plan.lag}"
            yield FailedCheck(f"{reason}; raise steps", "steps")
        if series.effective_share < _LEAST_EFFECTIVE_SHARE:
            reason = f"the effective sample size is {series.effective_share:.1%} of the walkers"
            yield FailedCheck(f"{reason}; raise walkers{guide}", "walkers")
        if self.needs_ancestors and series.ancestors < min(FEWEST_ANCESTORS, max(SURVIVING_SHARE * plan.walkers, 1.5)):
            reason = f"only {series.ancestors:.1f} ancestors survive {3 * plan.lag} steps"
            yield FailedCheck(f"{reason}; raise walkers{guide}", "walkers")
        for size, what in (
            (series.quantities.drift()[1], "the estimates still drift"),
            (series.quantities.start_difference()[1], "walkers from the two starts disagree"),
            (series.quantities.discord(), "the replicas disagree"),
        ):
            size[0] *= not self.setup.measured
            if np.any(size > goal / 4):
                reason = f"{what}, by {size[np.argmax(size / goal)]:.2g}; raise steps{guide}"
                yield FailedCheck(reason, "steps", spares_scgf=bool(size[0] <= goal[0] / 4))
        if np.any(budget.shrunk_by("lag") > np.maximum(goal / 2, MOSTLY_NOISE * budget.size_of(NOISE))):
            reason = f"trajectories stay correlated for longer than the lag of {plan.lag} steps"
            yield FailedCheck(f"{reason}; raise lag and steps", "lag", spares_scgf=True)

    def _better_guide(self) -> str:
        """A further remedy to offer, where the guide is missing or its sweeps' bounds have not met."""
        bounds = self.setup.bounds
        if not self.setup.guided:
            return ', or set guide = "auto"'
        has_gap = bounds and bounds.role == "replace" and bounds.ceiling - bounds.floor > self.goal[0]
        return ", or raise sweeps" if has_gap else ""
