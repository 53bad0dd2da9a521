"""Shares a run's points among the ranks, for each engine in turn. The exact engine's also go on threads."""

import math
import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

from cloning.runtime.checkpointer import Stopped
from cloning.runtime.ranks import Ranks
from cloning.runtime.stopping import map_unless_stopped
from cloning.runtime.threads import shows_progress, using_threads
from rarewalk.analysis.constraints import cloning_designer, find_design
from rarewalk.answers.answer import Answer, Estimate, Solution
from rarewalk.answers.horizon import Horizon
from rarewalk.errors import InputError
from rarewalk.jobs.checkpointer import JobCheckpointer
from rarewalk.jobs.collective import on_first_rank
from rarewalk.jobs.console import Console
from rarewalk.jobs.detail import Detail
from rarewalk.jobs.workers import exact_threads, exact_workers
from rarewalk.problems.problem import Problem
from rarewalk.results.point import ONLY_HORIZON
from rarewalk.results.records import Record, to_record
from rarewalk.runfile import RunFile
from rarewalk.runfile.building import asks_long_times, build_settings
from rarewalk.runfile.grid import Goal, Grid
from rarewalk.runfile.parameters import Parameters, blamed_on_values

Task = Sequence[int]


def point_key(engine: str, index: int) -> str:
    return f"{engine}-{index}"


def warm_started_stretches(points: int) -> list[range]:
    """A warm start changes the last digits, so where a scan is cut must not depend on the number of ranks."""
    length = math.isqrt(points)
    return [range(first, min(first + length, points)) for first in range(0, points, length)]


def working_copy(problems: Mapping[Parameters, Problem], parameters: Parameters) -> Problem:
    """The engines keep their tables while a problem lives. Of many problems, they get a copy that soon goes."""
    return copy(problems[parameters]) if len(problems) > 1 else problems[parameters]


def _without_long_times(problem: Problem, goal: Goal) -> dict[str, Any]:
    tilt = problem.by_name(problem.tilt_vector(goal.tilt))
    return {"tilt": tilt, "verdict": "unreliable", "reason": ONLY_HORIZON, "diagnostics": {"time": "continuous"}}


class Scan:
    """Finished points go to the checkpointer. Every rank makes one, and calls the same methods.

    Work that sends no messages is `interruptible`: no other rank can be left waiting if it ends abruptly.
    """

    def __init__(
        self,
        run: RunFile,
        problems: Mapping[Parameters, Problem],
        grid: Grid,
        detail: Detail,
        checkpointer: JobCheckpointer,
        console: Console,
        threads: int,
    ) -> None:
        self._run, self._problems, self._grid, self._detail = run, problems, grid, detail
        self._checkpointer, self._console, self._threads = checkpointer, console, threads
        self._cloners: dict[tuple[Parameters, Ranks], Any] = {}
        self._in_hand: dict[Parameters, Problem] = {}
        self._exact_workers, self._exact_threads = [0], 1
        self._problems_kept, self._lock = 1, threading.Lock()
        self._stopped = False
        self.unfinished: dict[str, Record] = {}
        """What a stopped point has to show. It never enters the checkpoint."""

    def work(self, engine: str, ranks: Ranks, indices: Sequence[int], done: Collection[str]) -> None:
        """Answer those of the points whose keys are not `done`, or as many as there is time for."""
        tasks = list(self._stretches(indices)) if engine == "exact" else [[index] for index in indices]
        left = [task for task in tasks if any(point_key(engine, index) not in done for index in task)]
        if not left:
            return

        def attempt(place: int, group: Ranks) -> None:
            begins = 1 - (len(left) - place) / len(tasks)
            if shows_progress():
                self._console.show_task(begins, min(1.0, begins + ranks.size / group.size / len(tasks)))
            self._attempt(self._solve if engine == "exact" else self._clone, left[place], group)

        with self._console.progress(engine):
            if engine == "cloning" and self._prepare_cloning(ranks):
                for place in range(len(left)):
                    attempt(place, ranks)
            elif engine == "exact" and len(workers := self._exact_workers) < ranks.size:
                for place in range(len(left)):
                    if workers[place % len(workers)] == ranks.rank:
                        attempt(place, Ranks())
            elif engine == "exact":
                self._problems_kept = self._exact_threads
                with using_threads(self._exact_threads), suppress(Stopped):  # which the missing points tell of
                    map_unless_stopped(self._checkpointer, ranks, attempt, range(len(left)))
            else:
                ranks.map(attempt, range(len(left)))
        self._cloners, self._problems_kept = {}, 1

    def prepare(self, engines: Sequence[str], ranks: Ranks) -> None:
        """Collective. Two ranks share the compiling of a later engine, and the first has less, to start on its own.

        So from here to their first points the ranks must not wait for each other.
        """
        if "exact" in engines:
            self._exact_workers = exact_workers(ranks, self._problems.values())
            self._exact_threads = exact_threads(self._threads, ranks, self._problems.values())
        if ranks.size > 1 and ranks.rank < 2 and "cloning" in engines[1:]:
            with suppress(InputError):  # the first rank will meet it, and speak
                self._stopped = not self._warm_up(chains=ranks.rank == 1)

    def _stretches(self, indices: Sequence[int]) -> Iterator[Task]:
        """Each lies within one problem, since its points start from one another."""
        for _, group in groupby(indices, lambda index: self._grid.goal(index).parameters):
            alike = list(group)
            yield from (alike[stretch.start : stretch.stop] for stretch in warm_started_stretches(len(alike)))

    def _prepare_cloning(self, ranks: Ranks) -> bool:
        """Compile on one rank, for the rest to load. Returns whether all ranks should take each point together."""
        from rarewalk.answers.estimating import wants_all_ranks

        if ranks.size > 1 and not on_first_rank(ranks, self._warm_up):
            self._stopped = True
        return any(map(wants_all_ranks, self._problems.values()))

    def _warm_up(self, chains: bool = True) -> bool:
        """Compile the `chains`, or else only the resampling. False if it was stopped."""
        from cloning.population.warming import compile_kernels
        from rarewalk.answers.estimating import warm_up

        try:
            with self._checkpointer.interruptible():
                for parameters in self._problems if chains else ():
                    warm_up(self._problem(parameters))
                if not chains:
                    compile_kernels()
        except Stopped:
            return False
        return True

    def _attempt(self, answer: Callable[[Task, Ranks], dict[str, Record]], task: Task, group: Ranks) -> None:
        # A stopped rank still walks through its tasks, to meet the others wherever they regroup.
        if any(group.gather(self._stopped or self._checkpointer.is_asked_to_stop)):
            return
        try:
            with blamed_on_values(self._grid.goal(task[0]).parameters):
                self._checkpointer.finish(answer(task, group))
        except Stopped:
            self._stopped = True

    def _solve(self, task: Task, group: Ranks) -> dict[str, Record]:
        from rarewalk.answers.solving_horizon import solve_horizon

        if group.rank > 0:
            return {}
        problem, records = self._problem(self._grid.goal(task[0]).parameters), {}
        with self._checkpointer.interruptible():
            solver = self._long_time_solver(problem, self._grid.goal(task[0]))
            for place, index in enumerate(task):
                if place and self._checkpointer.is_asked_to_stop:
                    raise Stopped
                self._checkpointer.report("solving", place / len(task))
                goal = self._grid.goal(index)
                solution = (
                    find_design(solver.solve, problem, goal.tilt, goal.constraints)
                    if solver
                    else Solution(**_without_long_times(problem, goal))
                )
                horizon = self._horizon(index, solution, partial(solve_horizon, problem))
                records[point_key("exact", index)] = self._record(index, "exact", solution, horizon)
        return records

    def _long_time_solver(self, problem: Problem, goal: Goal) -> Any:
        """None if the process can end, and its horizon is all that is wanted."""
        from rarewalk.answers.solving import Solver

        if not asks_long_times(self._run, problem):
            return None
        if goal.constraints or not self._run.horizon:
            return Solver(problem)
        from rarewalk.answers.listing_classes import DeadEnd

        with suppress(DeadEnd):
            return Solver(problem)
        return None

    def _clone(self, task: Task, group: Ranks) -> dict[str, Record]:
        (index,) = task
        key, goal, estimate = point_key("cloning", index), self._grid.goal(index), None
        self._checkpointer.begin_point(key)
        try:
            with self._checkpointer.interruptible() if group.size == 1 else nullcontext():
                cloner = self._cloner(goal.parameters, group)
                estimate = (
                    cloning_designer(cloner, group)(goal.tilt, goal.constraints)
                    if asks_long_times(self._run, cloner.problem)
                    else Estimate(**_without_long_times(cloner.problem, goal))
                )
                horizon = self._horizon(index, estimate, cloner.clone_horizon)
        except Stopped as stop:
            if group.rank == 0 and estimate:
                self.unfinished[key] = self._record(index, "cloning", estimate, stop.so_far, stopped_in="horizon")
            elif group.rank == 0 and stop.so_far and not goal.constraints:  # a design was stopped at another tilt
                self.unfinished[key] = self._record(index, "cloning", stop.so_far, None, stopped_in="estimate")
            raise
        return {key: self._record(index, "cloning", estimate, horizon)} if group.rank == 0 else {}

    def _problem(self, parameters: Parameters) -> Problem:
        with self._lock:
            if parameters not in self._in_hand:
                latest = [*self._in_hand.items(), (parameters, working_copy(self._problems, parameters))]
                self._in_hand, self._cloners = dict(latest[-self._problems_kept :]), {}
            return self._in_hand[parameters]

    def _cloner(self, parameters: Parameters, group: Ranks) -> Any:
        """Only the last is kept, since each holds its problem's tables."""
        from rarewalk.answers.estimating import cloner_for

        if (parameters, group) not in self._cloners:
            problem = self._problem(parameters)
            settings = replace(build_settings(self._run, problem), threads=self._threads)
            cloner = cloner_for(problem, settings, ranks=group, checkpointer=self._checkpointer)
            self._cloners = {(parameters, group): cloner}
        return self._cloners[parameters, group]

    def _horizon(self, index: int, answer: Answer, at_horizon: Callable[..., Horizon]) -> Horizon | None:
        run = self._run.by_parameters()[self._grid.goal(index).parameters]
        wanted = run.horizon if answer.verdict != "infeasible" and index >= 0 else None
        return at_horizon(answer.tilt, **wanted.given()) if wanted else None

    def _record(self, index: int, engine: str, answer: Answer, horizon: Horizon | None, stopped_in: str = "") -> Record:
        point = self._detail.point(index, self._grid.goal(index).parameters, engine, answer, horizon)
        return to_record(replace(point, unfinished={engine: stopped_in}) if stopped_in else point)
