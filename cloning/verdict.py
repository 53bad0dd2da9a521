"""The intervals of a round, and the reasons not to trust them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cloning.estimators import Summary
from cloning.preparation import Radius, Setup
from cloning.primitives import Floats
from cloning.replica import Plan
from cloning.settings import Settings

FEWEST_BLOCKS = 16
MOST_WALKERS = 1 << 20
FEWEST_ANCESTORS = 25
_LEAST_EFFECTIVE_SHARE = 0.01
_SINGLE_PRECISION = 2.0**-23


class Doubt(NamedTuple):
    """`remedy` is what a further round should raise: "walkers", "steps" or "lag"; None if no round can help."""

    reason: str
    remedy: str | None


class Assessment:
    """`value`, `goal` and `error` have an entry for the growth rate and then one for each sum."""

    def __init__(self, summary: Summary, plan: Plan, setup: Setup, radius: Radius, settings: Settings) -> None:
        self.summary, self.plan = summary, plan
        self.guided, self.sweeps = setup.guided, setup.sweeps
        passages = setup.mover.layout.passages
        self.value = summary.value.copy()
        self.goal: Floats = np.append(settings.tolerance, settings.mean_tolerance * (np.abs(self.value[1:]) + 0.1))
        length = self.value[-1] if passages else 1.0
        # The radius weighs on every step, so it acts as a tilt on a passage's length.
        self.carried = radius.error * np.append(length, np.abs(summary.covariance[:, -1:]).ravel() * passages)
        # An event that was never seen may still have a chance of about 3 in the number of samples.
        self.unseen = np.append(0.0, 3 * setup.reach / summary.samples)
        uneven = abs(self.value[0] - setup.mover.level) + length * math.sqrt(1 / summary.effective_share - 1)
        arithmetic = 1e-13 * length * (10 + setup.log_scale)
        rounding = _SINGLE_PRECISION * np.append(uneven, length * setup.reach) + arithmetic
        self.error: Floats = summary.error + self.carried + self.unseen + rounding
        rare = np.sqrt(self.unseen[1:] * setup.reach)
        self.covariance_error = summary.covariance_error + 4 * np.outer(rare, rare)
        self.covariance_error += np.abs(summary.covariance) * (np.max(self.carried[1:] / self.goal[1:], initial=0) / 20)
        self.interval = (self.value[0] - self.error[0], self.value[0] + self.error[0])
        self.bounds: tuple[float, float] | None = None
        self.doubts = list(self._sampling_doubts())
        if plan.walkers < setup.fewest_walkers:
            reason = "in frozen disorder a rare patch decides the SCGF, and fewer walkers than nodes can miss it"
            remedy = "walkers" if setup.fewest_walkers <= MOST_WALKERS else None
            self.doubts.insert(0, Doubt(f"{reason}; read this as a lower bound, or use a smaller network", remedy))
        if setup.bounds:
            self._weigh_bounds(setup.bounds[0] - arithmetic, setup.bounds[1] + arithmetic)

    @property
    def half_widths(self) -> Floats:
        return np.append((self.interval[1] - self.interval[0]) / 2, self.error[1:])

    def _weigh_bounds(self, floor: float, ceiling: float) -> None:
        """Walkers cannot tell of a patch that they never found, so the interval always reaches the ceiling."""
        self.bounds = (floor, ceiling)
        estimate, error, tolerance = self.value[0], self.error[0], self.goal[0]
        outside = max(floor - estimate, estimate - ceiling)
        if outside > max(2 * error, tolerance / 10 if self.guided else 0.0):
            what = "raise walkers" if self.guided else 'set guide = "auto", or raise walkers'
            reason = f"the walkers' estimate lies {outside:.2g} outside the proved bounds, so they miss trajectories"
            self.doubts.insert(0, Doubt(f"{reason} that matter; {what}", "walkers"))
        if (hidden := ceiling - max(floor, estimate + error)) > max(tolerance, error):
            reason = f"after {self.sweeps:,} sweeps the ceiling is still {hidden:.2g} above the estimate"
            self.doubts.insert(0, Doubt(f"{reason}, so a faster patch may be hiding; raise sweeps", None))
        if self.guided:
            self.value[0] = estimate = min(max(estimate, floor), ceiling)
            self.interval = (max(estimate - error, floor), ceiling)
        else:
            self.interval = (floor if estimate - error > ceiling else estimate - error, max(estimate + error, ceiling))

    def _sampling_doubts(self) -> Iterator[Doubt]:
        summary, plan, goal = self.summary, self.plan, self.goal
        guide = "" if self.guided else ', or set guide = "auto"'
        if plan.blocks < FEWEST_BLOCKS:
            yield Doubt(f"{plan.steps} steps make under {FEWEST_BLOCKS} blocks of {plan.lag}; raise steps", "steps")
        if summary.effective_share < _LEAST_EFFECTIVE_SHARE:
            reason = f"the effective sample size is {summary.effective_share:.1%} of the walkers"
            yield Doubt(f"{reason}; raise walkers{guide}", "walkers")
        if summary.ancestors < min(FEWEST_ANCESTORS, max(0.8 * plan.walkers, 1.5)):
            reason = f"only {summary.ancestors:.1f} ancestors survive {3 * plan.lag} steps"
            yield Doubt(f"{reason}; raise walkers{guide}", "walkers")
        for size, what in (
            (summary.drift, "the estimates still drift"),
            (summary.start_difference, "walkers from the two starts disagree"),
            (summary.discord, "the replicas disagree"),
        ):
            if np.any(size > goal / 4):
                yield Doubt(f"{what}, by {size[np.argmax(size / goal)]:.2g}; raise steps{guide}", "steps")
        if np.any(summary.lag_error > np.maximum(goal / 2, summary.noise)):
            reason = f"trajectories stay correlated for longer than the lag of {plan.lag} steps"
            yield Doubt(f"{reason}; raise steps and lag", "lag")
