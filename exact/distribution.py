"""The law of an integer observable's total over a finite horizon.

Each start has a log weight and a normalised law, and these are extended backwards one step at a time. Only positive
numbers are added, so far tails keep their relative accuracy. With passages, the laws of a single passage between each
pair of starts are found once, and then convolved.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exact.compiling import kernel
from exact.graph import Flags, Floats, Indices
from exact.horizon import Stretch

_MOST_WORK = 6e10  # Multiplications.
_WORK_PER_CALL = 3e4  # What the interpreter's overhead is worth.
_WORK_PER_EXPONENTIAL = 20
_MOST_ENTRIES = 1e8
_NEGLIGIBLE_LOG = -46.0  # Longer passages are left out once they weigh this little.
_UNDERFLOW = 1e-290


class TooLarge(Exception):
    """The distribution would take too long, or too much memory."""


@dataclass(frozen=True, eq=False)
class Tally:
    """For each of some starts, the log weight of its trajectories and the law of their total, from `lowest` up."""

    log_weights: Floats
    laws: Floats
    lowest: int

    def of(self, starts: Indices) -> "Tally":
        return Tally(self.log_weights[starts], self.laws[starts], self.lowest)

    def trimmed(self) -> "Tally":
        held = np.flatnonzero(self.laws.max(axis=0) > _UNDERFLOW)
        first, last = (held[0], held[-1]) if len(held) else (0, 0)
        return Tally(self.log_weights, np.ascontiguousarray(self.laws[:, first : last + 1]), self.lowest + int(first))


@np.errstate(all="ignore")  # The logarithm of zero stands for no weight.
def distribution(stretch: Stretch, increments: Indices) -> tuple[Indices, Floats, float]:
    """The totals that occur, their probabilities, and ln Z of the trajectories that were counted."""
    unit = max(int(np.gcd.reduce(increments)), 1)
    counter = _Counter(stretch, increments // unit)
    tally = counter.over_steps() if stretch.ends is None else counter.over_passages(stretch.ends)
    held = np.flatnonzero(tally.laws[0])
    log_partition = tally.log_weights[0] - stretch.chain.potential[stretch.start]
    return (held + tally.lowest) * unit, tally.laws[0, held] / tally.laws[0].sum(), float(log_partition)


class _Counter:
    def __init__(self, stretch: Stretch, increments: Indices) -> None:
        self._stretch, self._graph, self._increments = stretch, stretch.chain.graph, increments
        self._work = 0.0

    def over_steps(self) -> Tally:
        tally = _at_zero(self._stretch.chain.potential)
        for left in range(self._stretch.ticks, 0, -1):
            tally = self._one_more_step(tally, self._stretch.log_weights, left)
        return tally.of(np.array([self._stretch.start]))

    def over_passages(self, ends: Flags) -> Tally:
        stretch, graph = self._stretch, self._graph
        arrivals = np.unique(graph.heads[stretch.chain.ends])
        starts = np.append(arrivals, stretch.start)
        sums = stretch.passage_sums()
        assert sums is not None
        whole = sums.solve(graph.log_sums(np.where(ends, stretch.log_weights, -np.inf)))
        singles = [self._one_passage(ends, arrival, starts, whole) for arrival in arrivals]
        tally = _at_zero(stretch.chain.potential[starts])
        for left in range(stretch.ticks, 0, -1):
            self._spend(sum(single.laws.size for single in singles) * tally.laws.shape[1] / 4, left)
            self._spend(len(singles) * _WORK_PER_CALL, left)
            tally = _merged([_followed_by(single, tally, row) for row, single in enumerate(singles)]).trimmed()
        return tally.of(np.array([-1]))

    def _one_passage(self, ends: Flags, arrival: int, starts: Indices, whole: Floats) -> Tally:
        """The single passages that finish at `arrival`. `whole` is the log weight of all passages from each node."""
        log_weights = self._stretch.log_weights
        last_step = np.where(ends & (self._graph.heads == arrival), log_weights, -np.inf)
        inner = np.where(ends, -np.inf, log_weights)
        tally = self._one_more_step(_at_zero(np.zeros(self._graph.nodes)), last_step, 1)
        by_length, counted = [], np.full(len(starts), -np.inf)
        while True:
            by_length.append(tally.of(starts))
            counted = np.logaddexp(counted, by_length[-1].log_weights)
            least_share = np.min(counted - whole[starts], where=counted > -np.inf, initial=0.0)
            still_open = np.max(tally.log_weights - whole)
            if still_open == -np.inf or (counted.max() > -np.inf and still_open < least_share + _NEGLIGIBLE_LOG):
                return _merged(by_length).trimmed()
            tally = self._one_more_step(tally, inner, 1)

    def _one_more_step(self, tally: Tally, log_weights: Floats, repeats: int) -> Tally:
        graph = self._graph
        shares, totals = graph.normalised(log_weights + tally.log_weights[graph.heads])
        used = self._increments[shares > 0]
        least, most = (int(used.min()), int(used.max())) if len(used) else (0, 0)
        width = tally.laws.shape[1] + most - least
        self._spend(graph.links * (width + _WORK_PER_EXPONENTIAL) + _WORK_PER_CALL, repeats)
        laws = _table(graph.nodes, width)
        _mix(graph.offsets, graph.heads, shares, self._increments - least, tally.laws, laws)
        return Tally(totals, laws, tally.lowest + least).trimmed()

    def _spend(self, work: float, repeats: int) -> None:
        """Count work, and give up at once if the `repeats` of it that are still to come would be too much."""
        if self._work + work * repeats > _MOST_WORK:
            raise TooLarge
        self._work += work


def _table(rows: int, width: int) -> Floats:
    if rows * width > _MOST_ENTRIES:
        raise TooLarge
    return np.zeros((rows, width))


def _at_zero(log_weights: Floats) -> Tally:
    return Tally(log_weights, np.ones((len(log_weights), 1)), 0)


def _followed_by(first: Tally, rest: Tally, row: int) -> Tally:
    laws = np.array([np.convolve(law, rest.laws[row]) for law in first.laws])
    return Tally(first.log_weights + rest.log_weights[row], laws, first.lowest + rest.lowest)


def _merged(tallies: Sequence[Tally]) -> Tally:
    """The union of separate sets of trajectories from the same starts."""
    log_weights = np.logaddexp.reduce([tally.log_weights for tally in tallies])
    lowest = min(tally.lowest for tally in tallies)
    laws = _table(len(log_weights), max(tally.lowest + tally.laws.shape[1] for tally in tallies) - lowest)
    for tally in tallies:
        shares = np.nan_to_num(np.exp(tally.log_weights - log_weights))
        first = tally.lowest - lowest
        laws[:, first : first + tally.laws.shape[1]] += shares[:, None] * tally.laws
    return Tally(log_weights, laws, lowest)


@kernel
def _mix(offsets: Indices, heads: Indices, shares: Floats, shifts: Indices, laws: Floats, mixed: Floats) -> None:
    for node in range(len(mixed)):
        for link in range(offsets[node], offsets[node + 1]):
            share = shares[link]
            if share > 0:
                law, target = laws[heads[link]], mixed[node, shifts[link] :]
                for total in range(len(law)):
                    target[total] += share * law[total]
