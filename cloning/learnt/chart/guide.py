"""What the fitting asks of a guide: ln h is a term on the chart, plus its `coefficients` times some features."""

from typing import Protocol, Self, TypeVar

import numpy as np

from cloning.learnt.chart.grid import Grid, Numbers
from cloning.runtime.primitives import Floats, Words

_STILLEST = 1 / 8  # of the true escape rate; a guide that holds a walker for longer gives it no more say


class Seen(Protocol):
    """A row or an entry for each configuration. In discrete time a rate is a chance in one step.

    drifts: Σ guided rate × change of the feature, over the jumps.
    rate, escape: of jumps, under the guide and in truth. The second is 0 only at a dead end.
    rule_rates: `rate`, by the grid's kind of jump.
    """

    @property
    def features(self) -> Floats: ...
    @property
    def drifts(self) -> Floats: ...
    @property
    def rate(self) -> Floats: ...
    @property
    def escape(self) -> Floats: ...
    @property
    def rule_rates(self) -> Floats: ...
    @property
    def local_rate(self) -> Floats: ...


def paces_of(seen: Seen) -> Floats:
    """The rate of jumps at each configuration."""
    return np.maximum(seen.rate, _STILLEST * seen.escape)


class Guide(Protocol):
    """`logs` is its term at each point of the `grid`."""

    @property
    def grid(self) -> Grid: ...
    @property
    def coefficients(self) -> Floats: ...
    @property
    def logs(self) -> Floats: ...

    def changed(self, coefficients: Floats, logs: Floats) -> Self: ...

    def look_at(self, words: Words) -> Seen: ...

    def logarithm(self, words: Words) -> Floats: ...

    def moved(self, words: Words, time: float, pace: float, key: np.uint64) -> tuple[Words, Floats]:
        """With their log weights. A walker that jumps far more often than at that `pace` may be cut short."""

    def jumped(self, words: Words, key: np.uint64) -> Words:
        """Where each one's next guided jump leads."""

    def wandered(self, words: Words, jumps: Numbers, key: np.uint64) -> Words:
        """Where so many jumps lead that heed neither guide nor rates, and that favour some kinds on a whim."""


Kind = TypeVar("Kind", bound=Guide)


def blend(one: Kind, share: float, other: Kind, other_share: float) -> Kind:
    coefficients = share * one.coefficients + other_share * other.coefficients
    return one.changed(coefficients, share * one.logs + other_share * other.logs)
