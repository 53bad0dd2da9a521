"""A dynamics, its observables and a question about them: the one object that both engines serve."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rarewalk.checks import (
    names_in,
    require_choice,
    require_finite,
    require_instance,
    require_switch,
    require_whole,
    sketch,
)
from rarewalk.errors import InputError, nearest
from rarewalk.networks.implicit.model import ImplicitNetwork
from rarewalk.networks.network import Floats, Network, require_network
from rarewalk.problems.dynamics import Dynamics, refuse_with_schedule
from rarewalk.problems.dynamics.implicit import ImplicitDynamics
from rarewalk.problems.dynamics.process import ProcessDynamics
from rarewalk.problems.dynamics.scheduled_process import ScheduledProcess
from rarewalk.problems.dynamics.scheduled_walk import ScheduledWalk
from rarewalk.problems.dynamics.walk import StoredDynamics
from rarewalk.problems.observables import Increments, Names, Observable
from rarewalk.problems.one_stage import without_single_stage
from rarewalk.problems.passage import Passage
from rarewalk.problems.process import Process
from rarewalk.problems.question import Question
from rarewalk.problems.schedule import Schedule

WALK_KINDS = ("standard", "maximal-entropy")
TIMES = ("discrete", "continuous")
MOST_OBSERVABLES = 10_000
Tilt = Mapping[str, float] | None


@dataclass(frozen=True)
class Walk:
    """A random walk on a network.

    Of each `kind`, the "standard" walk leaves a node along a link in proportion to its weight, and "maximal-entropy"
    makes every path between two nodes as likely as the product of its weights, for a given length.
    With time="continuous", a link's weight is the rate of jumps along it. With `survival`, a link that leaves the
    walk's component keeps its probability or rate, and trajectories that take it are discarded.

    `reset` is the chance at each step, or in continuous time the rate, of starting afresh from one of the nodes
    `reset_to`, drawn evenly; by default from any node. In discrete time a node with no link out then always resets.
    """

    network: Network | ImplicitNetwork
    kind: str = "standard"
    time: str = "discrete"
    survival: bool = False
    reset: float | None = None
    reset_to: Names | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.network, ImplicitNetwork):
            require_network("a walk", self.network)
        elif self.survival:
            raise InputError("survival needs a stored network; a never-stored one is taken to be strongly connected")
        elif self.reset is not None:
            raise InputError("reset needs a stored network; a never-stored one can list its resets among its links")
        require_walk(self.kind, self.time, self.survival, self.reset, self.reset_to)
        if self.reset_to is not None:
            # A tuple is one node's label, as on a networkx grid.
            is_one = isinstance(self.reset_to, tuple) and str(self.reset_to) in self.network.labels  # type: ignore[union-attr]
            object.__setattr__(self, "reset_to", names_in("reset_to", [self.reset_to] if is_one else self.reset_to))
        if isinstance(self.network, Network) and self.network.weights_are_rates and self.time == "discrete":
            raise InputError('the weights are rates, from a matrix whose rows sum to zero; set time = "continuous"')


def require_walk(kind: str, time: str, survival: bool, reset: float | None = None, reset_to: object = None) -> None:
    require_choice("kind of walk", kind, WALK_KINDS)
    require_choice("kind of time", time, TIMES)
    require_switch("survival", survival)
    if kind == "maximal-entropy" and time == "continuous":
        raise InputError("the maximal-entropy walk weighs paths by their number of steps, so it has no continuous time")
    if kind == "maximal-entropy" and survival:
        raise InputError("the maximal-entropy walk never leaves its component, so survival has no meaning for it")
    if reset is None:
        if reset_to is not None:
            raise InputError("reset_to is given without reset")
    elif kind == "maximal-entropy":
        raise InputError("the maximal-entropy walk weighs paths along links alone, so it cannot reset")
    elif time == "discrete" and not 0 <= require_finite("reset", reset) < 1:
        raise InputError(f"in discrete time reset is a chance, at least 0 and under 1, but is {reset!r}")
    elif require_finite("reset", reset) < 0:
        raise InputError(f"reset is a rate, and cannot be negative, but is {reset!r}")


class Problem:
    """What to study: a `Walk` or a `Process`. A trajectory weighs exp(-sum of s * observable - x * length).

    `names` lists the observables. With a passage, its length comes last: `hops`, or in continuous time `duration`.
    `network` is the component that a walk runs on, or the whole network of a process, and `ends` marks the links
    that end a passage. A never-stored network is kept as `model`; asking for its `network` or `increments` lists
    all its states, which only a small one allows. `units` says what values are per.

    Under a `schedule`, or on timed contacts, `network` has a link for each stage in which that link acts.
    With just one stage it is the steady problem.
    """

    def __init__(
        self,
        walk: Walk | Process,
        observables: Mapping[str, Observable] | None = None,
        passage: Passage | None = None,
        *,
        schedule: Schedule | None = None,
    ) -> None:
        wanted = "a Walk or a Process, as in Problem(Walk(network), observables)"
        require_instance("the first argument of Problem", walk, Walk | Process, wanted)
        require_instance("passage", passage, Passage | None, "a Passage, such as Passage(source, target)")
        require_instance("schedule", schedule, Schedule | None, "a Schedule, such as Schedule([5, 2])")
        self.observables, self.passage = _checked_observables(observables), passage
        self.dynamics = dynamics = _laid_out(walk, self.observables, passage, schedule)
        self.question = dynamics.question
        self.units, self.names, self.notices = dynamics.units, dynamics.names, dynamics.notices
        self.is_continuous, self.length_name = self.units.continuous, self.units.length_name
        self.kind, self.survival = dynamics.kind, dynamics.survival
        self.process, self.model, self.model_columns = dynamics.tables, dynamics.model, dynamics.model_columns
        if passage and passage.distribution is not None:
            self.require_observable(passage.distribution, "the distribution")
            dynamics.require_horizon(None, passage.distribution)

    def __repr__(self) -> str:
        return f"Problem({self.dynamics.title} on {self.model or self.network!r}, observables {list(self.names)})"

    @property
    def ends(self) -> NDArray[np.bool_] | None:
        return self.dynamics.ends

    @property
    def lost(self) -> Floats | None:
        """For a walk with `survival`, the total weight of the links that lead from each node out of `network`."""
        return self.dynamics.lost

    @property
    def is_stored(self) -> bool:
        """Whether the network is held in memory, rather than listed as walkers move."""
        return self.model is None

    @property
    def is_small_model(self) -> bool:
        """Whether a never-stored network is so small that cloning lists and stores it, unless `sweeps` is 0."""
        return self.dynamics.is_small_model

    @property
    def size(self) -> tuple[int | None, int | None]:
        """The numbers of nodes and links, where known."""
        return self.dynamics.size()

    @cached_property
    def network(self) -> Network:
        return self.dynamics.network

    @cached_property
    def increments(self) -> dict[str, Increments]:
        return self.dynamics.increments

    def for_horizon(self, start: object, can_end: bool = False) -> "Problem":
        """The problem that the engines follow for a finite time from that start, which is often this one."""
        if (dynamics := self.dynamics.for_horizon(start, can_end)) is self.dynamics:
            return self
        changed = copy(self)
        changed.dynamics, changed.process = dynamics, dynamics.tables
        vars(changed).pop("checksum", None)
        return changed

    def is_per_time(self, name: str) -> bool:
        """Whether an observable is integrated over time, rather than added at jumps."""
        return self.dynamics.is_per_time(name)

    def require_observable(self, name: str, asker: str) -> None:
        """`asker` is the subject of the message, such as "the tilt"."""
        if name not in self.names:
            raise InputError(f"{asker} names {name!r}, which is no observable{nearest(str(name), self.names)}")

    def by_name(self, values: Floats) -> dict[str, float]:
        """A vector in the order of `names`, as a mapping."""
        return dict(zip(self.names, values.tolist(), strict=True))

    def tilt_vector(self, tilt: Tilt) -> Floats:
        """The tilts in the order of `names`; those not given are 0."""
        if isinstance(tilt, int | float | list | tuple) and not tilt:
            tilt = None
        example = {name: 0.5 for name in self.names[:1]}
        require_instance("the tilt", tilt, Mapping | None, f"a mapping of names to numbers, such as {example}")
        vector = np.zeros(len(self.names))
        for name, value in (tilt or {}).items():
            self.require_observable(name, "the tilt")
            vector[self.names.index(name)] = require_finite(f"the tilt of {name!r}", value)
        return vector

    def link_increments(self) -> Floats:
        """What each link adds to each observable, with a row for each of `names`."""
        return self.dynamics.link_increments()

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the links and weights that the dynamics runs on, and of a process's rules and start."""
        return self.dynamics.checksum()


def _laid_out(
    given: Walk | Process, observables: dict[str, Observable], passage: Passage | None, schedule: Schedule | None
) -> Dynamics:
    given, schedule = without_single_stage(given, observables, schedule)
    is_scheduled = schedule is not None or (isinstance(given.network, Network) and given.network.windows is not None)
    if isinstance(given, Process):
        if is_scheduled:
            return ScheduledProcess(given, observables, passage, schedule)
        return ProcessDynamics(given, observables, passage)
    if passage:
        passage.require_of_walk(given.kind)
    if is_scheduled:
        if not isinstance(given.network, Network):
            refuse_with_schedule("a network that is never stored")
        if given.kind != "standard" or given.reset is not None:
            refuse_with_schedule("reset" if given.kind == "standard" else "the maximal-entropy walk")
        return ScheduledWalk(given.network, observables, passage, schedule, given.time, bool(given.survival))
    question = passage or Question()
    if isinstance(given.network, Network):
        walk = given.kind, given.time, bool(given.survival)
        return StoredDynamics(given.network, observables, question, *walk, given.reset, given.reset_to)
    return ImplicitDynamics(given.network, observables, question, given.kind, given.time)


def require_problem(problem: object) -> None:
    require_instance("the problem", problem, Problem, "a Problem, as in Problem(Walk(network), observables)")


def _checked_observables(given: Any) -> dict[str, Observable]:
    wanted = 'a mapping of names to observables, such as {"k": degree()}'
    try:
        observables = dict(given or {})
    except (TypeError, ValueError):
        raise InputError(f"observables must be {wanted}, but is {sketch(given)}") from None
    require_whole("the number of observables", len(observables), least=0, most=MOST_OBSERVABLES)
    for name, observable in observables.items():
        require_instance(f"observable {name!r}", observable, Observable, "an observable, such as degree()")
    return observables
