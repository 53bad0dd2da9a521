"""One step of a guide backwards in time, on a sample of configurations.

The best guide with a time t to go obeys ∂ ln h / ∂t = E, the local rate (Chetrite and Touchette, Ann. Henri Poincaré
16, 2005, 2015). A change δ of ln h changes E by Aδ, with A the guided generator, so an implicit step of length Δ is

    δ / Δ - Aδ = E - θ,

with θ any constant. As Δ grows this becomes Newton's method for the guide of long times.

δ has a term at each point of the chart, and terms on features. Averaged at each point, the rates make a Markov
chain on the counts. That is solved outright, however slow it is, as in iterative aggregation (Koury, McAllister and
Stewart, SIAM J. Alg. Disc. Meth. 5, 164, 1984). The other terms make least in squares what the chart must leave.
Squares alone would reward shutting out whatever fits badly, so E is also made uncorrelated with their features.
"""

import math
from typing import Generic, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import SuperLU, splu
from scipy.special import exprel

from cloning.learnt.chart.grid import Grid
from cloning.learnt.chart.guide import Kind, Seen, paces_of
from cloning.runtime.primitives import Floats, Words

_DAMPING, _RIDGE = 1e-2, 1e-7  # shares of a coefficient's own curvature, and of that of a change at every jump
_LONGEST_STRIDE, _GREATEST_COEFFICIENT = 1.5, 25.0
_UNCORRELATED = 2.0  # the say of the features' covariance with E, against that of the squares
_WORSE, _MOST_RETREATS = 1.2, 4  # a step that raises the misfit so many times is shortened
_LEAST, _STIFF = 1e-150, 100.0
_STEEPEST_GAIN = 20.0  # of a logarithm in a substep, beyond which rounding would decide
_FEWEST_SUBSTEPS, _MOST_SUBSTEPS, _MOST_FOLLOWED = 4, 48, 128


class Sample(NamedTuple):
    """Configurations, their true weights, and the time that each stands for in the averages and in the squares."""

    words: Words
    weights: Floats
    averaged: Floats
    squared: Floats


class Step(NamedTuple, Generic[Kind]):
    """A guide, and what its sample showed of it.

    shares: by configuration, the guided process's time, as the chart sees it.
    misfit: the variance of E at a point over the pace, which is about half the rate at which log weights spread.
    """

    guide: Kind
    shares: Floats
    misfit: float


def stepped(guide: Kind, sample: Sample, seen: Seen, span: float, is_steady: bool, boldness: float = 1.0) -> Step[Kind]:
    """By a time `span`, from a guide that has `seen` the sample. If it `is_steady`, that time only damps the step."""
    chain = _Aggregation(guide.grid, sample)
    change = boldness * chain.local_change(seen, span)
    most_misfit = _WORSE * chain.misfit(seen, span) if is_steady else math.inf
    start, features = guide.coefficients, seen.features
    for _ in range(_MOST_RETREATS):
        coefficients = np.clip(start + change, -_GREATEST_COEFFICIENT, _GREATEST_COEFFICIENT)
        seen = (guide := guide.changed(coefficients, guide.logs)).look_at(sample.words)
        misfit = chain.misfit(seen, span)
        if not is_steady or misfit <= most_misfit:
            break
        change /= 3
    gains = features @ (coefficients - start)
    growth, rates = chain.local_rates(seen), chain.rates_at_points(seen, guide.logs)
    generator = chain.averaging @ chain.jumps(rates)
    generator += diags_array(chain.averaging @ (rates - seen.rule_rates).sum(axis=1))
    generator += diags_array(chain.averaging @ (growth - gains / span * (not is_steady) * (seen.escape > 0)))
    is_live = chain.averaging @ (seen.escape > 0) > 0
    ahead, behind = np.full(len(is_live), _LEAST), np.zeros(len(is_live))
    live, weights = generator[is_live][:, is_live], np.bincount(chain.place, sample.weights)[is_live] + _LEAST
    ahead[is_live], behind[is_live] = (_relaxed if is_steady else _followed)(live, span, weights)
    time = ahead * behind / (ahead @ behind)
    logs = guide.grid.gentle((guide.logs[chain.points] + np.log(ahead))[chain.nearest])
    shares = chain.stays * np.exp(np.clip(gains - (chain.averaging @ gains)[chain.place], -9, 9))
    shares *= (time / np.bincount(chain.place, shares))[chain.place] * (seen.escape > 0)
    return Step(guide.changed(coefficients, logs), shares, misfit)


def at_points(grid: Grid, sample: Sample, values: Floats) -> Floats:
    """By point of the chart, the mean over the sample's configurations there, or at the nearest point that has any."""
    chain = _Aggregation(grid, sample)
    return (chain.averaging @ values)[chain.nearest]


class _Aggregation:
    """The `points` of the chart that a sample has, and by configuration its `place` among them."""

    def __init__(self, grid: Grid, sample: Sample) -> None:
        self._grid, self._sample, count = grid, sample, sample.words.shape[1]
        self.points, self.place = np.unique(grid.points_of(sample.words), return_inverse=True)
        self.nearest, (ahead, self._shares) = grid.nearest_among(self.points), grid.after_firing
        self._ahead, self._shares = self.nearest[ahead[self.points]][self.place], self._shares[self.points[self.place]]
        self._counts = None if grid.is_exact or not grid.axes else grid.counts(sample.words).T
        self.stays = sample.averaged / np.bincount(self.place, sample.averaged)[self.place]
        self.averaging = csr_array((self.stays, (self.place, np.arange(count))), shape=(len(self.points), count))

    def mean(self, seen: Seen, values: Floats) -> Floats:
        """Over the configurations in which a rule can fire."""
        weights = self._sample.averaged * (seen.escape > 0)
        return weights @ values / weights.sum()

    def local_rates(self, seen: Seen) -> Floats:
        """A dead end is taken to lose its weight as fast as the others jump."""
        typical, pace = self.mean(seen, np.column_stack([seen.local_rate, seen.escape]))
        return np.where(seen.escape > 0, seen.local_rate, typical - pace)

    def paces(self, seen: Seen, span: float) -> Floats:
        return np.where(seen.escape > 0, paces_of(seen) + 1 / span, self.mean(seen, seen.escape))

    def misfit(self, seen: Seen, span: float) -> float:
        growth, is_live = self.local_rates(seen), self.averaging @ (seen.escape > 0) > 0
        within = (growth - (self.averaging @ growth)[self.place]) ** 2 / self.paces(seen, span)
        return float(np.average(within, weights=self._sample.squared * is_live[self.place]))

    def rates_at_points(self, seen: Seen, logs: Floats) -> Floats:
        """By kind, with the chart's factors at the point itself. Those between points would make the steps unstable."""
        if self._counts is None:
            return seen.rule_rates
        at_points = self._grid.rises(logs, self._grid.counts_at(self.points))[self.place]
        return seen.rule_rates * np.exp(at_points - self._grid.rises(logs, self._counts.T))

    def jumps(self, rule_rates: Floats, losing: Floats | float = 0.0) -> csr_array:
        """By configuration and point, the guided generator, less `losing` on its diagonal."""
        count = len(self.place)
        columns = np.column_stack([self.place, self._ahead.reshape(count, -1)])
        rates = (rule_rates[..., np.newaxis] * self._shares).reshape(count, -1)
        rates[columns[:, 1:] == columns[:, :1]] = 0.0  # they would cancel, and round the slow ones away
        entries, offsets = (
            np.column_stack([-rates.sum(axis=1) - losing, rates]),
            np.arange(count + 1) * columns.shape[1],
        )
        return csr_array((entries.ravel(), columns.ravel(), offsets), shape=(count, len(self.points)))

    def local_change(self, seen: Seen, span: float) -> Floats:
        """That of the coefficients. θ is such that δ is 0 on average, so that a dead end is made less likely."""
        is_live, pace, growth = seen.escape > 0, self.paces(seen, span), self.local_rates(seen)
        losing = np.where(is_live, 1 / span, pace)
        of_chart, features = -self.jumps(seen.rule_rates, losing), seen.features - self.mean(seen, seen.features)
        sides = growth - self.mean(seen, growth), is_live
        system = np.column_stack([features * losing[:, np.newaxis] - seen.drifts, *sides])
        on_chart = _factorised(self.averaging @ of_chart).solve(self.averaging @ system)
        scale = np.sqrt(self._sample.squared / pace)[:, np.newaxis]
        left = (system - of_chart @ on_chart) * scale
        within = (features - (self.averaging @ features)[self.place]) * (_UNCORRELATED * pace[:, np.newaxis] * scale)
        normal, own = (left[:, :-2] + within).T @ left, np.square(system[:, :-2] * scale).sum(axis=0)
        ridge = _DAMPING * own + _RIDGE * self._sample.squared @ pace
        # Between the levels of a coarse chart, terms that mimic the counts would fight it.
        if self._counts is not None:
            slopes = np.linalg.lstsq(self._counts - self._counts.mean(axis=0), features - features.mean(axis=0))[0]
            normal[:, :-2] += slopes.T @ slopes * (_STIFF * self._sample.squared @ pace)
        local = np.linalg.solve(normal[:, :-2] + np.diag(ridge), normal[:, -2:])
        of_rate, of_level = self.mean(seen, (on_chart[:, -2:] - on_chart[:, :-2] @ local)[self.place])
        change = local @ [1, -of_rate / of_level]
        return change / max(1.0, float(np.abs(change).max()) / _LONGEST_STRIDE)


def _relaxed(generator: csr_array, span: float, weights: Floats) -> tuple[Floats, Floats]:
    """Ones taken backwards, and `weights` forwards, by `span`, up to a factor. Implicit substeps keep them positive.

    Where the growth rates differ by more than those can follow, the time that they cover is shorter.
    """
    growth = generator.sum(axis=1)
    substeps = int(np.clip(math.ceil(4 * span * np.ptp(growth)), _FEWEST_SUBSTEPS, _MOST_SUBSTEPS))
    resolvent = _factorised(diags_array(np.full(len(growth), growth.max() + substeps / span)) - generator)
    ahead, behind = np.ones(len(growth)), weights
    for _ in range(substeps):
        ahead, behind = resolvent.solve(ahead), resolvent.solve(behind, trans="T")
        ahead, behind = ((each / each.max()).clip(min=_LEAST) for each in (ahead, behind))
    return ahead, behind


def _followed(generator: csr_array, span: float, weights: Floats) -> tuple[Floats, Floats]:
    """Ones taken backwards by `span`, up to a factor; and the `weights` as they are.

    Jumps are implicit, and each point's own growth is taken exactly (Il'in, Math. Notes 6, 596, 1969). Every entry then
    stays positive, and a small phase that grows much faster than the rest is not undervalued.
    """
    growth = generator.sum(axis=1)
    typical = np.average(growth, weights=weights)
    substeps = int(
        np.clip(math.ceil(8 * span * np.quantile(np.abs(growth - typical), 0.9)), _FEWEST_SUBSTEPS, _MOST_FOLLOWED)
    )
    gains = (growth - typical) * span / substeps
    kept = substeps / span * (gains.clip(min=0) + 1 / exprel(np.abs(gains).clip(max=_STEEPEST_GAIN)))
    resolvent, ahead = _factorised(diags_array(kept + typical) - generator), np.ones(len(growth))
    for _ in range(substeps):
        ahead = resolvent.solve(kept * ahead)
        ahead = (ahead / ahead.max()).clip(min=_LEAST)
    return ahead, weights


def _factorised(matrix: csr_array) -> SuperLU:
    """With pivots on the diagonal, which keep the small entries of a solution accurate."""
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
