"""What further periods do to a charted guide, from the chain of the counts.

Steps backwards carry a guide through one period at a time, which is too slow where two phases take many periods to
show which is the faster. But averaged at each point of the chart, the guided rates A make a small chain. The true h
over the fitted one then goes back through a piece by exp(span (A + E + ∂ ln h / ∂t)), and the product over a period is
raised to any power by squaring. Every entry is a sum of positive terms, so that a slow rate keeps its digits.
"""

from collections.abc import Iterator

import numpy as np

from cloning.learnt.chart.fitting import Sample, at_points
from cloning.learnt.chart.guide import blend
from cloning.learnt.chart.walkers import sample_of
from cloning.process.chart.guide import ProcessGuide
from cloning.process.chart.horizon import Visit
from cloning.process.seasonal.laps import Lap, LapFitter
from cloning.runtime.primitives import Floats

_HALVINGS = 5  # of a piece, into implicit steps
_LEAST, _WIDEST = 1e-150, 150.0  # the second is a change of ln h


class PeriodMap:
    """`visits` are of any lap through the same stages."""

    def __init__(self, fitter: LapFitter, lap: Lap, visits: list[Visit]) -> None:
        self._first, self._grid, survey, pieces = lap.first, lap.first.grid, fitter.survey, fitter.staged(lap)
        self._points = np.unique(self._grid.points_of(survey[:, fitter.average.look_at(survey).escape > 0]))
        self._nearest, product = self._grid.nearest_among(self._points), np.eye(len(self._points))
        middles = np.cumsum(pieces.spans) - pieces.spans / 2
        for piece, place in enumerate(np.searchsorted([visit.time for visit in visits[:-1]], middles)):
            _, walkers, weights = visits[place]
            sample, seen = sample_of(pieces.middle(piece), walkers, weights, survey, fitter.random)
            change = blend(pieces.guides[piece + 1], 1.0, pieces.guides[piece], -1.0).logarithm(sample.words)
            span = float(pieces.spans[piece])
            rates, growth = (
                self._at_points(sample, each) for each in (seen.rule_rates, seen.local_rate + change / span)
            )
            product = _scaled(product @ self._propagator(span * rates, span * growth))
        gained = self._at_points(sample, blend(lap.first, 1.0, pieces.guides[-1], -1.0).logarithm(sample.words))
        self._squares = [_scaled(product * np.exp((gained - gained.max()).clip(min=-_WIDEST)))]

    def earlier(self, periods: int) -> ProcessGuide:
        """The guide so many periods before the lap begins."""
        logs = self._first.logs + np.log(self._through(periods, is_forwards=False))[self._nearest]
        return self._first.changed(self._first.coefficients, self._grid.gentle(logs))

    def law(self, periods: int) -> Floats:
        """By point, that of the biased process as a period begins, with so many before it and as many after."""
        law, shares = self._through(periods, True) * self._through(periods, False), np.full(self._grid.size, _LEAST)
        shares[self._points] += law / law.max()
        return shares

    def _through(self, periods: int, is_forwards: bool) -> Floats:
        vector = np.ones(len(self._points))
        for square in self._powers(periods):
            vector = vector @ square if is_forwards else square @ vector
            vector = (vector / vector.max()).clip(min=_LEAST)
        return vector

    def _powers(self, periods: int) -> Iterator[Floats]:
        while len(self._squares) < periods.bit_length():
            self._squares.append(_scaled(self._squares[-1] @ self._squares[-1]))
        return (square for bit, square in enumerate(self._squares) if periods >> bit & 1)

    def _at_points(self, sample: Sample, values: Floats) -> Floats:
        return at_points(self._grid, sample, values)[self._points]

    def _propagator(self, jumps: Floats, growth: Floats) -> Floats:
        """Up to a factor. `jumps` are by point and rule."""
        ahead, shares = self._grid.after_firing[0][self._points], self._grid.after_firing[1][self._points]
        moves, places = np.zeros((len(growth),) * 2), np.arange(len(growth))
        np.add.at(moves, (places[:, np.newaxis, np.newaxis], self._nearest[ahead]), jumps[..., np.newaxis] * shares)
        moves[places, places] = 0.0
        # Transposed, its columns are dominated by the diagonal, so no rows are swapped and no terms cancel.
        system = np.diag(2**_HALVINGS + growth.max() - growth + moves.sum(axis=1)) - moves.T
        step = np.linalg.inv(system).T
        for _ in range(_HALVINGS):
            step = _scaled(step)
            step = step @ step
        return step


def _scaled(matrix: Floats) -> Floats:
    """To a greatest entry of 1, and with none whose products would be denormal, and slow."""
    matrix = matrix / matrix.max()
    return np.where(matrix > _LEAST, matrix, 0.0)
