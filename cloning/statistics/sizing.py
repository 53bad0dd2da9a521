"""How a run sizes itself: rounds of fresh populations, each sized from the errors of the one before.

Only the last round gives the answer. One that falls a little short is given more replicas instead. Every
choice follows from the records, and so from the seed alone.

The plan rests on this model of a half-width, for N walkers, B blocks and a lag of L steps:

    half-width = hypot(noise / sqrt(N B L), burn-in error(B L)) + bias / N + lag error(L) + what no round can change.

The last round measured each term. The next one cures them in order, since a short lag or burn-in makes the other
terms read wrong: L doubles while the lag error matters, and B while the burn-in error does. N grows until the bias
has a small share of the goal and enough ancestors survive. N B then grows until the noise fits in what is left. The
work, N B L, must fit in the budget.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cloning.chain import FirstSize, Setup
from cloning.population.replica import Plan
from cloning.runtime.primitives import Floats
from cloning.settings import Settings
from cloning.statistics.fluxes import Fluxes
from cloning.statistics.verdict import (
    FEWEST_ANCESTORS,
    FEWEST_BLOCKS,
    MOST_WALKERS,
    MOSTLY_NOISE,
    SURVIVING_SHARE,
    Assessment,
)

_FIRST_WALKERS, _FIRST_WALKERS_WITH_PASSAGES, _FIRST_LAG = 512, 64, 4
_FEWEST_BATCHES = 4  # fewer replicas than this run longer, to give as many independent stretches

# Shares of the goal.
_BIAS_SHARE, _MOST_BIAS_SHARE = 0.2, 0.6  # what the finite-population bias should take, and may in a round that is kept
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
_MOST_COPIES, _MOST_DEAR_COPIES = 4, 6  # of its replicas that a round may grow to; a fresh one has less bias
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
_WIDTH_POWER = 0.5
_HOPELESS = 10  # times the budget; a run that would need more stops early
_FLUX_GOAL = 0.008
_SPARE_SHARE = 1 / 16  # of the budget, for the covariances and fluxes, which no verdict depends on


def first_plan(settings: Settings, setup: Setup, budget: float) -> Plan:
    usual = (_FIRST_WALKERS_WITH_PASSAGES, 1) if setup.mover.layout.passages else (_FIRST_WALKERS, _FIRST_LAG)
    return plan_of(setup.first_size or FirstSize(*usual), settings, budget)


def plan_of(size: FirstSize, settings: Settings, budget: float) -> Plan:
    """The first round, where the user's choices go before the chain's."""
    walkers, lag = settings.walkers or size.walkers, settings.lag or size.lag
    blocks = 2 * FEWEST_BLOCKS * max(1, _FEWEST_BATCHES // settings.replicas)
    plan = Plan(walkers, blocks * lag, lag, settings.replicas, budget / settings.replicas)
    return replace(plan, longest_interval=size.longest_interval, least_burn_in=size.least_burn_in)


def next_plan(
    rounds: Sequence[Assessment], fluxes: Fluxes | None, work: int, left: float, settings: Settings
) -> Plan | None:
    """The next round, given the `work` of the last and the budget `left`; None if none is needed or can help."""
    last, plan = rounds[-1], rounds[-1].plan
    remedies = {failure.remedy for failure in last.failures}
    hints = last.setup.first_size
    spare = min(left, _SPARE_SHARE * (settings.budget or left), hints.spare if hints else left) / work
    needs_lag = "lag" in remedies or _limited_by(last, last.summary.lag_error)
    # With little work to spare, a lag that is plainly too short must be mended before work is spent at it.
    # The SCGF alone does not depend on the lag, and neither does a mean that is far inside its goal.
    is_short = last.summary.correlation > _CONFIRMS_LAG
    matters = last.half_widths[1:] > _FAR_INSIDE * last.goal[1:]
    needs_lag |= bool(hints and np.any(is_short & matters) and np.any(last.half_widths > last.goal))
    needs_lag |= bool(fluxes and fluxes.bias > _FLUX_GOAL / 2 and spare > _SPARE_FOR_FLUX_LAG)
    lag = plan.lag
    if not settings.lag and (needs_lag or spare > _SPARE_FOR_COVARIANCE_LAG):
        is_cheap = spare > (_SPARE_TO_QUADRUPLE_NEEDED_LAG if needs_lag else _SPARE_TO_QUADRUPLE_LAG)
        lag = next_lag(rounds, needs_lag, boldly=is_cheap)
    lengthen = lag / plan.lag
    prolong = 2 if lengthen < 2 and ("steps" in remedies or _limited_by(last, last.summary.burn_in_error)) else 1
    more_walkers = max(_walker_factor(last), _WALKER_GROWTH_ON_FAILURE if "walkers" in remedies else 1.0)
    if hints:  # too few ancestors would waste the round
        more_walkers = max(more_walkers, _ANCESTOR_MARGIN * FEWEST_ANCESTORS / _ancestors_at(last, lengthen))
    # Where steps are dear, a round aims a little short, and is then topped up.
    effort = _effort_factor(last, more_walkers, _AIMING_SHORT if hints else _NOISE_MARGIN, _LEAST_WORK_GROWTH)
    effort = max(effort, _flux_factor(fluxes.noise if fluxes else 0.0, spare))
    room = _USABLE_BUDGET * left / (work * lengthen * prolong)
    is_hopeless = lengthen < 2 and effort > _HOPELESS * room and room < _HOPELESS
    if None in remedies or is_hopeless or room < 1 or (lengthen == effort == 1 and not remedies):
        return None
    if lengthen == prolong == 1 and not remedies:
        if hints:
            replicas, most = _topped_up(last, more_walkers), _MOST_DEAR_COPIES
        else:
            replicas, most = plan.replicas * math.ceil(effort) if more_walkers == 1 else math.inf, _MOST_COPIES
        if replicas <= min((room + 1) * plan.replicas, most * settings.replicas):
            return replace(plan, replicas=int(replicas))
    # While the time scale is unknown, populations stay as small as they can.
    more_walkers = min(more_walkers, _MOST_WALKER_GROWTH, room)
    effort = min(effort, _MOST_WORK_GROWTH if lengthen * prolong < 2 else 1.0, room)
    # Where steps are dear, a longer run costs no more than a wider one, and leaves its start further behind.
    wider = effort**_WIDTH_POWER if hints else effort
    walkers = max(plan.walkers * more_walkers, min(plan.walkers * wider, _CACHED_WALKERS))
    walkers = settings.walkers or min(int(walkers), MOST_WALKERS)
    pooled = plan.replicas / settings.replicas
    blocks = int(plan.blocks * prolong * max(1.0, effort * pooled * plan.walkers / walkers))
    worthwhile = lag > plan.lag or walkers * blocks >= _WORTHWHILE_GROWTH * pooled * plan.walkers * plan.blocks
    plan = replace(plan, walkers=walkers, steps=blocks * lag, lag=lag, replicas=settings.replicas)
    return replace(plan, most_work=2 * left / settings.replicas) if worthwhile else None


def next_lag(rounds: Sequence[Assessment], too_short: bool = False, boldly: bool = False) -> int:
    """The last round's lag if it outlasts the correlations, and otherwise a longer one."""
    lag, summary = rounds[-1].plan.lag, rounds[-1].summary
    if too_short or not summary.is_resolved:
        return (4 if boldly and summary.correlation.max(initial=0) > _FAR_TOO_SHORT else 2) * lag + (lag > 1)
    # Blocks of a whole number of periods look independent on a nearly periodic walk. So another lag must agree.
    others = [past.summary for past in rounds if past.plan.lag != lag]
    agreed = lag == 1 or not len(summary.correlation) or (others and others[-1].correlation.max() < _CONFIRMS_LAG)
    return lag if agreed else lag + 1


def _limited_by(last: Assessment, error: Floats) -> bool:
    """An allowance no larger than the noise is mostly noise itself, and falls with it."""
    return bool(
        np.any((last.half_widths > last.goal) & (error > np.maximum(last.goal / 4, MOSTLY_NOISE * last.summary.noise)))
    )


def _walker_factor(last: Assessment) -> float:
    """Bias falls as 1 / walkers, and surviving ancestors grow in proportion."""
    for_bias = np.max((last.half_widths > last.goal) * np.abs(last.summary.correction) / (_BIAS_SHARE * last.goal))
    return max(
        1.0, float(for_bias), min(2 * FEWEST_ANCESTORS, SURVIVING_SHARE * last.plan.walkers) / last.summary.ancestors
    )


def _ancestors_at(last: Assessment, lengthen: float) -> float:
    """Families grow in proportion to the lag."""
    walkers = last.plan.walkers
    return walkers / (1 + lengthen * (walkers / last.summary.ancestors - 1))


def _topped_up(last: Assessment, more_walkers: float) -> float:
    """The next number of replicas, in pairs for the two starts. It goes part of the way, as the noise is roughly known.

    Infinite if the bias leaves too little room, or a fresh round with `more_walkers` would cost less.
    """
    copies, wide = _effort_factor(last, 1.0, 1.0, _LEAST_TOP_UP), last.half_widths > last.goal
    is_biased = np.any(wide & (np.abs(last.summary.correction) > _MOST_BIAS_SHARE * last.goal))
    if is_biased or copies - 1 > _effort_factor(last, more_walkers, _NOISE_MARGIN, 1.0):
        return math.inf
    return 2 * math.ceil(last.plan.replicas * copies**_PART_OF_THE_WAY / 2)


def _effort_factor(last: Assessment, more_walkers: float, margin: float, least: float) -> float:
    """Noise falls as the root of the work, and must fit in what the other errors leave of the goal."""
    wide = last.half_widths > last.goal
    others = (
        last.carried + np.maximum(last.half_widths - last.error, 0) + np.abs(last.summary.correction) / more_walkers
    )
    summary = last.summary
    noise = np.hypot(np.hypot(summary.noise, summary.burn_in_error / 2), last.unseen) + summary.lag_error / 2
    factors = (margin * noise / np.maximum(last.goal - others, _LEAST_NOISE_SHARE * last.goal)) ** 2
    return float(np.max(np.maximum(factors[wide], least), initial=1.0))


def _flux_factor(noise: float, spare: float) -> float:
    """Towards the goal with the spare budget, or with several times that where the fluxes would stay rough."""
    factor = _FLUX_MARGIN * (noise / _FLUX_GOAL) ** 2
    affordable = min(factor, max(spare, min(factor / 2, _FLUX_OVERDRAFT * spare)))
    return (
        affordable
        if noise > _FLUX_GOAL and affordable > max(_LEAST_WORK_GROWTH, factor / _LEAST_FLUX_PROGRESS)
        else 1.0
    )
