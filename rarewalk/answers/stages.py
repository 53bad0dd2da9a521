"""What the biased trajectories do round the period of a schedule."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rarewalk.checks import require_choice
from rarewalk.networks.network import Floats


@dataclass(frozen=True, eq=False)
class Stages:
    """Stage k lasts from `edges[k]` to `edges[k + 1]`. In discrete time, each step of the period is a stage.

    `means` has a row for each stage, and a column for each of `names`: what that observable gains in a unit of the
    stage's time. For a passage, the gains in all the periods that it lasts are added. From cloning, `errors` has
    the half-width of each one's 95% interval.
    """

    names: list[str]
    edges: Floats = field(repr=False)
    means: Floats = field(repr=False)
    errors: Floats | None = field(default=None, repr=False)

    @classmethod
    def of(cls, names: Sequence[str], durations: Floats, totals: Floats, errors: Floats | None = None) -> "Stages":
        """From what each observable gains in the whole of each stage."""
        spans = durations[:, np.newaxis]
        return cls(
            list(names), np.append(0, np.cumsum(durations)), totals / spans, None if errors is None else errors / spans
        )

    def mean(self, name: str) -> Floats:
        """Of one observable, in each stage."""
        return self.means[:, self._column(name)]

    def error(self, name: str) -> Floats | None:
        """Likewise. None from the exact engine."""
        return None if self.errors is None else self.errors[:, self._column(name)]

    def _column(self, name: str) -> int:
        return self.names.index(require_choice("observable", name, self.names))
