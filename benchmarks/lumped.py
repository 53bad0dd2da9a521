"""Exact values for a process on a complete graph, from the chain of its counts, and with neither engine."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_SQUARINGS = 44
_NUDGE = 1e-6  # of a tilt, for a horizon's means


class Reaction(NamedTuple):
    """A rule on numbered states. With `counting`, `rates` has one for each number of neighbours in that state."""

    before: tuple[int, ...]
    after: tuple[int, ...]
    rates: tuple[float, ...]
    counting: int | None = None

    def rate(self, counts: tuple[int, ...]) -> float:
        others, ways = list(counts), 1
        for state in self.before:
            ways, others[state] = ways * max(others[state], 0), others[state] - 1
        met = 0 if self.counting is None else max(others[self.counting], 0)
        return ways * self.rates[min(met, len(self.rates) - 1)]

    def result(self, counts: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(n + self.after.count(state) - self.before.count(state) for state, n in enumerate(counts))


class Lumped:
    """Its two observables are the firings of the reactions `counted`, and the occupation of the state `watched`.

    Trajectories that reach a dead end are discarded.
    """

    def __init__(
        self, reactions: Sequence[Reaction], start: tuple[int, ...], counted: Sequence[int], watched: int
    ) -> None:
        listed, places, links = [start], {start: 0}, []
        for here, counts in enumerate(listed):
            for number, reaction in enumerate(reactions):
                if rate := reaction.rate(counts):
                    if (after := reaction.result(counts)) not in places:
                        places[after] = len(listed)
                        listed.append(after)
                    links.append((int(number in counted), here, places[after], rate))
        rates = np.zeros((2, len(listed), len(listed)))
        for is_counted, tail, head, rate in links:
            rates[is_counted, tail, head] += rate
        escape = rates.sum(axis=(0, 2))
        live = np.flatnonzero(escape)
        self._plain, self._counted = rates[:, live][:, :, live]
        self._escape, self._occupied = escape[live], np.array(listed)[live, watched]

    def long_time(self, tilt: Sequence[float]) -> tuple[float, list[float]]:
        """The SCGF and the means. The means are NaN where classes tie."""
        generator = self._generator(tilt)
        limit = _propagator(generator, 2.0**_SQUARINGS / (np.abs(generator).max() or 1.0))[0]
        right, left = limit.sum(axis=1), limit.sum(axis=0)
        if (overlap := left @ right) < 1e-280:
            return math.nan, [math.nan] * 2
        scgf = float(left @ generator @ right / overlap)
        means = [math.exp(-tilt[0]) * left @ self._counted @ right / overlap, left * self._occupied @ right / overlap]
        is_simple = np.allclose(limit * limit.sum(), np.outer(right, left), rtol=1e-6, atol=1e-12)
        is_simple = is_simple and np.allclose(generator @ right, scgf * right, rtol=1e-7, atol=1e-9 * right.max())
        return scgf, [float(mean) if is_simple else math.nan for mean in means]

    def horizon(self, tilt: Sequence[float], duration: float) -> tuple[float, list[float]]:
        def scgf(shift: NDArray[np.float64]) -> float:
            propagator, logarithm = _propagator(self._generator(np.add(tilt, shift).tolist()), duration)
            return (logarithm + math.log(propagator[0].sum())) / duration

        return scgf(np.zeros(2)), [(scgf(-shift) - scgf(shift)) / (2 * _NUDGE) for shift in _NUDGE * np.eye(2)]

    def _generator(self, tilt: Sequence[float]) -> NDArray[np.float64]:
        return self._plain + math.exp(-tilt[0]) * self._counted - np.diag(self._escape + tilt[1] * self._occupied)


def _propagator(generator: NDArray[np.float64], time: float) -> tuple[NDArray[np.float64], float]:
    """exp(generator × time) over its greatest entry, and that entry's logarithm. No term is negative."""
    shift, unit = -generator.diagonal().min(), np.eye(len(generator))
    positive = generator + shift * unit
    squarings = max(0, math.ceil(math.log2(4 * time * positive.sum(axis=1).max() + 1e-300)))
    step, power = time / 2**squarings, unit
    for order in range(12, 0, -1):
        power = unit + positive @ power * (step / order)
    logarithm = -shift * step
    for _ in range(squarings):
        power = power @ power
        logarithm, power = 2 * logarithm + math.log(power.max()), power / power.max()
        power[power < 1e-150] = 0.0  # products would be denormal, and slow
    return power, logarithm
