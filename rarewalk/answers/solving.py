"""The exact engine's answers for a problem."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from exact.chain import Chain
from exact.divergence import Growth
from exact.graph import Graph
from exact.horizons.distribution import distribution as count_totals
from exact.horizons.ticks import Stretch
from exact.scan import Scan
from rarewalk.answers.answer import Solution
from rarewalk.answers.doob.folding import doob_of
from rarewalk.answers.horizon import Horizon
from rarewalk.answers.solved_answers import (
    exact_memory,
    filled_horizon,
    link_tables,
    past_convergence,
    require_moderate,
    solution_of,
    time_of,
    timed_horizon,
)
from rarewalk.networks.network import Floats
from rarewalk.problems.horizon import integer_increments
from rarewalk.problems.problem import Problem, Tilt, require_problem
from rarewalk.problems.time_scales import require_time_scales
from rarewalk_kernels.lazy import lock_of

if TYPE_CHECKING:
    from rarewalk.answers.listing import ListedSolver
    from rarewalk.answers.solved_passages import PassageSolver
    from rarewalk.answers.solved_schedules import ScheduleSolver

_chains: WeakKeyDictionary[Problem, Chain] = WeakKeyDictionary()


def solve(problem: Problem, tilt: Tilt = None) -> Solution:
    """The SCGF with its bounds, the cumulants and the Doob transform at one tilt. Tilts not given are 0."""
    return Solver(problem).solve(tilt)


class Solver:
    """Solves one problem at many tilts, starting each from those before.

    `higher_cumulants=False` leaves out the third and fourth cumulants, which saves two linear solves an observable.
    """

    def __init__(self, problem: Problem, *, higher_cumulants: bool = True) -> None:
        require_problem(problem)
        require_time_scales(problem, "exact")
        self.problem = problem
        with lock_of(problem, "set-up"):  # which solvers share
            self._solver = solver_for(problem)(problem, higher_cumulants=higher_cumulants)

    def solve(self, tilt: Tilt = None) -> Solution:
        """As `solve`. The answer depends on earlier calls only within the solves' tolerances."""
        with np.errstate(all="ignore"):  # The verdict tells of any overflow that matters.
            return self._solver.solve(tilt)


class WalkSolver:
    """As `Solver`, for a walk. One on a never-stored network is listed first."""

    def __init__(self, problem: Problem, *, higher_cumulants: bool = True) -> None:
        self.problem, self._scan = problem, Scan(chain_of(problem), order=4 if higher_cumulants else 2)

    def solve(self, tilt: Tilt = None) -> Solution:
        problem, vector = self.problem, self.checked_tilt(self.problem, tilt)
        found = self._scan.solve(vector)
        if isinstance(found, Growth):
            named = problem.by_name(vector)
            verdict = past_convergence(found, named, problem.units)
            return Solution(tilt=named, diagnostics=time_of(self._scan.chain), **verdict)
        solution = solution_of(found, problem.names)
        if solution.scgf is None:
            return solution
        rate = found.rates() if problem.units.continuous else None
        return replace(solution, doob=doob_of(problem, found.probability, found.flux(), rate))

    @staticmethod
    def checked_tilt(problem: Problem, tilt: Tilt) -> Floats:
        """The tilt as a vector, unless it is too strong."""
        vector = problem.tilt_vector(tilt)
        require_moderate(chain_of(problem), problem.names, vector)
        return vector

    @classmethod
    def horizon(
        cls, problem: Problem, tilt: Tilt, length: dict[str, Any], start: object, distribution: str | None
    ) -> Horizon:
        (node, label), vector = problem.dynamics.start(start), cls.checked_tilt(problem, tilt)
        counted = np.empty(0, np.int64) if distribution is None else integer_increments(problem, distribution)
        chain, named = chain_of(problem), problem.by_name(vector)
        if "duration" in length:
            start_law = np.eye(1, chain.graph.nodes, node)[0]
            return timed_horizon(chain, problem.names, vector, start_law, length["duration"], label, distribution)
        answer = Horizon(tilt=named, start=label, verdict="reliable", **length)
        stretch = Stretch(chain, vector, node, length["steps"])
        if growth := stretch.divergence():
            return replace(answer, **past_convergence(growth, named, problem.units))
        span = f"{stretch.ticks:,} {problem.units.per}s"
        return filled_horizon(answer, stretch.totals, lambda _: count_totals(stretch, counted), distribution, span)


def solver_for(problem: Problem) -> "type[WalkSolver | ListedSolver | PassageSolver | ScheduleSolver]":
    """Each is imported only if it is needed."""
    if problem.dynamics.durations is not None:
        from rarewalk.answers.solved_schedules import ScheduleSolver

        return ScheduleSolver
    if problem.question.is_single:
        from rarewalk.answers.solved_passages import PassageSolver

        return PassageSolver
    if problem.dynamics.name == "process":
        from rarewalk.answers.listing import ListedSolver

        return ListedSolver
    return WalkSolver


def chain_of(problem: Problem) -> Chain:
    """A walk as the engine sees it, set up once however many solvers use it."""
    if problem not in _chains:
        _chains[problem] = new_chain(problem, exact_memory())
    return _chains[problem]


def new_chain(problem: Problem, memory: float) -> Chain:
    layout, (increments, per_time) = problem.dynamics.layout, link_tables(problem)
    network = layout.network
    return Chain(
        Graph(network.offsets, network.heads),
        network.weights,
        increments,
        layout.ends,
        returns=problem.question.returns,
        lost=layout.lost,
        per_time=per_time,
        maximal_entropy=problem.kind == "maximal-entropy",
        has_hub=layout.has_hub,
        memory=memory,
    )
