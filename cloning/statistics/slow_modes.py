"""Allowances for a collective mode that outlasts the lag, where no sweeps bound what it does.

A many-body system has modes, such as its total density, that are far slower than its events. If the guide is wrong
about one, selection moves a mean by too little in each lag to be seen, but goes on for many lags. The mode shows in the
covariance C(k) of a sum's blocks k apart. If that fades by a factor ρ a block, the mode adds C(3) / ρ³ to a block's
variance. With σ the standard deviation of the error in ln h along the mode, the Cauchy-Schwarz inequality bounds the
bias that is left after two lags by

    σ ρ² √(C(3) / ρ³) = σ √(ρ C(3)).

An error that lasts a time τ makes a line's log weight spread at the rate v = 2 σ² / τ, which gives σ.
The start of a run likewise leaves about σ² in ln Z, which fades in the burn-in: by ρ a block at first, and
in a long one at least as the inverse of its length.
"""

import math

import numpy as np

from cloning.runtime.primitives import Floats

_LONGEST_MODE = 16  # lags; half of the shortest round
_SHORTEST_BURN_IN = 8  # blocks
_FADING_IN_IT = 3  # of those blocks, since a tail that is a power of the time fades slowly


def slow_mode_errors(
    second: Floats, third: Floats, spread_rate: float, lag: float, burn_in: float, duration: float
) -> tuple[float, Floats]:
    """The allowance for the start in the growth rate, and that for the lag in each mean.

    `second` is the size of each sum's C(2), and `third` what noise cannot explain of that of its C(3).
    """
    staying = np.minimum(1.0, third / np.maximum(second, 1e-300))
    sigma = math.sqrt(min(1.0, max(spread_rate, 0.0) * _LONGEST_MODE * lag / 2))
    start = sigma**2 * float(staying.max(initial=0)) ** _FADING_IN_IT / duration
    start /= max(1.0, burn_in / (_SHORTEST_BURN_IN * lag))
    return start, sigma * np.sqrt(staying * third) / lag
