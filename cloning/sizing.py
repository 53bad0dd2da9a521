"""How a run sizes itself: rounds of fresh populations, each sized from the errors of the one before.

Only the last round gives the answer. Every choice follows from the records, and so from the seed alone.
"""

from collections.abc import Sequence

import numpy as np

from cloning.fluxes import Fluxes
from cloning.primitives import Floats
from cloning.replica import Plan
from cloning.settings import Settings
from cloning.verdict import FEWEST_ANCESTORS, FEWEST_BLOCKS, MOST_WALKERS, Assessment

_CACHED_WALKERS = 1 << 15  # beyond this, noise is better fought with steps
_HOPELESS = 10  # times the budget; a run that would need more stops early
_FLUX_GOAL = 0.008
_SPARE_SHARE = 1 / 16  # of the budget, for the covariances and fluxes, which no verdict depends on


def first_plan(settings: Settings, passages: bool, budget: float) -> Plan:
    lag = settings.lag or (1 if passages else 4)
    blocks = 2 * FEWEST_BLOCKS * max(1, 4 // settings.replicas)
    walkers = settings.walkers or (64 if passages else 512)
    return Plan(walkers, blocks * lag, lag, settings.replicas, budget / settings.replicas)


def next_plan(
    rounds: Sequence[Assessment], fluxes: Fluxes | None, work: int, left: float, settings: Settings
) -> Plan | None:
    """The next round, given the `work` of the last and the budget `left`; None if none is needed or can help."""
    last, plan = rounds[-1], rounds[-1].plan
    remedies = {doubt.remedy for doubt in last.doubts}
    spare = min(left, _SPARE_SHARE * (settings.budget or left)) / work
    needs_lag = "lag" in remedies or _limited_by(last, last.summary.lag_error)
    needs_lag |= bool(fluxes and fluxes.bias > _FLUX_GOAL / 2 and spare > 0.5)
    lag = plan.lag
    if not settings.lag and (needs_lag or spare > 4):
        lag = next_lag(rounds, needs_lag, boldly=spare > (2 if needs_lag else 16))
    lengthen = lag / plan.lag
    prolong = 2 if lengthen < 2 and ("steps" in remedies or _limited_by(last, last.summary.burn_in_error)) else 1
    crowd = max(_crowd_factor(last), 4.0 if "walkers" in remedies else 1.0)
    effort = max(_effort_factor(last, crowd), _flux_factor(fluxes.noise if fluxes else 0.0, spare))
    room = 0.95 * left / (work * lengthen * prolong)
    is_hopeless = lengthen < 2 and effort > _HOPELESS * room and room < _HOPELESS
    if None in remedies or is_hopeless or room < 1 or (lengthen == effort == 1 and not remedies):
        return None
    # While the time scale is unknown, populations stay as small as they can.
    crowd, effort = min(crowd, 16.0, room), min(effort, 64.0 if lengthen * prolong < 2 else 1.0, room)
    walkers = max(plan.walkers * crowd, min(plan.walkers * effort, _CACHED_WALKERS))
    walkers = settings.walkers or min(int(walkers), MOST_WALKERS)
    blocks = int(plan.blocks * prolong * max(1.0, effort * plan.walkers / walkers))
    worthwhile = lag > plan.lag or walkers * blocks >= 1.2 * plan.walkers * plan.blocks
    return Plan(walkers, blocks * lag, lag, plan.replicas, 2 * left / plan.replicas) if worthwhile else None


def next_lag(rounds: Sequence[Assessment], too_short: bool = False, boldly: bool = False) -> int:
    """The last round's lag if it outlasts the correlations, and otherwise a longer one."""
    lag, summary = rounds[-1].plan.lag, rounds[-1].summary
    if too_short or not summary.is_resolved:
        return (4 if boldly and summary.correlation.max(initial=0) > 0.3 else 2) * lag + (lag > 1)
    # Blocks of a whole number of periods look independent on a nearly periodic walk. So another lag must agree.
    others = [past.summary for past in rounds if past.plan.lag != lag]
    agreed = lag == 1 or not len(summary.correlation) or (others and others[-1].correlation.max() < 0.1)
    return lag if agreed else lag + 1


def _limited_by(last: Assessment, error: Floats) -> bool:
    """An allowance no larger than the noise is mostly noise itself, and falls with it."""
    return bool(np.any((last.half_widths > last.goal) & (error > np.maximum(last.goal / 4, 1.5 * last.summary.noise))))


def _crowd_factor(last: Assessment) -> float:
    """Bias falls as 1 / walkers, and surviving ancestors grow in proportion."""
    for_bias = np.max((last.half_widths > last.goal) * np.abs(last.summary.correction) / (0.2 * last.goal))
    return max(1.0, float(for_bias), min(2 * FEWEST_ANCESTORS, 0.8 * last.plan.walkers) / last.summary.ancestors)


def _effort_factor(last: Assessment, crowd: float) -> float:
    """Noise falls as the root of the work, and must fit in what the other errors leave of the goal."""
    wide = last.half_widths > last.goal
    others = last.carried + np.maximum(last.half_widths - last.error, 0) + np.abs(last.summary.correction) / crowd
    noise = last.summary.noise + last.unseen + (last.summary.lag_error + last.summary.burn_in_error) / 2
    factors = (1.2 * noise / np.maximum(last.goal - others, last.goal / 3)) ** 2
    return float(np.max(np.maximum(factors[wide], 1.5), initial=1.0))


def _flux_factor(noise: float, spare: float) -> float:
    """Towards the goal with the spare budget, or with several times that where the fluxes would stay rough."""
    factor = 1.3 * (noise / _FLUX_GOAL) ** 2
    affordable = min(factor, max(spare, min(factor / 2, 6 * spare)))
    return affordable if noise > _FLUX_GOAL and affordable > max(1.5, factor / 6) else 1.0
