"""A problem as the cloning engine takes it, and the engine's states as the user names them: a module for each kind."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

from cloning.chain import Chain
from cloning.population.genealogy import JumpPath
from cloning.questions.rounds import Outcome
from cloning.runtime.primitives import Words
from rarewalk.problems.problem import Problem

if TYPE_CHECKING:
    from cloning.passages.engine import PassageChain
    from cloning.passages.last_legs import LastLeg


class Bridge(Protocol):
    def chain(self, problem: Problem) -> Chain: ...

    def warm_up(self, problem: Problem) -> None:
        """Compile the kernels that `problem` needs, so that other ranks find them cached."""

    def origin(self, problem: Problem, start: object) -> tuple[Any, str]:
        """A horizon's start as the chain takes it, and its label."""

    def labels(self, problem: Problem, path: Words) -> list[str]:
        """A trajectory in discrete time."""

    def trajectory(self, problem: Problem, path: JumpPath, length: float) -> Any:
        """A trajectory in continuous time."""

    def flux_fields(self, problem: Problem, outcome: Outcome) -> dict[str, Any]:
        """The fields of an `Estimate` that say where its trajectories go."""


def bridge_for(problem: Problem, sweeps: int | None = None) -> Bridge:
    """A small model is stored for the sake of the bounds that sweeps give, unless `sweeps` is 0."""
    return cast(Bridge, import_module(f"{__name__}.{_kind(problem, sweeps)}"))


def _kind(problem: Problem, sweeps: int | None) -> str:
    return "stored" if sweeps != 0 and problem.dynamics.is_small_model else problem.dynamics.name


class PassageBridge(Protocol):
    """For a passage that is sampled by `cloning.passages`."""

    def chain(self, problem: Problem) -> "PassageChain": ...

    def warm_up(self, problem: Problem) -> None: ...

    def deadline(self, problem: Problem) -> float:
        """In the time of the chain; infinite if there is none."""

    def obstacle(self, problem: Problem) -> str | None:
        """A proof that the target is out of reach, if there is one."""

    def source_label(self, problem: Problem) -> str: ...

    def trajectory(self, problem: Problem, chain: Any, leg: "LastLeg") -> Any: ...

    def way_fields(self, problem: Problem, chain: Any, legs: "list[LastLeg]") -> dict[str, Any]:
        """The fields of an `Estimate` that say by what way it succeeds."""


def passage_bridge_for(problem: Problem, sweeps: int | None = None) -> PassageBridge | None:
    """None if a population in common time answers the problem."""
    if problem.passage is None or (kind := _kind(problem, sweeps)) in ("stored", "scheduled_walk"):
        return None
    if kind == "scheduled_process":
        from rarewalk.answers.chains.process import with_timetable

        if not with_timetable(problem):
            return None
        kind = "process"
    return cast(PassageBridge, import_module(f"{__name__}.{kind}_passage"))
