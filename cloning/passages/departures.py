"""Samples of the departures from a basin, as the starts of a leg, with what the residents did meanwhile."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cloning.passages.basin import Stay
from cloning.passages.leg import Starts
from cloning.passages.mover import End, PassageMover
from cloning.passages.residents import Residents
from cloning.runtime.primitives import Floats

_MOST_RESIDENTS = 256
_MOST_SURPLUS, _SURPLUS_BYTES = 8, 1 << 16  # the second is for each walker
_CHECKS = 8  # in each window
_DEPARTURES_EACH, _JUMPS_EACH = 16, 100  # more from one resident are much alike, unless it makes many jumps for each


class Census(NamedTuple):
    """By replica, for the window from T to 2T.

    weights, totals: at its two ends, the residents' weight, and their totals times their weights.
    presence: the integral of that weight over the window. If the stay is periodic, T times the mean of its ends.
    killed: the weight that the tilt took.
    exposure: by class, the jumps that were to be expected in the basin, over all replicas and both windows.
    """

    weights: Floats
    totals: Floats
    presence: Floats
    killed: Floats
    exposure: Floats
    work: float


@dataclass(frozen=True)
class Departing:
    """`rate` is the number of departures that a resident makes in two windows."""

    mover: PassageMover
    stay: Stay
    goal: End
    rate: float

    def sample(self, replicas: int, walkers: int, key: np.uint64) -> tuple[Starts, Census]:
        """About so many `walkers` for each replica."""
        window = self.stay.window
        count = self.residents_for(walkers)
        chance = min(1.0, self._surplus * walkers / (count * self.rate))
        residents = Residents(self.mover, replicas, count, key, self.goal, self.stay.basins[self.goal], chance)
        # Most of those that end do so early, so the first checks come soonest.
        for time in (*(window / _CHECKS / 2.0 ** np.arange(4, 0, -1)), *(window * np.arange(1, _CHECKS + 1) / _CHECKS)):
            residents.run_until(time)
        weights, totals, killed = [residents.weights()], [residents.weighted_totals()], residents.killed.copy()
        for check in range(1, _CHECKS * (not self.stay.is_last) + 1):
            residents.run_until(window * (1 + check / _CHECKS))
            weights.append(residents.weights())
        presence = (np.sum(weights, axis=0) - (weights[0] + weights[-1]) / 2) * window / _CHECKS
        presence = (weights[0] + weights[-1]) * window / 2 if self.stay.is_periodic else presence
        ends = np.stack([weights[0], weights[-1]], axis=1), np.stack([*totals, residents.weighted_totals()], axis=1)
        return residents.departures(), Census(
            *ends, presence, residents.killed - killed, residents.exposure, residents.work
        )

    @property
    def _surplus(self) -> int:
        """Only the departures of one season may matter. So more are kept, for the committor to choose among."""
        return int(np.clip(_SURPLUS_BYTES // self.mover.row_bytes, 1, _MOST_SURPLUS)) if self.stay.is_periodic else 1

    def residents_for(self, walkers: int) -> int:
        each = min(max(self.stay.jumps / _JUMPS_EACH, _DEPARTURES_EACH), 8 * _DEPARTURES_EACH)
        lost = -self.stay.log_survival  # more are needed if many end before they settle
        fewest = min(max(16 * min(2.5 * lost, 1), 2 * math.exp(lost) - 2), _MOST_RESIDENTS)
        return math.ceil(max(walkers / min(each, self.rate * 4), fewest, 1))

    @classmethod
    def measured(cls, mover: PassageMover, stay: Stay, goal: End, key: np.uint64) -> tuple["Departing", float]:
        """With the rate that a trial finds, and the trial's work."""
        guess, walkers = cls(mover, stay, goal, max(stay.jumps / 4, 1)), 64
        starts, census = guess.sample(2, walkers, key)
        chance = min(1.0, guess._surplus * walkers / (guess.residents_for(walkers) * guess.rate))
        return replace(
            guess, rate=max((len(starts.rows) + 1) / chance / (2 * guess.residents_for(walkers)), 0.5)
        ), census.work
