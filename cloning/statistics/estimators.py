"""From the records of a round to estimates, each with its errors itemised.

The growth rate and the means are handled together as "quantities", the growth rate first.
Each is a mean of batch means (`batches`), corrected for the finite population (`population_bias`). A long-run
covariance is C(0) + 2 C(1) + 2 C(2), with C(k) the covariance of the sums over blocks that lie k apart.
"""

import math
from dataclasses import dataclass

import numpy as np

from cloning.chain import Setup
from cloning.population.ancestry import MEASURED, PAIRS
from cloning.population.replica import Plan, Record
from cloning.runtime.primitives import Floats
from cloning.statistics.batches import Batches
from cloning.statistics.population_bias import population_bias_correction, reweighted_correction
from cloning.statistics.slow_modes import slow_mode_errors
from cloning.statistics.swings import shared_swings

_RESOLVED = 0.02  # the correlation between blocks two apart below which they count as independent


@dataclass(frozen=True)
class Summary:
    """Arrays have an entry for each quantity, but those of covariances and `correlation` for each sum only.

    `drift`, `start_difference` and `discord` are 0 unless chance cannot explain them.
    """

    value: Floats
    standard_error: Floats
    correction: Floats
    noise: Floats
    burn_in_error: Floats
    lag_error: Floats
    drift: Floats
    start_difference: Floats
    discord: Floats
    covariance: Floats
    covariance_error: Floats
    correlation: Floats
    correlation_time: float
    ancestors: float
    samples: float
    degrees_of_freedom: int
    effective_share: float
    history: list[list[float]]

    def error(self, unseen: Floats) -> Floats:
        """Allowances that chance decides add in quadrature. Biases, which have a sign, add to them in full."""
        return np.hypot(np.hypot(self.noise, self.burn_in_error), unseen) + np.abs(self.correction) + self.lag_error

    @property
    def is_resolved(self) -> bool:
        """Whether the blocks outlast the correlations."""
        return bool(np.all(self.correlation <= _RESOLVED))


def summarise(records: list[Record], plan: Plan, setup: Setup) -> Summary:
    """Values are per unit time. Times stay counted in steps."""
    step = setup.step
    span, level = plan.lag * step, setup.mover.level / step
    measured = plan.bins - plan.burn_in_bins
    batches = min(measured, max(4, 16 // plan.replicas))
    edges = plan.burn_in_bins + np.arange(batches) * measured // batches
    blocks = np.add.reduceat(records[0].blocks, edges)

    def per_block(field: str) -> Floats:
        totals = np.add.reduceat(np.array([getattr(record, field) for record in records]), edges, axis=1)
        return totals / blocks.reshape(-1, *[1] * (totals.ndim - 2))

    def batched(totals: Floats) -> Batches:
        return Batches(np.add.reduceat(totals, edges - plan.burn_in_bins, axis=1) / blocks[:, np.newaxis] / span)

    sums, lengths = per_block("sums"), records[0].blocks[plan.burn_in_bins :]
    totals = np.array([np.column_stack([record.growth, record.sums[:, MEASURED]]) for record in records])
    quantities = batched(totals := totals[:, plan.burn_in_bins :])
    steadied, end_error = shared_swings(totals, lengths)
    correction = population_bias_correction(batched(steadied), blocks.mean(), span)
    (drift_allowance, drift), (start_allowance, start_difference) = quantities.drift(), quantities.start_difference()
    ancestors = 1 / float(per_block("kinship").mean())
    memory = _Memory(sums, per_block("products"), span, ancestors)
    burn_in_error = np.max([drift_allowance, start_allowance / 2, end_error / (blocks.sum() * span)], axis=0)
    lag_error = np.append(0.0, memory.mean_error)
    if setup.first_size:  # the chain has many bodies
        durations = span, (setup.first_size.run_in + plan.burn_in) * step, blocks.sum() * span
        start, lasting = slow_mode_errors(*memory.tail, 2 * plan.walkers * correction[0], *durations)
        burn_in_error[0], lag_error[1:] = max(burn_in_error[0], start), lag_error[1:] + lasting
    # Where sweeps give bounds, the guide is all but exact, or the bounds show what the walkers miss.
    if setup.bounds is None:
        correction[0] = max(correction[0], reweighted_correction(steadied[..., 0], lengths, span))
    value = quantities.mean + correction
    value[0] += level
    times = np.cumsum(records[0].blocks) * plan.lag
    growth = np.mean([record.growth / record.blocks for record in records], axis=0) / span + level
    return Summary(
        value=value,
        standard_error=quantities.standard_error,
        correction=correction,
        noise=quantities.half_width,
        burn_in_error=burn_in_error,
        lag_error=lag_error,
        drift=drift,
        start_difference=start_difference,
        discord=quantities.discord(),
        covariance=memory.covariance,
        covariance_error=memory.covariance_error,
        correlation=memory.correlation,
        correlation_time=memory.correlation_time / step,
        ancestors=ancestors,
        samples=ancestors * plan.replicas * float(blocks.sum()) * plan.lag,
        degrees_of_freedom=max(quantities.count - 1, 1),
        effective_share=1 / (1 + float(np.mean([record.spread / record.generations for record in records]))),
        history=np.column_stack([times, growth]).tolist(),
    )


def _lag_bias(sums: Floats, correlation: Floats) -> Floats:
    """What further selection would still change in the measured block's sums."""
    newer, older = (Batches(sums[:, :, block + 1] - sums[:, :, block]) for block in (MEASURED - 1, MEASURED))
    # The changes over two lags bound it, unless over 70% of it stays from one lag to the next.
    bound = newer.beyond_noise(0.5) + older.beyond_noise(0.5)
    # Where they plainly shrink, the rest is a geometric series. On a periodic walk they swing instead.
    last = np.abs(older.mean) + older.standard_error
    shrinkage = newer.beyond_noise(1.0) - last
    series = np.divide(
        last * (last + shrinkage), shrinkage, out=bound.copy(), where=(shrinkage > 0) & (correlation < 0.1)
    )
    return 1.5 * np.minimum(bound, series)


class _Memory:
    """What the covariances between a lineage's blocks say: the long-run covariance, and whether the lag suffices."""

    def __init__(self, sums: Floats, products: Floats, lag: float, ancestors: float) -> None:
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
        self.tail = np.abs(np.diag(second.mean)), np.diag(third_left)
        # A covariance that does not fade marks classes of walkers that seldom mix, whose shares may be wrong.
        lasting = np.diag(third_certain) * (np.diag(third.mean) > 0.5 * np.diag(second.mean))
        self.mean_error = (_lag_bias(sums, self.correlation) + np.sqrt(lasting)) / lag
        long_run = Batches((own.values + 2 * adjacent.values + 2 * second.values) / lag)
        self.covariance = long_run.mean.copy()
        np.fill_diagonal(self.covariance, np.maximum(np.diag(long_run.mean), 0.0))
        scale = np.sqrt(np.outer(variance, variance))
        error = long_run.half_width + (3 * (second_left + third_left) + 4 * scale / ancestors + rounding) / lag
        unknown = self.correlation > _RESOLVED
        self.covariance_error = np.where(unknown[:, None] | unknown, math.inf, error)
        # For an exponential decay, adjacent blocks have correlation 1 / (2 lag / time - 2) when they are long.
        near = float(np.max(np.abs(np.diag(adjacent.mean)) / variance, initial=0.0))
        self.correlation_time = lag * 2 * near / (1 + 2 * near) / max(1 - float(self.correlation.max(initial=0)), 0.01)
