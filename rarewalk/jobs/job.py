"""One job from start to end: refuse what can be refused, take the folder, work, and save."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from cloning.runtime.checkpointer import Stopped
from cloning.runtime.ranks import Ranks
from rarewalk.answers.answer import Answer
from rarewalk.cores import default_threads
from rarewalk.garbage import rare_collections
from rarewalk.jobs import provenance
from rarewalk.jobs.assembling import assembled, with_typical
from rarewalk.jobs.checkpoint import Checkpoint, Identity
from rarewalk.jobs.checkpointer import JobCheckpointer
from rarewalk.jobs.collective import on_first_rank, on_one_rank, once_on_each_machine
from rarewalk.jobs.console import Console
from rarewalk.jobs.detail import Detail
from rarewalk.jobs.folder import Start, belongs_to, choose_folder, find_start, holding
from rarewalk.jobs.judging import checked_for_convexity, judged
from rarewalk.jobs.order import JobError, Order, Status
from rarewalk.jobs.refining import Refinement
from rarewalk.jobs.scan import Scan, point_key, working_copy
from rarewalk.jobs.stopping import StopSwitch
from rarewalk.jobs.unanimity import require_one_problem
from rarewalk.problems.problem import Problem
from rarewalk.results import Point, Results, load
from rarewalk.results.records import Record, from_record
from rarewalk.results.saving import discard_partial, save
from rarewalk.runfile import read_run_file
from rarewalk.runfile.building import build_problem, check_against_problem
from rarewalk.runfile.grid import Grid
from rarewalk.runfile.parameters import Parameters, blamed_on_values
from rarewalk.runfile.schema import is_stored


def run_job(order: Order, ranks: Ranks, stop: StopSwitch, console: Console) -> Status:
    """Collective: every rank returns the same status. Only the first saves results."""
    with ExitStack() as held:
        try:
            with rare_collections():  # it imports the readers and the engines
                job = _Job(order, ranks, stop, console)
        except Stopped:
            console.notify(f"stopped by {stop.leave(ranks)} while the problem was being built; nothing was written")
            return Status.STOPPED
        start = on_first_rank(ranks, partial(job.claim_folder, held))
        if start.complete:
            return job.report(start, on_first_rank(ranks, lambda: job.present(load(start.folder))))
        return job.work(start)


class _Job:
    def __init__(self, order: Order, ranks: Ranks, stop: StopSwitch, console: Console) -> None:
        self.order, self.ranks, self.stop, self.console = order, ranks, stop, console
        self.began = time.monotonic()
        self.times: dict[str, Any] = {"started": datetime.now(UTC).isoformat(timespec="seconds")}
        self.run = on_first_rank(ranks, partial(read_run_file, order.run_file, order.overrides))
        self.grid = Grid(self.run)
        self.runs = self.run.by_parameters()
        self.reporter = self._choose_reporter() if order.command == "compare" else 0
        self.problems = self._build()
        self.refinements = {parameters: Refinement(self.grid, parameters) for parameters in self.problems}
        self.detail = Detail(self.run.output, self.problems.values(), len(self.grid), grows=bool(self.grid.refined))
        self.told = self._notices()
        self.records: dict[str, Record] = {}
        """On the first rank, those of the checkpoint and those collected since."""
        self.done: set[str] = set()
        self.collected: set[str] = set()

    def claim_folder(self, held: ExitStack) -> Start:
        seed = self.run.cloning.seed if "cloning" in self.order.engines else None
        wanted, by_values = (
            Identity(
                provenance.combined([of(run, self.order, self.problems[at]) for at, run in self.runs.items()]), seed
            )
            for of in (provenance.fingerprint, provenance.fingerprint_of_values)
        )
        if belongs_to(choose_folder(self.order, by_values), by_values):
            wanted = by_values
        folder = choose_folder(self.order, wanted)
        held.enter_context(holding(folder))
        start = find_start(self.order, folder, wanted)
        self.records = Checkpoint(folder).read_points()
        if not self.records:
            discard_partial(folder)
        for notice in filter(None, [*self.told, start.notice]):
            self.console.notify(notice)
        return start

    def work(self, start: Start) -> Status:
        self.run = self.run.with_seed(start.identity.seed)
        period = self.run.cloning.checkpoint_seconds
        checkpointer = JobCheckpointer(Checkpoint(start.folder), start.identity, period, self.stop, self.console)
        share = default_threads(self.ranks)  # collective, so also on a rank that was given a number
        threads = self.order.threads or self.run.cloning.threads or share
        scan = Scan(self.run, self.problems, self.grid, self.detail, checkpointer, self.console, threads)
        self.done = self.ranks.broadcast(set(self.records))
        scan.prepare(self.order.engines, self.ranks)
        is_finished = all(self._answer_all(engine, scan, checkpointer) for engine in self.order.engines)
        if is_finished and (typical := self._typical_indices()):
            is_finished = self._answer(self.order.engines[0], list(typical.values()), scan, checkpointer)
        if is_finished:
            self._collect(checkpointer)
            is_finished = on_first_rank(self.ranks, partial(self._assemble, start.identity, checkpointer))
        reason = self.stop.leave(self.ranks)
        if not is_finished:
            return self._stop_early(start, scan, checkpointer, f"stopped by {reason} with {self._count()} done")
        return self.report(start, on_first_rank(self.ranks, partial(self._conclude, start)))

    def report(self, start: Start, status: Status) -> Status:
        """Collective."""
        if self.order.command == "compare":
            page, notices = on_one_rank(self.ranks, self.reporter, partial(self.console.write_report, start.folder))
            for notice in notices:
                self.console.notify(notice)
            self.console.show_report(page)
        return status

    def _choose_reporter(self) -> int:
        """Collective. The second rank has time to load the graphics, while the first builds the problem.

        One on another machine might not see the results at once.
        """
        ranks = self.ranks
        reporter = int(ranks.gather(ranks.machine.rank)[1:2] == [1])
        if ranks.rank == reporter == 1:
            self.console.prepare_report()
        return reporter

    def _build(self) -> dict[Parameters, Problem]:
        """All at once, so that problems on one network share it, also in shared memory."""

        def build() -> dict[Parameters, Problem]:
            problems: dict[Parameters, Problem] = {}
            networks: dict[str, Any] = {}
            for parameters, run in self.runs.items():
                with blamed_on_values(parameters):
                    problems[parameters] = build_problem(run, networks)
            return problems

        is_shared = is_stored(self.run.network)
        problems = once_on_each_machine(self.ranks, self.stop.interruptible()(build)) if is_shared else build()
        for parameters, run in self.runs.items():
            require_one_problem(self.ranks, run, self.order, problems[parameters])
            with blamed_on_values(parameters):
                problem = working_copy(problems, parameters)
                check_against_problem(run, problem, self.order.engines, self.ranks, len(self.grid))
        return problems

    def _answer_all(self, engine: str, scan: Scan, checkpointer: JobCheckpointer) -> bool:
        """False if the job was stopped first. The first engine refines the grid, and any other follows it."""
        answered = 0
        while indices := range(answered, len(self.grid)):
            if not self._answer(engine, indices, scan, checkpointer):
                return False
            answered = len(self.grid)
            if self.grid.refined and engine == self.order.engines[0]:
                self._collect(checkpointer)
                for parameters, refinement in self.refinements.items():
                    next_round = partial(refinement.next_round, partial(self._answer_at, engine))
                    for name, tilts in on_first_rank(self.ranks, next_round).items():
                        self.grid.add(name, tilts, parameters)
        return True

    def _answer(self, engine: str, indices: Sequence[int], scan: Scan, checkpointer: JobCheckpointer) -> bool:
        began = time.monotonic()
        scan.work(engine, self.ranks, indices, self.done)
        self.times[f"{engine}_seconds"] = self.times.get(f"{engine}_seconds", 0.0) + time.monotonic() - began
        self.done.update(*self.ranks.gather(checkpointer.finished.keys() - self.done))
        return self.done.issuperset(point_key(engine, index) for index in indices)

    def _typical_indices(self) -> dict[Parameters, int]:
        """For each problem with profiles, the point at zero tilt that they are shown beside. It may be an extra one."""
        found = {}
        for place, (parameters, problem) in enumerate(self.problems.items()):
            detailed = list(filter(self.detail.is_detailed, self.grid.indices[parameters]))
            if problem.dynamics.has_profile and self.detail.keeps_any and detailed:
                unbiased = (index for index in detailed if self.grid.goals[index].is_unbiased)
                found[parameters] = next(unbiased, -1 - place)
        return found

    def _answer_at(self, engine: str, index: int) -> Answer:
        return from_record(self.records[point_key(engine, index)], None).answers[engine]

    def _collect(self, checkpointer: JobCheckpointer) -> None:
        """Bring the first rank the records that it lacks."""
        fresh = {key: record for key, record in checkpointer.finished.items() if key not in self.collected}
        self.collected.update(fresh)
        for records in self.ranks.collect(fresh):
            self.records |= records

    def present(self, results: Results) -> Status:
        self.console.show_results(results)
        return Status.DISAGREED if results.comparison and results.comparison["disagrees"] else Status.FINISHED

    def _count(self) -> str:
        engines = self.order.engines
        finished = sum(point_key(engine, index) in self.done for engine in engines for index in range(len(self.grid)))
        return f"{finished:,} of {len(self.grid) * len(engines):,} {'points' if len(engines) == 1 else 'answers'}"

    def _stop_early(self, start: Start, scan: Scan, checkpointer: JobCheckpointer, summary: str) -> Status:
        checkpointer.flush()
        if self.ranks.rank == 0:
            checkpointer.record_identity()
        for fault in filter(None, self.ranks.gather(checkpointer.fault)):
            raise JobError(f"{summary}, but the checkpoint could not be brought up to date: {fault}")
        self.console.notify(f"{summary}; {start.folder} holds a checkpoint, and --resume continues from it")
        self._collect(checkpointer)
        unfinished = {key: record for part in self.ranks.collect(scan.unfinished) for key, record in part.items()}
        on_first_rank(self.ranks, partial(self._save_partial, start, self.records | unfinished))
        return Status.STOPPED

    def _save_partial(self, start: Start, records: Mapping[str, Record]) -> None:
        """The checkpoint is safe by now, so a failure here loses nothing."""
        if not records:
            return
        results = self._results(start.identity, records, is_partial=True)
        try:
            save(results, start.folder)
            results = replace(results, folder=start.folder)
        except OSError as error:
            self.console.notify(f"cannot save the finished points beside the checkpoint: {error.strerror}")
        self.console.show_results(results)

    def _assemble(self, identity: Identity, checkpointer: JobCheckpointer) -> bool:
        """False if it was stopped, which it may be since a comparison can solve horizons again."""
        try:
            self.results = self._results(identity, self.records, checkpointer.interruptible)
        except Stopped:
            return False
        return True

    def _conclude(self, start: Start) -> Status:
        results, checkpoint = self.results, Checkpoint(start.folder)
        try:
            save(results, start.folder)
        except OSError as error:
            self.console.show_results(results)
            with suppress(OSError):
                checkpoint.write_points(start.identity, self.records)
            raise JobError(f"cannot save to {start.folder}: {error.strerror}; make room, then add --resume") from None
        checkpoint.remove()
        return self.present(replace(results, folder=start.folder))

    def _notices(self) -> list[str]:
        of_problems = [notice for problem in self.problems.values() for notice in problem.notices]
        of_refining = [notice for refinement in self.refinements.values() for notice in refinement.notices]
        return list(dict.fromkeys([*of_problems, *self.detail.notices(len(self.grid)), *of_refining]))

    def _results(
        self,
        identity: Identity,
        records: Mapping[str, Record],
        interruptible: Callable[[], Any] = nullcontext,
        is_partial: bool = False,
    ) -> Results:
        engines, typical = self.order.engines, self._typical_indices()
        points: list[Point] = []
        for parameters, problem in self.problems.items():
            found = assembled(records, self.grid.order(parameters), engines, problem)
            if parameters in typical:
                found = with_typical(found, assembled(self.records, [typical[parameters]], engines, problem))
            points += checked_for_convexity(found, problem, earlier=len(points))
        notices = self._notices()
        for notice in notices:
            if notice not in self.told:
                self.told.append(notice)
                self.console.notify(notice)
        finished = sum(len(point.answers) == len(engines) and not point.unfinished for point in points)
        if is_partial:
            notices.insert(0, f"these results are partial: the run was stopped with {self._count()} done")
        comparison = None
        if self.order.command == "compare":
            with interruptible():
                points, comparison = judged(points, self.problems, self.runs, may_solve=not is_partial)
        return Results(
            command=self.order.command,
            **provenance.of_problems([provenance.summary(*each) for each in self.problems.items()]),
            partial={"finished": finished, "planned": len(self.grid)} if is_partial else None,
            notices=notices,
            comparison=comparison,
            run=provenance.resolved(self.run, self.order),
            seed=identity.seed,
            fingerprint=identity.fingerprint,
            versions=provenance.versions(self.ranks.size),
            ranks=self.ranks.size,
            times=self.times | {"seconds": time.monotonic() - self.began},
            points=points,
        )
