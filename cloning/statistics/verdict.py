"""The intervals of a round, and the reasons not to trust them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cloning.chain import MeanBounds, Radius, Setup, Timing
from cloning.population.replica import Plan
from cloning.runtime.primitives import Floats
from cloning.settings import Settings
from cloning.statistics.estimators import Summary

FEWEST_BLOCKS = 16
MOST_WALKERS = 1 << 20
FEWEST_ANCESTORS = 25
SURVIVING_SHARE = 0.8  # of the walkers; as many ancestors suffice in a population too small for the fewest
MOSTLY_NOISE = 1.5  # an allowance under this many times the noise is mostly noise itself
UNENDING = 'passages did not end within the budget; set guide = "auto", or raise x or budget'
_LEAST_EFFECTIVE_SHARE = 0.01
_NEAR_ZERO = 0.1  # of a value's natural size; a smaller value is not asked for to more digits
DETOUR_STEPS = 3
_NO_GOAL = 1e300
_SINGLE_PRECISION = 2.0**-23


class FailedCheck(NamedTuple):
    """`remedy` is what a further round should raise: "walkers", "steps" or "lag"; None if no round can help."""

    reason: str
    remedy: str | None


def wanted_half_widths(value: Floats, settings: Settings, timing: Timing | None) -> Floats:
    if timing is None:
        return np.append(settings.tolerance, settings.mean_tolerance * (np.abs(value[1:]) + _NEAR_ZERO))
    size = np.maximum(np.abs(value), _NEAR_ZERO * timing.scales)
    return np.append(settings.tolerance * (size[0] if settings.relative else 1), settings.mean_tolerance * size[1:])


def over_budget(half_widths: Floats, goal: Floats, budget: int) -> str | None:
    """The reason to give when a run that sizes itself has ended short of its goal."""
    if (excess := float(np.max(half_widths / goal))) <= 1:
        return None
    what = "tolerance" if half_widths[0] > goal[0] else "mean_tolerance"
    return f"a budget of {budget:.2g} walker-steps left an interval {excess:.2g} times too wide; raise budget or {what}"


def against_bounds(
    estimate: float, error: float, bounds: tuple[float, float], tolerance: float, sweeps: int, guided: bool
) -> tuple[tuple[float, float], list[FailedCheck]]:
    """Walkers cannot tell of a patch that they never found, so the interval always reaches the ceiling."""
    floor, ceiling = bounds
    failures = []
    if (hidden := ceiling - max(floor, estimate + error)) > max(tolerance, error):
        reason = f"after {sweeps:,} sweeps the ceiling is still {hidden:.2g} above the estimate"
        failures.append(FailedCheck(f"{reason}, so a faster patch may be hiding; raise sweeps", None))
    if (outside := max(floor - estimate, estimate - ceiling)) > max(2 * error, tolerance / 10 * guided):
        reason = f"the estimate lies {outside:.2g} outside the proved bounds, so the walkers miss paths that matter"
        failures.append(FailedCheck(f'{reason}; raise walkers, with guide = "auto"', "walkers"))
    if not guided:
        return (floor if estimate - error > ceiling else estimate - error, max(estimate + error, ceiling)), failures
    if ceiling - floor <= tolerance:
        return bounds, failures
    # Walkers that start where (Wh)/h is greatest can read high, by about as much as the ceiling does.
    return (max(2 * min(estimate, ceiling) - ceiling - error, floor), ceiling), failures


def against_mean_bounds(
    means: Floats, error: Floats, bounds: MeanBounds, goal: Floats
) -> tuple[Floats, list[FailedCheck]]:
    """Walkers cannot tell of a trap that they never entered, so no error is less than what the start still decides."""
    width = bounds.high - bounds.low
    error = np.maximum(error, width)
    outside = np.maximum(bounds.low - means, means - bounds.high) - bounds.slack
    missed = outside > 2 * error
    error = np.where(missed, outside + width + 2 * bounds.slack, error)
    if np.any(width > goal):
        reason = f"the walk mixes too slowly: after {bounds.sweeps:,} sweeps a mean still depends on the start"
        return error, [FailedCheck(f"{reason}, by {width[np.argmax(width / goal)]:.2g}; raise sweeps", None)]
    if np.any(missed & (error > goal)):
        reason = f"a mean lies {outside[np.argmax(missed * error / goal)]:.2g} outside its bounds"
        return error, [FailedCheck(f"{reason}, so the walkers miss a trap or have not mixed; raise steps", "steps")]
    return error, []


def _better_guide(setup: Setup, tolerance: float) -> str:
    """A further remedy to offer, where the guide is missing or its bounds have not met."""
    if not setup.guided:
        return ', or set guide = "auto"'
    return ", or raise sweeps" if setup.bounds and setup.bounds[1] - setup.bounds[0] > tolerance else ""


class Assessment:
    """`value`, `goal` and `error` have an entry for the growth rate and then one for each sum."""

    def __init__(self, summary: Summary, plan: Plan, setup: Setup, radius: Radius, settings: Settings) -> None:
        self.summary, self.plan, self.setup = summary, plan, setup
        passages = setup.mover.layout.passages
        self.value = summary.value.copy()
        self.goal = wanted_half_widths(self.value, settings, setup.timing)
        if setup.mean_caveat:  # means that will be flagged are worth no work
            self.goal[1:] = _NO_GOAL
        length = self.value[-1] if passages else 1.0
        if setup.timing and passages:
            length /= setup.timing.scales[-1]
        # The radius weighs on every step, so it acts as a tilt on a passage's length.
        self.carried = radius.error * np.append(length, np.abs(summary.covariance[:, -1:]).ravel() * passages)
        self.carried += setup.admixture
        # A detour that was never seen may still have a chance of about 3 in the number of samples.
        self.unseen = np.append(3 * setup.unseen_loss, 3 * DETOUR_STEPS * setup.reach) / setup.step / summary.samples
        if setup.has_bursts:
            # A burst is an event of a whole population. It counts for as much as the lines of descent are dying out.
            dying = max(0.0, 1 - summary.ancestors / plan.walkers)
            self.unseen[0] += 3 * dying * summary.ancestors / summary.samples / setup.step
        if setup.bounds:
            self.unseen[0] = min(self.unseen[0], max(self.value[0] - setup.bounds[0], 0.0))
        uneven = abs(self.value[0] - setup.mover.level / setup.step)
        uneven += length * math.sqrt(1 / summary.effective_share - 1) / setup.step
        arithmetic = 1e-13 * length * (10 + setup.log_scale) / setup.step
        rounding = _SINGLE_PRECISION * np.append(uneven, np.abs(self.value[1:]))
        rounding += arithmetic * (np.append(1, setup.reach) if setup.timing else 1)
        self.error: Floats = summary.error(self.unseen) + self.carried + rounding
        rare = np.sqrt(self.unseen[1:] * setup.reach)
        self.covariance_error = summary.covariance_error + DETOUR_STEPS * np.outer(rare, rare)
        # Near the divergence a variance goes as the square of the length, or its cube.
        self.covariance_error += 3 * np.abs(summary.covariance) * self.carried[-1] / length * passages
        self.interval = (self.value[0] - self.error[0], self.value[0] + self.error[0])
        self.bounds: tuple[float, float] | None = None
        self.failures = list(self._sampling_checks(_better_guide(setup, self.goal[0])))
        if plan.walkers < setup.fewest_walkers:
            reason = "in frozen disorder a rare patch decides the SCGF, and fewer walkers than nodes can miss it"
            remedy = "walkers" if setup.fewest_walkers <= MOST_WALKERS else None
            self.failures.insert(
                0, FailedCheck(f"{reason}; read this as a lower bound, or use a smaller network", remedy)
            )
        if np.any(setup.admixture > self.goal / 2):
            reason = "a slower phase lies so near that the biased process may pass into it unseen"
            remedy = "use the exact engine, a tilt further from the transition, or wider tolerances"
            self.failures.insert(0, FailedCheck(f"{reason}; {remedy}", None))
        if setup.mean_bounds:
            self.error[1:], failures = against_mean_bounds(
                self.value[1:], self.error[1:], setup.mean_bounds, self.goal[1:]
            )
            self.failures[:0] = failures
        if setup.bounds:
            self.bounds = (setup.bounds[0] - arithmetic, setup.bounds[1] + arithmetic)
            self.interval, failures = against_bounds(
                self.value[0], self.error[0], self.bounds, self.goal[0], setup.sweeps, setup.guided
            )
            self.failures[:0] = failures
            self.value[0] = np.clip(self.value[0], *self.interval)
        elif setup.loose_bounds:
            self.bounds = floor, ceiling = setup.loose_bounds[0] - arithmetic, setup.loose_bounds[1] + arithmetic
            if (outside := max(floor - self.interval[1], self.interval[0] - ceiling)) > 0:
                reason = f"the interval lies {outside:.2g} outside the proved bounds, so the walkers miss a phase"
                self.failures.insert(0, FailedCheck(f"{reason}; raise walkers", "walkers"))
            else:
                self.interval = max(self.interval[0], floor), min(self.interval[1], ceiling)
                self.value[0] = np.clip(self.value[0], *self.interval)

    @property
    def interval_from(self) -> str:
        """Whether the SCGF's interval is the proved "bounds" themselves, or rests on the "walkers"."""
        return "bounds" if self.interval == self.bounds else "walkers"

    @property
    def half_widths(self) -> Floats:
        return np.append((self.interval[1] - self.interval[0]) / 2, self.error[1:])

    def _sampling_checks(self, guide: str) -> Iterator[FailedCheck]:
        summary, plan, goal = self.summary, self.plan, self.goal
        if plan.blocks < FEWEST_BLOCKS:
            yield FailedCheck(
                f"the run is shorter than {FEWEST_BLOCKS} times its lag of {plan.lag}; raise steps", "steps"
            )
        if summary.effective_share < _LEAST_EFFECTIVE_SHARE:
            reason = f"the effective sample size is {summary.effective_share:.1%} of the walkers"
            yield FailedCheck(f"{reason}; raise walkers{guide}", "walkers")
        if summary.ancestors < min(FEWEST_ANCESTORS, max(SURVIVING_SHARE * plan.walkers, 1.5)):
            reason = f"only {summary.ancestors:.1f} ancestors survive {3 * plan.lag} steps"
            yield FailedCheck(f"{reason}; raise walkers{guide}", "walkers")
        for size, what in (
            (summary.drift, "the estimates still drift"),
            (summary.start_difference, "walkers from the two starts disagree"),
            (summary.discord, "the replicas disagree"),
        ):
            if np.any(size > goal / 4):
                yield FailedCheck(f"{what}, by {size[np.argmax(size / goal)]:.2g}; raise steps{guide}", "steps")
        if np.any(summary.lag_error > np.maximum(goal / 2, MOSTLY_NOISE * summary.noise)):
            reason = f"trajectories stay correlated for longer than the lag of {plan.lag} steps"
            yield FailedCheck(f"{reason}; raise lag and steps", "lag")
