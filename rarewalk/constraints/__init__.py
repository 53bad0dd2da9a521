"""Designs: the tilts, and with them the Doob walk, that give observables wanted means or variances."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, overload

from rarewalk.answers import Answer, Estimate, Solution
from rarewalk.constraints.constraint import Constraint
from rarewalk.constraints.search import find_design
from rarewalk.errors import InputError
from rarewalk.problem import Problem

if TYPE_CHECKING:
    from rarewalk.estimating import Cloner

__all__ = ["Constraint", "cloning_designer", "design", "designer", "find_design"]

Tilt = Mapping[str, float] | None
Constraints = Mapping[str, Constraint]


@overload
def design(
    problem: Problem, constraints: Constraints, tilt: Tilt = None, *, engine: Literal["exact"] = "exact"
) -> Solution: ...
@overload
def design(
    problem: Problem,
    constraints: Constraints,
    tilt: Tilt = None,
    *,
    engine: Literal["cloning"],
    comm: Any = None,
    **settings: Any,
) -> Estimate: ...
def design(
    problem: Problem,
    constraints: Constraints,
    tilt: Tilt = None,
    *,
    engine: str = "exact",
    comm: Any = None,
    **settings: Any,
) -> Answer:
    """The answer at the tilts that meet `constraints`; `tilt` gives those of the other observables.

    For example `design(problem, {"k": Constraint(at_most=0.2)}, {"hops": 8})`. A slack inequality gets tilt 0, and
    a target out of reach gets the verdict `infeasible`. With `engine="cloning"`, `comm` and `settings` are those
    of `clone`, and every rank of `comm` must make the call.
    """
    return designer(problem, engine, comm, settings)(tilt, constraints)


def designer(
    problem: Problem, engine: str, comm: Any, settings: Mapping[str, Any]
) -> Callable[[Tilt, Constraints], Answer]:
    """`find_design` bound to a problem and an engine, which keeps its set-up from one design to the next."""
    if engine == "exact":
        from rarewalk.solving import Solver

        if settings:
            raise InputError(f'{next(iter(settings))} is a setting of cloning; add engine="cloning" or leave it out')
        return partial(find_design, Solver(problem).solve, problem)
    if engine != "cloning":
        raise InputError(f'engine must be "exact" or "cloning", but is {engine!r}')
    from rarewalk.estimating import make_cloner

    return cloning_designer(make_cloner(problem, comm, **settings))


def cloning_designer(cloner: "Cloner") -> Callable[[Tilt, Constraints], Estimate]:
    """`find_design` bound to a cloner, whose intervals it narrows fourfold for the last steps."""
    refine = partial(cloner.clone, precision=0.25)
    return partial(
        find_design, cloner.clone, cloner.problem, refine=refine, mean_tolerance=cloner.settings.mean_tolerance
    )
