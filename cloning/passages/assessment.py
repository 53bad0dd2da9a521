"""From the replicas' records to a passage's values, their errors and the checks.

Each replica's sums are unbiased, so they are averaged first, and the values are functions of those averages.
"""

import math
from collections.abc import Iterator

import numpy as np

from cloning.budget import ErrorTerm, FailedCheck
from cloning.errors import Divergence
from cloning.passages.basin import Stay
from cloning.passages.jackknife import half_widths, left_out
from cloning.passages.law import Law
from cloning.passages.renewal import Flows, later_windows
from cloning.passages.route import RUNAWAY, STUCK, Route
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats
from cloning.settings import Settings
from cloning.statistics.error_terms import NOISE, UNSEEN
from cloning.statistics.verdict import Assessment

_NEAR_ZERO = 0.1
_FEWEST_FIRINGS = 10  # of a rule, for the residents to have shown what follows it
_OUTWEIGHED = 4.5  # e-folds
_MATTERS, _LEAST_FREEDOM = 0.3, 8  # an error of that share of its goal needs so many degrees of freedom
_TAILS = "a few replicas hold most of the variance, so rarer and heavier walkers may be missing; raise budget"
_CRITICAL = "the tilt rewards the wait about as fast as the wait ends, so Z may have no bound; raise x"
_NO_SUCCESS = "no walker reached the target; raise walkers"
_LEFT_OVER = 1e-4  # the share of the answer that unfinished walkers may promise
_OVERFLOW = "the wait in the basin is beyond 1e300, or no walker left it"


class PassageAssessment(Assessment):
    """`value` holds ln Z, and then each mean.

    waiting: the share of Z that lingers in the basin.
    decay: the rate at which the basin empties, if there is one.
    freedom: the degrees of freedom of the errors.
    """

    def __init__(self, records: Arrays, route: Route, settings: Settings, walkers: int) -> None:
        self.replicas, self.walkers, self._records, self._route = len(records["direct"]), walkers, records, route
        with np.errstate(all="ignore"):
            flows = _flows(records, route.stay) if route.stay else None
            parts = [_pooled(records["direct"]), *([_pooled(records["early"]), self._waiting(flows)] if flows else [])]
            log_parts, means = np.array([part[0] for part in parts]), np.array([part[1] for part in parts])
            shares = np.exp(log_parts - (log_total := np.logaddexp.reduce(log_parts)))
            samples = np.column_stack([log_total, np.einsum("ps,pso->so", shares, means)[:, :-1]])
            value, size = samples[0], np.append(1, np.abs(samples[0, 1:]))
            noise, freedom = half_widths(samples[1:], size)
            self.freedom, self.waiting = float(freedom.min()), float(shares[-1, 0]) if flows else 0.0
            goal = self._goal(size, settings)
            terms = [ErrorTerm(NOISE, noise, "replicas"), ErrorTerm(UNSEEN, self._unseen(flows) * size, "replicas")]
            failures = [*self._unfinished(float(shares[0, 0])), *self._blind_spots()]
            if flows:
                terms.append(ErrorTerm("slow escapes", self._blur(flows) * size, None, True, STUCK))
                failures += self._slow_rules(flows)
        if np.any(freedom[noise > _MATTERS * goal] < _LEAST_FREEDOM):
            failures.append(FailedCheck(_TAILS, "replicas"))
        self.why_none = _CRITICAL if flows and flows.decay[0] < 0 else _OVERFLOW if flows else _NO_SUCCESS
        self.decay = float(flows.decay[0]) if flows else None
        self.law = Law(records["law"], self.replicas) if len(records.get("law", ())) else None
        super().__init__(value, goal, terms, failures)

    def _unseen(self, flows: Flows | None) -> float:
        """The share of Z that so many walkers may all have missed.

        What ends early is counted by the departures, but is only taken from the weight if a resident does so.
        """
        unseen, stay = 3 / (self.walkers * self.replicas), self._route.stay
        if flows and stay:
            early = float(np.nan_to_num(flows.decay[0] * stay.window)) + 1 - self.waiting
            return max(unseen, min(3 / self._records["residents"].sum(), early))
        return unseen

    def _unfinished(self, direct_share: float) -> Iterator[FailedCheck]:
        left, scored = np.logaddexp.reduce(self._records["unfinished"], axis=0).T
        stakes = np.append(direct_share, np.ones(len(left) - 1))
        if np.any(left == np.inf):
            yield FailedCheck(RUNAWAY)
        elif np.sum(np.nan_to_num(np.exp(left - np.logaddexp(left, scored))) * stakes) > _LEFT_OVER:
            yield FailedCheck(STUCK)

    def _blind_spots(self) -> Iterator[FailedCheck]:
        """No unbiased estimate is k times the truth more than one time in k, and scouts read low if anything."""
        route = self._route
        if route.direct.leg.counted is not None:  # a law's scores change with its payoff
            return
        log_scored = np.logaddexp.reduce(self._records["unfinished"][:, :, 1], axis=0) - math.log(self.replicas)
        for crossing, own in zip(route.escapes or [route.direct], log_scored[bool(route.escapes) :], strict=True):
            if (excess := crossing.learnt.log_scored - own) > _OUTWEIGHED:
                found = f"walkers along another coordinate scored {math.exp(min(excess, 700)):.2g} times as much"
                yield FailedCheck(f"{found}, so the guide misses a way to the end; try another seed")

    def _goal(self, size: Floats, settings: Settings) -> Floats:
        """A mean's tolerance is a share of the least value in its interval, and so of the true one.

        A mean whose terms cancel is wanted only to a share of its spread between passages.
        """
        tally = self._records["late" if self.waiting > 0.5 else "direct"]
        won = tally[np.isfinite(tally[:, 0]), 1:-1]
        spread = won.std(axis=0) * math.sqrt(self.walkers) if len(won) else 0.0
        sizes = np.maximum(size[1:] + _NEAR_ZERO * np.minimum(size[1:], 1), _NEAR_ZERO * spread)
        share = settings.mean_tolerance / (1 + settings.mean_tolerance)
        return np.maximum(np.append(settings.tolerance, share * sizes), 1e-300)

    def _waiting(self, flows: Flows) -> tuple[Floats, Floats]:
        assert self._route.stay
        window, deadline, decay = self._route.stay.window, self._route.deadline, flows.decay
        if deadline == math.inf and decay[0] < -2 * half_widths(decay[1:, np.newaxis], np.abs(decay[:1]))[0][0]:
            raise Divergence(float(-decay[0]))
        ends = left_out(self._records["totals"]) / left_out(self._records["weights"])[:, :, np.newaxis]
        log_late, totals = _pooled(self._records["late"])
        if flows.window and deadline < math.inf:  # `in_whole_windows` has weighed each by its windows
            log_late = log_late - np.log((deadline - totals[:, -1]) / window + 0.5)
        log_factor, totals = later_windows(decay, totals, (ends[:, 1] - ends[:, 0]) / window, window, deadline)
        return log_late + log_factor, totals

    def _blur(self, flows: Flows) -> float:
        """`renewal` takes each escape to last its mean time. This is the next order, if its spread is as great."""
        assert self._route.stay
        folds = flows.decay[0] * flows.times[0]
        if not self.waiting:
            return 0.0
        if flows.window:  # Escapes differ by one in the number of whole windows that a deadline leaves them.
            by_deadline = abs(flows.decay[0]) * flows.window**2 / self._route.deadline / 4
        else:
            spans = (self._route.deadline - 2 * self._route.stay.window) / flows.times[0, 0]
            by_deadline = math.exp(-spans) / spans
        return self.waiting * float(flows.rates[0] @ folds**2 / flows.rates[0].sum() / 2 + by_deadline)

    def _slow_rules(self, flows: Flows) -> Iterator[FailedCheck]:
        """What follows a jump that the residents hardly make is unknown, and it may be the quickest way out."""
        mover, records = self._route.direct.leg.mover, self._records
        firings = np.bincount(mover.kinds, records["exposure"].sum(axis=0))
        assert self._route.stay
        rates = firings / (2 * self._route.stay.window * records["residents"].sum())
        is_quick = rates > 0.01 * max(abs(flows.decay[0]), 1 / self._route.deadline)
        for name in dict.fromkeys(np.array(mover.kind_names)[is_quick & (firings < _FEWEST_FIRINGS)]):
            yield FailedCheck(f"{name} fires too seldom to be sampled, yet sooner than the passage ends", "replicas")


def _pooled(tally: Floats) -> tuple[Floats, Floats]:
    """For each of the jackknife's samples, the logarithm of the mean weight, and the mean totals."""
    if (most := tally[:, 0].max()) == -np.inf:
        return np.full(len(tally) + 1, most), np.zeros((len(tally) + 1, tally.shape[1] - 1))
    weights = np.exp(tally[:, :1] - most)
    mean = left_out(weights)
    return most + np.log(mean[:, 0]), np.nan_to_num(left_out(weights * tally[:, 1:]) / mean)


def _flows(records: Arrays, stay: Stay) -> Flows:
    presences = left_out(records["presences"])
    ends = [_pooled(np.column_stack(pair)) for pair in zip(records["flows"].T, records["delays"].T, strict=True)]
    rates = np.exp(np.transpose([log_flow for log_flow, _ in ends])) / presences
    times, killing = np.hstack([time for _, time in ends]), left_out(records["killed"]) / presences[:, 0]
    return Flows(rates, times, killing, stay.window * stay.is_periodic)
