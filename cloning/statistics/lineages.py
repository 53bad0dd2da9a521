"""What the covariances between the blocks of a lineage say: the long-run covariance, and whether the lag suffices.

With C(k) the covariance of the sums over blocks that lie k apart, the long-run covariance is C(0) + 2 C(1) + 2 C(2)
over the length of a block (Geyer, Statist. Sci. 7, 473, 1992).
"""

import math

import numpy as np

from cloning.population.ancestry import MEASURED, PAIRS
from cloning.runtime.primitives import Floats
from cloning.statistics.batches import Batches
from cloning.statistics.series import Series

_PLAINLY = 0.3  # a correlation that is no noise, though replicas in different phases make it look so
_RESOLVED = 0.02  # the correlation between blocks two apart below which they count as independent


class Lineages:
    """Each array has an entry for each sum.

    correlation: between blocks two or three apart, beyond noise.
    second, third: the size of C(2), and what noise cannot explain of that of C(3).
    unselected: what further selection would still change in a mean.
    is_frozen: whether blocks three apart are plainly alike.
    lifetime: the fewest lags for which any covariance that does not fade must last.
    correlation_time: in steps, as `lag` is.
    """

    def __init__(self, series: Series) -> None:
        sums, products, span, self.lag = series.sums, series.products, series.span, series.plan.lag
        centre = sums.mean(axis=(0, 1))
        centred = []
        for pair, (a, b) in enumerate(PAIRS):
            product = products[:, :, pair] - sums[:, :, a, :, None] * centre[b]
            product -= centre[a, :, None] * (sums[:, :, b, None, :] - centre[b])
            centred.append((product + product.swapaxes(2, 3)) / 2)
        own, adjacent, second, third = (Batches(product) for product in centred)
        rounding = 1e-13 * np.abs(products[:, :, 0]).mean(axis=(0, 1))
        variance = np.maximum(np.diag(own.mean), np.diag(rounding) + 1e-300)
        second_left, third_left, third_certain = (
            np.maximum(excess - rounding, 0.0)
            for excess in (second.beyond_noise(), third.beyond_noise(), third.beyond_noise(4.0))
        )
        self.correlation = np.diag(np.maximum(second_left, third_left)) / variance
        self.second, self.third = np.abs(np.diag(second.mean)), np.diag(third_left)
        # A covariance that does not fade marks classes of walkers that seldom mix, whose shares may be wrong.
        lasting = np.diag(third_certain) * (np.diag(third.mean) > 0.5 * np.diag(second.mean))
        fading = Batches(second.values - third.values)
        most_fading = np.diag(np.abs(fading.mean) + 3 * fading.standard_error + rounding)
        self.is_frozen = np.diag(third.mean - rounding) > _PLAINLY * variance
        self.lifetime = float(
            np.max(
                np.maximum(lasting, self.is_frozen * np.diag(third.mean)) / most_fading.clip(min=1e-300), initial=0.0
            )
        )
        self.unselected = (_selection_left(sums, self.correlation) + np.sqrt(lasting)) / span
        long_run = Batches((own.values + 2 * adjacent.values + 2 * second.values) / span)
        self.covariance = long_run.mean.copy()
        np.fill_diagonal(self.covariance, np.maximum(np.diag(long_run.mean), 0.0))
        scale = np.sqrt(np.outer(variance, variance))
        error = long_run.half_width + (3 * (second_left + third_left) + 4 * scale / series.ancestors + rounding) / span
        unknown = self.correlation > _RESOLVED
        self.covariance_error = np.where(unknown[:, None] | unknown, math.inf, error)
        # For an exponential decay, adjacent blocks have correlation 1 / (2 lag / time - 2) when they are long.
        near = float(np.max(np.abs(np.diag(adjacent.mean)) / variance, initial=0.0))
        self.correlation_time = self.lag * 2 * near / (1 + 2 * near) / max(1 - self.greatest_correlation, 0.01)

    @property
    def greatest_correlation(self) -> float:
        return float(self.correlation.max(initial=0))

    @property
    def is_resolved(self) -> bool:
        """Whether the blocks outlast the correlations."""
        return self.greatest_correlation <= _RESOLVED


def _selection_left(sums: Floats, correlation: Floats) -> Floats:
    newer, older = (Batches(sums[:, :, block + 1] - sums[:, :, block]) for block in (MEASURED - 1, MEASURED))
    # The changes over two lags bound it, unless over 70% of it stays from one lag to the next.
    bound = newer.beyond_noise(0.5) + older.beyond_noise(0.5)
    # Where they plainly shrink, the rest is a geometric series. On a periodic walk they oscillate instead.
    last = np.abs(older.mean) + older.standard_error
    shrinkage = newer.beyond_noise(1.0) - last
    series = np.divide(
        last * (last + shrinkage), shrinkage, out=bound.copy(), where=(shrinkage > 0) & (correlation < 0.1)
    )
    return 1.5 * np.minimum(bound, series)
