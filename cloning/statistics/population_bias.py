"""The correction of the finite-population bias.

With G the sum of a population's log mean weights over a time T, exp(G) is an unbiased estimate of Z (Del Moral,
Feynman-Kac Formulae, 2004). G itself therefore reads low: by the cumulant expansion of ln E[exp(G)] = θ T,

    θ = E[G] / T + v / 2 + ...,    v = Var(G) / T.

Weighing by exp(G) likewise shifts a mean by Cov(G, its sum) / T. Both terms fall as 1 / walkers. They are added back,
and counted once more as an error.

Under a guide that is far from exact, G has a long upper tail, and v / 2 is only part of the series. Weighing each
stretch of time by the growth over those just before it sums all of it (Umrigar, Nightingale and Runge, J. Chem. Phys.
99, 2865, 1993). With K(t) = ln E[exp(G over a time t)], that is θ = K'(t) at a t beyond the correlation time. Too
short a run reads this low as well, so the greater of the two corrections is taken.

Single walkers leave the whole of v / 2, which is then a part of the answer like any other, and has its own errors. A
batch of length L reads v low by c / L. The rise from batches half as long measures that, and is added (the lugsail of
Vats and Flegal, Biometrika 109, 735, 2022).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cloning.runtime.primitives import Floats
from cloning.statistics.series import Series

_LOOK_BACK = 2  # blocks, each of which outlasts the correlations
_LUGSAIL = 2.5  # its variance over that of plain batches: 4 + 1/2 - 2
_WIDEST_SPREAD = 2.0  # the variance of G in a window, beyond which a few windows would rule the mean


class Correction(NamedTuple):
    """What to add to the growth rate and to each mean. For single walkers, also its `noise`, as a half-width, and the
    part of it that makes up for batches that are too `short`."""

    size: Floats
    noise: Floats | float = 0.0
    short: Floats | float = 0.0


def population_bias_correction(series: Series, is_single: bool = False) -> Correction:
    with_growth, variances = _covariances(series, 1)
    halved = np.append(0.5, np.ones(len(variances) - 1))
    size = halved * with_growth
    size[0] = max(size[0], _reweighted(series.own[..., 0], series.lengths) / series.span)
    if not is_single:
        return Correction(size)
    short = halved * (with_growth - _covariances(series, 2)[0])
    short[0] = max(short[0], 0.0)
    variance = _LUGSAIL * (variances[0] * variances + with_growth**2) / series.quantities.count
    return Correction(size + short, 2 * halved * np.sqrt(variance), np.abs(short))


def _covariances(series: Series, parts: int) -> tuple[Floats, Floats]:
    """Of each quantity with G, and with itself, per unit time."""
    own = series.per_block(series.own, parts) / series.span
    with_growth, variances = ((own * other).mean(axis=(0, 1)) for other in (own[..., :1], own))
    return with_growth * series.duration / own.shape[1], variances * series.duration / own.shape[1]


def _reweighted(excess: Floats, blocks: Floats) -> float:
    """K' for each block, less the mean of G, from its `excess` by replica and bin. A bin has so many `blocks`."""

    def windows(bins: int) -> Floats:
        return sliding_window_view(excess, bins, axis=1).sum(axis=2) if bins else np.zeros(1)

    def cumulants(totals: Floats) -> float:
        return float(totals.max() + math.log(np.exp(totals - totals.max()).mean()) - totals.mean())

    back = min(math.ceil(_LOOK_BACK / blocks.mean()), len(blocks) // 4)
    while back and windows(back + 1).var() > _WIDEST_SPREAD:
        back -= 1
    return (cumulants(windows(back + 1)) - cumulants(windows(back))) / float(blocks.mean())
