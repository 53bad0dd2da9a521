"""How a long run sizes itself: rounds of fresh populations, each sized from the error budget of the one before.

Only the last round gives the answer. A round aims a little short, and is then given more replicas. Every choice
follows from the records, and so from the seed alone. A lag is tried on a few replicas first, since it may not last.

The plan rests on this model of a half-width, for N walkers, B blocks and a lag of L steps:

    half-width = √(noise² / (N B L) + (bias / N)² + burn-in(B L)² + lag(L)²) + what no round can change.

Each term of the budget names the setting that shrinks it. The next round cures them in order, since a short lag or
burn-in makes the other terms read wrong: L doubles while the terms of `lag` matter, and B while those of `steps` do.
N grows until the terms of `walkers` have a small share of the goal and enough ancestors survive. N B then grows until
the noise fits in what is left. The work, N B L, must fit in the budget.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cloning.chain import Setup, Sizes
from cloning.population.driver import GENERATION_WORK
from cloning.population.time_series import BlockedPlan
from cloning.settings import Settings
from cloning.statistics.error_terms import NOISE, POPULATION
from cloning.statistics.estimators import (
    FEWEST_ANCESTORS,
    FEWEST_BLOCKS,
    MOST_WALKERS,
    MOSTLY_NOISE,
    SURVIVING_SHARE,
    LongTimeAssessment,
)
from cloning.statistics.fluxes import Fluxes
from cloning.statistics.lineages import Lineages

_TRIAL_SHARE = 1 / 4  # of the replicas
_LONGEST_SINGLY = 64  # first rounds
_FEWEST_BATCHES = 4  # fewer replicas than this run longer, to give as many independent stretches

# Shares of the goal.
_BIAS_SHARE, _MOST_BIAS_SHARE = 0.25, 0.6  # what the finite-population bias should take, and may in a kept round
_LEAST_NOISE_SHARE = 1 / 3  # what the noise may always take, however large the other terms
_FAR_INSIDE = 1 / 3
_NOISE_MARGIN = 1.2  # the noise is itself estimated, to about this factor
_AIMING_SHORT = 0.9

# How far one round may go beyond the last, whose errors are too rough for a longer extrapolation.
_MOST_WALKER_GROWTH, _MOST_WORK_GROWTH = 16.0, 64.0
_WALKER_GROWTH_ON_FAILURE = 4.0  # a failed check gives no size to aim for
_ANCESTOR_MARGIN = 1.4
_LEAST_WORK_GROWTH, _WORTHWHILE_GROWTH = 1.5, 1.2  # what is asked for, and what must be affordable, for a new round
_LEAST_TOP_UP, _PART_OF_THE_WAY = 1.2, 0.7  # a factor on the replicas, and the power of it that is added at a time
_MOST_COPIES = 6  # of its replicas that a round may grow to; a fresh one has less bias
_USABLE_BUDGET = 0.95  # the work of a round is known only roughly beforehand

# Correlations between blocks two apart.
_FAR_TOO_SHORT = 0.3  # above it the lag is quadrupled, if work is cheap
_CONFIRMS_LAG = 0.1  # below it, at another lag, the lag is no accident of a period

# Spare work, in units of the last round's, that pays for refinements which no verdict depends on.
_SPARE_FOR_FLUX_LAG, _SPARE_FOR_COVARIANCE_LAG = 0.5, 4
_SPARE_TO_QUADRUPLE_NEEDED_LAG, _SPARE_TO_QUADRUPLE_LAG = 2, 16
_FLUX_MARGIN = 1.3  # on the work that the fluxes' noise calls for
_FLUX_OVERDRAFT = 6  # times the spare work, for fluxes that would otherwise stay rough
_LEAST_FLUX_PROGRESS = 6  # a round is run for the fluxes only if it does a sixth of the work that they need

_CACHED_WALKERS = 1 << 15  # beyond this, noise is better fought with steps
_AMPLE_BLOCK = 16 * GENERATION_WORK  # the work in a block beside which its fixed costs are small
_HOPELESS = 10  # times the budget; a run that would need more stops early
_FLUX_GOAL = 0.008
_FINE_FLUXES_UP_TO_LINKS = 5000
_AMPLE_TAGS = 1 << 23  # in a round, where the fluxes are only a by-product
_SPARE_SHARE = 1 / 16  # of the budget, for the covariances and fluxes, which no verdict depends on


def first_plan(sizes: Sizes, settings: Settings) -> BlockedPlan:
    """The user's choices go before the chain's."""
    walkers, lag = settings.walkers or sizes.walkers, settings.lag or sizes.lag
    blocks = 2 * FEWEST_BLOCKS * max(1, _FEWEST_BATCHES // settings.replicas)
    replicas = settings.replicas * (2 if sizes.go_singly(walkers) and not settings.steps else 1)
    return BlockedPlan(walkers, blocks * lag, replicas, math.inf, lag)


def as_trial(plan: BlockedPlan, settings: Settings) -> BlockedPlan:
    """The first few replicas of a round whose lag may yet prove too short."""
    few = 2 * math.ceil(_TRIAL_SHARE * plan.replicas / 2)
    return plan if settings.lag or plan.walkers == 1 else replace(plan, replicas=min(plan.replicas, few))


def with_tags(plan: BlockedPlan, setup: Setup, settings: Settings) -> BlockedPlan:
    """Tags can double the cost of a step, so a large round leaves the fluxes to its first few pairs of replicas.

    With no guide, few ancestors survive, and every tag is needed.
    """
    if _refines_fluxes(setup, settings) or not setup.guided:
        return plan
    return replace(plan, tagged_replicas=2 * math.ceil(_AMPLE_TAGS / (2 * plan.walkers * plan.blocks)))


def _refines_fluxes(setup: Setup, settings: Settings) -> bool:
    is_small = setup.mover.layout.tagged_links <= _FINE_FLUXES_UP_TO_LINKS
    return bool(settings.fluxes) or (is_small and not settings.steps)


def next_plan(
    last: LongTimeAssessment, earlier: Sequence[Lineages], work: int, left: float, settings: Settings
) -> BlockedPlan | None:
    """The next round, given the `work` of the last and the budget `left`; None if none is needed or can help."""
    plan, remedies = last.plan, {failure.remedy for failure in last.failures}
    if last.setup.sizes.go_singly(plan.walkers):
        return _next_singly(last, work, left, settings)
    pooled = plan.replicas / settings.replicas
    unfilled = max(1 / pooled, 1.0)
    spare = min(left, _SPARE_SHARE * (settings.budget or left), last.setup.sizes.spare) / work
    fluxes = last.fluxes if _refines_fluxes(last.setup, settings) else None
    lag = plan.lag if settings.lag else _chosen_lag(last, earlier, fluxes, spare / unfilled)
    lengthen = lag / plan.lag
    prolong = 2 if lengthen < 2 and ("steps" in remedies or _is_limited_by(last, "steps")) else 1
    more_walkers = 1.0 if settings.walkers else _walker_factor(last, lengthen)
    least_copies = max(_flux_factor(fluxes.noise if fluxes else 0.0, spare), unfilled)
    effort = max(_effort_factor(last, more_walkers, _AIMING_SHORT, _LEAST_WORK_GROWTH), least_copies)
    room = _USABLE_BUDGET * left / (work * lengthen * prolong)
    is_hopeless = lengthen < 2 and effort > _HOPELESS * room and room < _HOPELESS * unfilled
    # No lag that the budget pays for would outlast the slowest change.
    is_hopeless |= bool(remedies & {"lag", "steps"}) and last.lineages.lifetime > _HOPELESS * room * lengthen / unfilled
    if None in remedies or is_hopeless or room < unfilled or (lengthen == effort == 1 and not remedies):
        return replace(plan, replicas=settings.replicas) if unfilled > 1 else None  # a trial is no answer
    if lengthen == prolong == 1 and not remedies:
        copies = max(_top_up(last, more_walkers), least_copies)
        replicas = settings.replicas if copies == unfilled else 2 * np.ceil(plan.replicas * copies / 2)  # two starts
        if replicas <= min((room + 1) * plan.replicas, _MOST_COPIES * settings.replicas):
            return replace(plan, replicas=int(replicas))
    # While the time scale is unknown, populations stay as small as they can.
    more_walkers = min(more_walkers, _MOST_WALKER_GROWTH, room / unfilled)
    effort = pooled * min(effort, unfilled * (_MOST_WORK_GROWTH if lengthen * prolong < 2 else 1.0), room)
    # A longer run leaves its start further behind, and costs no more than a wider one once its blocks are ample.
    in_block = last.series.walker_steps / (plan.replicas * plan.blocks)
    wider = max(math.sqrt(effort), min(effort, _AMPLE_BLOCK / max(in_block, 1)))
    walkers = max(plan.walkers * more_walkers, min(plan.walkers * wider, _CACHED_WALKERS))
    walkers = settings.walkers or min(int(walkers), MOST_WALKERS)
    longer = effort * plan.walkers / walkers
    longer *= plan.measured_share / replace(plan, steps=int(plan.steps * max(longer, 1.0))).measured_share
    blocks = int(plan.blocks * prolong * max(longer, 1.0))
    fresh = replace(plan, walkers=walkers, steps=blocks * lag, lag=lag, replicas=settings.replicas)
    if lag > plan.lag:
        return as_trial(fresh, settings)
    growth = max(walkers / plan.walkers, prolong, walkers * blocks / (pooled * plan.walkers * plan.blocks))
    return fresh if growth >= _WORTHWHILE_GROWTH else None


def _next_singly(last: LongTimeAssessment, work: int, left: float, settings: Settings) -> BlockedPlan | None:
    """Single walkers run for longer while that can help. Only a population can shrink the higher cumulants."""
    plan = last.plan
    if not (last.failures or last.is_wide.any()) or any(failure.remedy is None for failure in last.failures):
        return None
    is_biased = last.budget.size_of(POPULATION)[0] > last.goal[0]
    first = first_plan(last.setup.sizes, settings)
    is_long = plan.steps * plan.replicas >= _LONGEST_SINGLY * first.steps * first.replicas
    if (is_biased or is_long) and not settings.walkers:
        spread = 2 * last.correction[0] * 3 * last.series.span  # of a line, over the lags that ancestors must survive
        walkers = round(_ANCESTOR_MARGIN * FEWEST_ANCESTORS * (1 + spread))
        fresh = replace(plan, walkers=walkers, replicas=settings.replicas)
        return as_trial(fresh, settings) if work * walkers * fresh.replicas < left * plan.replicas else None
    if 2 * work > left or is_long:
        return None
    if last.failures or _needs_lag(last):
        return replace(plan, steps=2 * plan.steps, lag=2 * plan.lag if not settings.lag else plan.lag)
    return replace(plan, replicas=2 * plan.replicas)


def _chosen_lag(last: LongTimeAssessment, earlier: Sequence[Lineages], fluxes: Fluxes | None, spare: float) -> int:
    """`spare` is in rounds like the last."""
    is_needed = _needs_lag(last) or bool(fluxes and fluxes.bias > _FLUX_GOAL / 2 and spare > _SPARE_FOR_FLUX_LAG)
    if not is_needed and spare <= _SPARE_FOR_COVARIANCE_LAG:
        return last.plan.lag
    is_cheap = spare > (_SPARE_TO_QUADRUPLE_NEEDED_LAG if is_needed else _SPARE_TO_QUADRUPLE_LAG)
    return next_lag(last.lineages, earlier, is_needed, boldly=is_cheap)


def next_lag(last: Lineages, earlier: Sequence[Lineages], too_short: bool = False, boldly: bool = False) -> int:
    """The last round's lag if it outlasts the correlations, and otherwise a longer one."""
    if too_short or not last.is_resolved:
        return (4 if boldly and last.greatest_correlation > _FAR_TOO_SHORT else 2) * last.lag + (last.lag > 1)
    # Blocks of a whole number of periods look independent on a nearly periodic walk. So another lag must agree.
    others = [past for past in earlier if past.lag != last.lag]
    agreed = last.lag == 1 or not len(last.correlation) or (others and others[-1].greatest_correlation < _CONFIRMS_LAG)
    return last.lag if agreed else last.lag + 1


def _needs_lag(last: LongTimeAssessment) -> bool:
    """A lag that is plainly too short must be mended before work is spent at it.

    The SCGF alone does not depend on the lag, and neither does a mean that is far inside its goal.
    """
    is_short = (last.lineages.correlation > _CONFIRMS_LAG) | last.lineages.is_frozen
    matters = last.half_widths[1:] > _FAR_INSIDE * last.goal[1:]
    has_failed = any(failure.remedy == "lag" for failure in last.failures)
    return has_failed or _is_limited_by(last, "lag") or bool(np.any(is_short & matters) and last.is_wide.any())


def _is_limited_by(last: LongTimeAssessment, setting: str) -> bool:
    """A term no larger than the noise is mostly noise itself, and falls with it."""
    least = np.maximum(last.goal / 4, MOSTLY_NOISE * last.budget.size_of(NOISE))
    return bool(np.any(last.is_wide & (last.budget.shrunk_by(setting) > least)))


def _walker_factor(last: LongTimeAssessment, lengthen: float) -> float:
    """Bias falls as 1 / walkers. Surviving ancestors grow in proportion to them, and families to the lag."""
    walkers, ancestors = last.plan.walkers, last.series.ancestors
    # Replicas that are still in different phases show a bias that is none.
    has_mixed = not (last.setup.course.alternatives and any(failure.remedy == "steps" for failure in last.failures))
    for_ancestors = max(
        min(2 * FEWEST_ANCESTORS, SURVIVING_SHARE * walkers) / ancestors,
        _ANCESTOR_MARGIN * FEWEST_ANCESTORS * (1 + lengthen * (walkers / ancestors - 1)) / walkers,
    )
    return max(
        _WALKER_GROWTH_ON_FAILURE if any(failure.remedy == "walkers" for failure in last.failures) else 1.0,
        float(np.max(last.is_wide * last.budget.shrunk_by("walkers") / (_BIAS_SHARE * last.goal))) * has_mixed,
        for_ancestors * last.needs_ancestors,
    )


def _top_up(last: LongTimeAssessment, more_walkers: float) -> float:
    """The factor on the replicas. It goes part of the way, as the noise is only roughly known.

    Infinite if the bias leaves too little room, or a fresh round with `more_walkers` would cost less.
    """
    copies = _effort_factor(last, 1.0, 1.0, _LEAST_TOP_UP)
    is_biased = np.any(last.is_wide & (last.budget.shrunk_by("walkers") > _MOST_BIAS_SHARE * last.goal))
    if is_biased or copies - 1 > _effort_factor(last, more_walkers, _NOISE_MARGIN, 1.0):
        return math.inf
    return copies**_PART_OF_THE_WAY


def _effort_factor(last: LongTimeAssessment, more_walkers: float, margin: float, least: float) -> float:
    """Noise falls as the root of the work, and must fit in what the other terms leave of the goal."""
    budget, wide = last.budget, last.is_wide
    goal, bias = last.goal[wide], budget.shrunk_by("walkers")[wide] / more_walkers
    left = np.maximum(goal - np.maximum(budget.bounding[wide], 0.0), 0.0)
    room = np.sqrt(np.maximum(left**2 - bias**2, (_LEAST_NOISE_SHARE * goal) ** 2))
    noise = np.hypot(budget.shrunk_by("replicas"), budget.shrunk_by("steps", "lag") / 2)[wide]
    return float(np.max(np.maximum((margin * noise / room) ** 2, least), initial=1.0))


def _flux_factor(noise: float, spare: float) -> float:
    """Towards the goal with the spare budget, or with several times that where the fluxes would stay rough."""
    factor = _FLUX_MARGIN * (noise / _FLUX_GOAL) ** 2
    affordable = min(factor, max(spare, min(factor / 2, _FLUX_OVERDRAFT * spare)))
    return (
        affordable
        if noise > _FLUX_GOAL and affordable > max(_LEAST_WORK_GROWTH, factor / _LEAST_FLUX_PROGRESS)
        else 1.0
    )
