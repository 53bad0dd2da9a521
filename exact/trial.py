"""A guess at the solution of the equation in `operator.py`, and the walk that it defines.

A negative b is moved to the left of the equation, where it is a chance of staying put. Both sides are then sums of
positive terms, and the *excess* of a node is the logarithm of their ratio, which is zero at the solution.

Summed plainly, an excess is known to about one rounding, 1e-16. A walk that changes patch once in 1e18 steps needs it
far better. With x = -s·o - θ c + u(j) - u(i), the two sides differ by

    sum over j of p(i, j) expm1(x(i, j)) - lost(i) - b(i),

whose error is a rounding of x and not of 1. That form is used at the *calm* nodes, whose heaviest link has a small x.
"""

import math

import numpy as np

from exact.graph import LARGEST, ROUNDING, Flags, Floats, Indices, kind_of
from exact.operator import Operator
from rarewalk_kernels import kernel
from rarewalk_kernels.lazy import once

_CALM = 1e-3
_SERIES_HOLDS = 5e-3  # Six terms of expm1 are exact to rounding below this.


class Trial:
    """A potential can run to millions, so `remainder` holds the digits that do not fit in `potential`.

    log_totals: the logarithm of the left side.
    staying: the chance that the walk stays put without taking a link, which is 0 in discrete time.
    noise: the rounding error of each node's excess. `plain_noise` is what it would be if no node were calm.
    """

    def __init__(self, operator: Operator, scgf: float, potential: Floats, remainder: Floats | None = None) -> None:
        self.operator, self.scgf, self.potential, self.remainder = operator, scgf, potential, remainder
        self._token = object()
        self._probability: Floats | None = None
        probability, self.staying, self.log_totals, is_calm = self._weigh()
        self.excess, self.plain_noise = self.log_totals, ROUNDING * (_sizes(*self._tables, probability) + 2)
        if operator.row_logs is not None:
            self.plain_noise += ROUNDING * np.abs(operator.row_logs)
        if operator.holding is not None:
            surcharge = np.maximum(operator.burden(scgf), 0.0)
            self.excess = self.log_totals - np.log1p(surcharge)
            self.plain_noise += ROUNDING * self._burden_sizes() / (1 + surcharge)
        self.noise = self.plain_noise
        if operator.lost is not None and is_calm.any():
            self._sum_again(np.flatnonzero(is_calm), probability, operator.lost)

    @property
    def probability(self) -> Floats:
        """Of each link. A huge graph holds the latest trial's alone, so an earlier one's is worked out again."""
        if self._probability is not None:
            return self._probability
        held = self.operator.graph.held
        return held[self._token] if self._token in held else self._weigh()[0]

    def log_terms(self) -> Floats:
        """The logarithm of each term of the sums."""
        operator, (ticks, shared) = self.operator, self.operator.link_ticks
        terms = operator.log_weights - self.scgf * (ticks if len(ticks) else shared)
        terms = operator.graph.gauged(terms, self.potential)
        return terms if self.remainder is None else operator.graph.gauged(terms, self.remainder)

    def moved(self, scgf_change: float, potential_change: Floats) -> "Trial":
        return self.at(self.scgf + scgf_change, potential_change)

    def at(self, scgf: float, potential_change: Floats) -> "Trial":
        potential, remainder = _two_sum(self.potential, potential_change)
        if self.remainder is not None:
            potential, remainder = _two_sum(potential, remainder + self.remainder)
        return Trial(self.operator, scgf, potential, remainder)

    @once
    def sojourn(self) -> Floats:
        """The mean time that the next step takes, at each node; 1 in discrete time."""
        holding = self.operator.holding
        return np.ones(len(self.excess)) if holding is None else holding * np.exp(-self.log_totals)

    @once
    def tick_chance(self) -> Floats:
        """At each node, the ticks that the next step is expected to bring."""
        graph, ticks = self.operator.graph, self.operator.ticks
        return self.sojourn if ticks is None else graph.row_dot(self.probability, ticks)

    @once
    def slope(self) -> Floats:
        """How fast each excess falls as θ rises. In continuous time, along the chord to its zero."""
        if not self.operator.counts_time:
            return self.tick_chance
        shrinkage = -np.expm1(-self.excess)
        return self.sojourn * np.divide(self.excess, shrinkage, out=np.ones(len(shrinkage)), where=shrinkage != 0)

    @once
    def misfit(self) -> float:
        """The largest excess, in size; infinite if the guess is not finite."""
        largest = float(np.abs(self.excess).max())
        return largest if largest < np.inf else np.inf

    @property
    def is_delicate(self) -> bool:
        """Whether some row is known to well under a rounding, which a subtraction would waste."""
        return bool(self.noise.min() < ROUNDING)

    @once
    def strain(self) -> float:
        """The largest excess, in units of its own noise."""
        largest = float(np.max(np.abs(self.excess) / (self.noise + np.finfo(np.float64).tiny)))
        return largest if largest < np.inf else np.inf

    def _burden_sizes(self) -> Floats:
        toll = self.operator.toll
        return np.abs(toll) + np.abs(self.operator.burden(self.scgf) - toll)

    def _sum_again(self, calm: Indices, probability: Floats, lost: Floats) -> None:
        operator, totals = self.operator, np.exp(self.log_totals[calm])
        row_logs = np.empty(0) if operator.row_logs is None else operator.row_logs
        surplus, sizes = _calm_sums(*self._tables, *self._gauge, row_logs, probability, calm, totals)
        surplus, sizes, right = surplus - lost[calm], sizes + 2 * lost[calm], np.ones(len(calm))
        if operator.holding is not None:
            burden = np.asarray(operator.burden(self.scgf))[calm]
            surplus, sizes, right = surplus - burden, sizes + 2 * self._burden_sizes()[calm], 1 + np.maximum(burden, 0)
        noise = ROUNDING * sizes / np.minimum(totals, right)
        better = noise < self.noise[calm]
        self.excess, self.noise = self.excess.copy(), self.noise.copy()
        self.excess[calm[better]], self.noise[calm[better]] = np.log1p((surplus / right)[better]), noise[better]

    @property
    def _tables(self) -> tuple[Indices, Indices, Floats, Floats, Floats, float, float]:
        operator, graph = self.operator, self.operator.graph
        return graph.offsets, graph.kinds, operator.base, operator.bias, *operator.link_ticks, float(self.scgf)

    @property
    def _gauge(self) -> tuple[Indices, Floats, Floats]:
        return self.operator.graph.heads, self.potential, np.empty(0) if self.remainder is None else self.remainder

    def _weigh(self) -> tuple[Floats, Floats | float, Floats, Flags]:
        operator, graph = self.operator, self.operator.graph
        graph.held.clear()
        row_logs = 0.0 if operator.row_logs is None else operator.row_logs
        stays: Floats | float = -np.inf
        if operator.holding is not None:
            with np.errstate(divide="ignore"):
                stays = np.log(np.maximum(-operator.burden(self.scgf), 0.0)) - row_logs
        shares, peaks, is_calm = _below_peaks(*self._tables, *self._gauge, np.full(graph.nodes, stays))
        np.exp(shares, out=shares)
        staying = np.zeros(graph.nodes) if operator.holding is None else np.exp(stays - peaks)
        totals = graph.divide_by_totals(shares, staying)
        if graph.is_huge:
            graph.held[self._token] = shares
        else:
            self._probability = shares
        return shares, 0.0 if operator.holding is None else staying / totals, peaks + row_logs + np.log(totals), is_calm


def _two_sum(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The rounded sum, and exactly what rounding lost."""
    total = first + second
    part = total - first
    return total, (first - (total - part)) + (second - part)


@kernel
def tick_of(ticks: Floats, shared: float, link: int) -> float:
    return ticks[link] if len(ticks) else shared


@kernel
def _below_peaks(
    offsets: Indices,
    kinds: Indices,
    base: Floats,
    bias: Floats,
    ticks: Floats,
    shared: float,
    scgf: float,
    heads: Indices,
    potential: Floats,
    remainder: Floats,
    peaks: Floats,
) -> tuple[Floats, Floats, Flags]:
    """The log terms, less the greatest of their node, which `peaks` is raised to; and the calm nodes."""
    below, is_calm = np.empty(len(heads)), np.empty(len(peaks), np.bool_)
    for node in range(len(peaks)):
        peak, exponent_at_peak = max(peaks[node], -LARGEST), np.inf
        for link in range(offsets[node], offsets[node + 1]):
            kind, head = kind_of(kinds, link), heads[link]
            exponent = bias[kind] - scgf * tick_of(ticks, shared, link) + (potential[head] - potential[node])
            if len(remainder):
                exponent += remainder[head] - remainder[node]
            term = below[link] = base[kind] + exponent
            exponent_at_peak = exponent if term > peak else exponent_at_peak
            peak = max(peak, term)
        for link in range(offsets[node], offsets[node + 1]):
            below[link] -= peak
        peaks[node], is_calm[node] = peak, abs(exponent_at_peak) < _CALM
    return below, peaks, is_calm


@kernel
def _sizes(
    offsets: Indices,
    kinds: Indices,
    base: Floats,
    bias: Floats,
    ticks: Floats,
    shared: float,
    scgf: float,
    probability: Floats,
) -> Floats:
    """The expected size of the logarithms that make up a term."""
    sizes = np.empty(len(offsets) - 1)
    for node in range(len(sizes)):
        size = 0.0
        for link in range(offsets[node], offsets[node + 1]):
            kind = kind_of(kinds, link)
            size += probability[link] * (abs(base[kind]) + abs(bias[kind]) + abs(scgf) * tick_of(ticks, shared, link))
        sizes[node] = size
    return sizes


@kernel
def _calm_sums(
    offsets: Indices,
    kinds: Indices,
    base: Floats,
    bias: Floats,
    ticks: Floats,
    shared: float,
    scgf: float,
    heads: Indices,
    potential: Floats,
    remainder: Floats,
    row_logs: Floats,
    probability: Floats,
    calm: Indices,
    totals: Floats,
) -> tuple[Floats, Floats]:
    """The sum of p expm1(x) at each calm node, and the size of the numbers whose rounding it inherits."""
    sums, sizes = np.zeros(len(totals)), np.zeros(len(totals))
    reach = 0.0
    for value in potential:
        reach = max(reach, min(abs(value), 1.0))
    for place, node in enumerate(calm):
        row_log = row_logs[node] if len(row_logs) else 0.0
        # Even with its remainder, a potential is held only to the square of a rounding.
        grain = ROUNDING * (abs(potential[node]) + reach)
        total = size = 0.0
        for link in range(offsets[node], offsets[node + 1]):
            kind, head = kind_of(kinds, link), heads[link]
            price, rise = scgf * tick_of(ticks, shared, link), potential[head] - potential[node]
            x = bias[kind] - price + rise + (remainder[head] - remainder[node] if len(remainder) else 0.0)
            term = probability[link] * totals[place]
            if abs(x) < _SERIES_HOLDS:
                gain = term * x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720))))))
            elif x > 0:
                gain = -term * math.expm1(-x)
            else:
                gain = math.exp(base[kind] + row_log) * math.expm1(x)
            total += gain
            size += abs(gain) * (4 + abs(base[kind]) + abs(row_log)) + abs(total) / 2
            size += term * (abs(bias[kind]) + abs(price) + abs(rise) + (grain if head != node else 0.0))
        sums[place], sizes[place] = total, size
    return sums, sizes
