"""A long wait in a basin, summed in closed form from two windows of the residents' time, each of length T.

Once they have settled, their weight S falls as exp(-λt), and so does the flow of departures that go on to each end. If
a_e is the weight that departs in the second window and reaches the end e, in a mean time d_e, then

    λ = (Σ a_e exp(λ d_e) + weight that the tilt took) / ∫ S dt,

which has no difference in it, and so keeps its relative error however small it is. With no tilt it is Hill's relation
between a mean time and a steady flow (Free Energy Transduction and Biochemical Cycle Kinetics, 1989). All the windows
from the second on give a_target / (1 - exp(-λT)), less what would end after the deadline, and each adds the same to
the totals.

Where rates repeat in time, S falls by x = exp(-λT) from one window to the next, but unevenly within each. So time is
counted in whole windows. A walker that ends k windows after the second stands for 1 / x^k that end within it, and

    S(T) (1 - x) = Σ a_e (1 + k_e (1 / x - 1)) + weight that the tilt took,

with k_e the mean of k, which is seldom over 1.

Every array has a first axis of its own, for the jackknife's samples.
"""

import math
from typing import NamedTuple

import numpy as np

from cloning.runtime.primitives import Floats


class Flows(NamedTuple):
    """For the second window, by end: the rate a_e / ∫ S dt, and the mean time d_e. `killing` is the tilt's rate.

    Where rates repeat in time, `window` is T, and the integral is by the trapezium rule on the window's ends.
    """

    rates: Floats
    times: Floats
    killing: Floats
    window: float = 0.0

    @property
    def decay(self) -> Floats:
        """λ."""
        decay = self.rates.sum(axis=1) + self.killing
        for _ in range(12 * bool(self.window)):
            earlier = np.expm1(decay * self.window)[:, np.newaxis] * self.times / self.window
            loss = (self.rates * (1 + earlier)).sum(axis=1) + self.killing
            decay = 2 / self.window * np.arctanh(np.clip(loss * self.window / 2, -0.9, 0.9))
        for _ in range(4 * (not self.window)):
            delay = np.clip(decay[:, np.newaxis] * self.times, -1, 1)
            decay = (self.rates * np.exp(delay)).sum(axis=1) + self.killing
        return decay


def in_whole_windows(log_weights: Floats, totals: Floats, window: float, deadline: float) -> tuple[Floats, Floats]:
    """For successes of the second window, where rates repeat. Each weighs once for each of the n windows in which it
    would still meet the deadline, and its last total is the time that makes n T the span of `later_windows`."""
    laps = np.maximum((deadline - totals[:, -1]) // window + 1, 0)
    with np.errstate(divide="ignore"):
        return log_weights + np.log(laps), np.column_stack([totals[:, :-1], deadline - window * (laps - 0.5)])


def later_windows(
    decay: Floats, totals: Floats, growth: Floats, window: float, deadline: float
) -> tuple[Floats, Floats]:
    """The logarithm of the weight of all windows from the second on, over the second's, and their mean totals.

    `totals` are the means over the second window's successes, and `growth` is the residents' totals per unit time.
    """
    within = _mean_wait(decay, np.full(len(decay), window))
    span = np.maximum(deadline - totals[:, -1] + within, window)
    log_factor = _log_integral(decay, span) - _log_integral(decay, np.full(len(decay), window))
    return log_factor, totals + growth * (_mean_wait(decay, span) - within)[:, np.newaxis]


def _log_integral(decay: Floats, span: Floats) -> Floats:
    """ln ∫ exp(-λt) dt, from 0 to `span`."""
    rate = np.maximum(np.abs(decay), 1e-300)
    return np.log(-np.expm1(-rate * span)) - np.log(rate) + (np.maximum(-decay, 0) * span if np.any(decay < 0) else 0)


def _mean_wait(decay: Floats, span: Floats) -> Floats:
    """The mean of t under that weight."""
    if math.isinf(span[0]):
        return 1 / decay
    folds = decay * span
    return span * np.where(np.abs(folds) < 1e-3, 0.5 - folds / 12, 1 / folds - 1 / np.expm1(folds))
