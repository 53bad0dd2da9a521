"""What the engine asks of a Markov chain, whatever its kind: to prepare a course, and to say what that costs.

A new kind of chain is a folder with a class that meets `Chain`, and a mover that meets `population.mover.Mover`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, runtime_checkable

from cloning.budget import ErrorTerm, FailedCheck
from cloning.population.course import Course
from cloning.population.mover import Mover
from cloning.runtime.primitives import Floats
from cloning.settings import Settings
from cloning.work import Work


@dataclass(frozen=True)
class Timing:
    """Continuous time, in which no number may be judged against 1, since the unit of time is the user's.

    step: how long the mover's step lasts, in that unit; 1 with passages. Walkers jump at any time within it.
    scales: a natural size for the SCGF and then for each mean, against which a value near zero is judged.
    """

    step: float
    scales: Floats


class Bounds(NamedTuple):
    """Proved bounds on the SCGF, and what they do to its interval.

    "clip": they are wide, and either may be infinite. The interval only has to lie within them.
    "check": so many `sweeps` over the links gave them. The interval must reach the ceiling.
    "replace": as "check", but the walkers follow the sweeps' guide. Bounds within the tolerance are the interval.
    """

    floor: float
    ceiling: float
    role: Literal["clip", "check", "replace"]
    sweeps: int = 0


class MeanBounds(NamedTuple):
    """The least and greatest of each mean over all starts, after looking `sweeps` steps ahead.

    They differ while the walk remembers its start. Both may be off by `slack`, since the guide is not perfect.
    """

    low: Floats
    high: Floats
    slack: Floats
    sweeps: int


class Measured(NamedTuple):
    """A value, and the half-width that it has and that was wanted."""

    value: float
    half_width: float
    goal: float


class Sizes(NamedTuple):
    """The first round's `walkers` and `lag`, and limits on later ones.

    fewest_walkers: a smaller population could miss the patch that decides the SCGF.
    spare: the most walker-steps to spend on what no verdict depends on.
    needs_no_ancestors: the most walkers for which the correction of the finite population holds, however few of
        their lines survive.
    higher_cumulants: what they may add to the correction of single walkers, as a share of it.
    """

    walkers: int = 512
    lag: int = 4
    fewest_walkers: float = 0
    spare: float = math.inf
    needs_no_ancestors: float = 0
    higher_cumulants: float = 1.0

    def go_singly(self, walkers: int) -> bool:
        """Whether each replica is one walker, where a few would be worse."""
        return walkers == self.needs_no_ancestors == 1


@dataclass(frozen=True)
class Setup:
    """A chain at one tilt, ready for its walkers.

    reach: the most that a step adds to each sum.
    timing: None in discrete time. `reach` and the mover's `level` are per step, and all else per unit time.
    caveats: reasons why no answer can be reliable, however long the run.
    error_terms: what the chain adds to the error budget.
    unseen_loss: the log weight that a jump too rare to have been seen may cost.
    log_scale: the size of the logarithms that went into the weights, which sets their rounding.
    precision: the rounding of one step's log weight in a horizon.
    measured: the SCGF, if that was found by other means. The walkers then give only the means.
    profile(plan): collective; one more run after the last round, for where the trajectories go.
    findings: what the preparation learnt, as plain data for the answer's diagnostics.
    """

    course: Course
    reach: Floats
    guided: bool
    sizes: Sizes = field(default_factory=Sizes)
    timing: Timing | None = None
    bounds: Bounds | None = None
    mean_bounds: MeanBounds | None = None
    caveats: tuple[FailedCheck, ...] = ()
    error_terms: tuple[ErrorTerm, ...] = ()
    unseen_loss: float = 0.0
    log_scale: float = 1.0
    precision: float = 2.0**-22
    measured: Measured | None = None
    profile: Callable[[Any], Any] | None = None
    findings: dict[str, Any] = field(default_factory=dict)

    @property
    def step(self) -> float:
        return self.timing.step if self.timing else 1.0

    @property
    def mover(self) -> Mover:
        """That of the last stage, which in a steady course is the only one."""
        return self.course.stages[-1].mover()


def caveats(*reasons: str | None) -> tuple[FailedCheck, ...]:
    return tuple(FailedCheck(reason) for reason in reasons if reason)


class Footprint(NamedTuple):
    """A chain's memory beyond its input: words for each walker, and bytes of tables, which ranks may share."""

    state_words: int
    observables: int
    table_bytes: int = 0
    tables_are_shared: bool = False


@runtime_checkable
class Spreading(Protocol):
    """A chain that finds a law's tails by strata, where others tilt its count."""

    def spread_over(self, counted: int) -> "Chain":
        """The same, with the walkers of a horizon kept spread over the totals of that observable."""


class Chain(Protocol):
    @property
    def has_passages(self) -> bool: ...

    @property
    def step_cost(self) -> int:
        """The time that a walker's step takes, in steps on a stored network. It scales the default budget."""

    def footprint(self, settings: Settings) -> Footprint: ...

    def signature(self, tilt: Floats, tolerance: float) -> tuple[Any, ...]:
        """What keys a point's random numbers. In continuous time it must not depend on the unit of time.

        `tolerance` is 0 where the wanted half-width is relative.
        """

    def normaliser(self) -> "tuple[Chain, Floats] | None":
        """The chain and tilt whose SCGF is the `Radius` that `prepare` needs; None if it needs none."""

    def prepare(self, tilt: Floats, work: Work) -> Setup:
        """For long times. Collective. Raises `Divergence`."""

    def prepare_horizon(self, tilt: Floats, start: Any, length: float, work: Work) -> Setup:
        """For so many steps or passages, or so long a time, from `start`. Collective. Raises `Divergence`.

        Its `timing` divides the horizon into a whole number of steps, and its `bounds` are on ln Z over `length`.
        """
