"""Guides that hold walkers: a first one that pins them to a seed, and the loosening of one that pens them in.

Near a metastable configuration the guide's equation has two solutions: one lets the walkers go, and one holds them.
Policy iteration only ever raises the mean local rate, so from a guide that holds too tightly it reaches the second if
that exists, and otherwise lets them go.

If the walkers that leave never come back within a sample, learning goes on to shut the exits altogether. Then no run
could see the rare returns that raise the SCGF. A jump whose rate the guide has cut by more than half comes back with a
weight of infinite variance, so such a guide is weakened until it cuts the exits by less.
"""

import numpy as np

from cloning.process.guide.ansatz import Ansatz
from cloning.process.guide.features import inspect
from cloning.process.guide.learning import Sample
from cloning.runtime.primitives import Floats, Words

_STRIDE, _MOST_STRIDES = 0.25, 12
_LOOSE, _HALVINGS = 0.6, 8  # the share of the unguided rate that a loosened guide leaves
_SETTLED = 0.75  # a promised gain above this share of the spread rate shows a guide that is still on its way
_WASTEFUL = 0.25  # a spread of log weight for each event, above which events do little but lose walkers
_UNSETTLED = 5  # such a guide is held to a spread this many times smaller
FEWEST_EVENTS_SEEN = 60
_TIGHT = 0.15  # the share of the seed's escape rate that is to be left


def pinning(ansatz: Ansatz, seed: Words) -> tuple[Floats, float]:
    """Coefficients that slow the moves out of the column `seed`, and the share of their rate that is left.

    A feature's drift is the gradient of that rate.
    """
    coefficients, layout = ansatz.prior, ansatz.features
    is_local = np.isin(np.arange(ansatz.size), np.append(layout.node_index, layout.pair_index))
    seen = inspect(ansatz.tables(coefficients), layout, ansatz.size, seed)
    first = float(inspect(ansatz.tables(0 * coefficients), layout, ansatz.size, seed).rate[0])
    for _ in range(_MOST_STRIDES):
        is_driven = is_local & (np.abs(seen.drifts[0]) > 1e-9 * first)
        trial = coefficients - _STRIDE * np.sign(seen.drifts[0]) * is_driven
        after = inspect(ansatz.tables(trial), layout, ansatz.size, seed)
        if seen.rate[0] <= _TIGHT * first or after.rate[0] >= seen.rate[0]:
            break
        coefficients, seen = trial, after
    return coefficients, float(seen.rate[0]) / max(first, 1e-300)


def is_learnt(latest: Sample) -> bool:
    """Whether the walkers made enough events, and lost little weight by them."""
    wasteful = _WASTEFUL / (1 if latest.gain < _SETTLED * latest.spread_rate else _UNSETTLED)
    return latest.spread_rate < wasteful * latest.rate and latest.rate * latest.exposure > FEWEST_EVENTS_SEEN


def loosened(latest: Sample) -> Floats | None:
    """Weaker coefficients, if the sample's guide pens its walkers in."""
    ansatz = latest.ansatz

    def weakened(power: float) -> Floats:
        return ansatz.prior + power * (latest.coefficients - ansatz.prior)

    def rate(power: float) -> float:
        return float(inspect(ansatz.tables(weakened(power)), ansatz.features, ansatz.size, latest.words).rate.mean())

    if is_learnt(latest) or rate(1.0) >= (wanted := _LOOSE * rate(0.0)):
        return None
    power = 0.0
    for halving in range(1, _HALVINGS):
        power += 2.0**-halving * (rate(power + 2.0**-halving) >= wanted)
    return weakened(power)
