"""The way in for passages: a chain and a tilt give an `Outcome`, in rounds that each add replicas."""

import math
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from cloning.errors import ModelFault
from cloning.passages.assessment import PassageAssessment
from cloning.passages.last_legs import LastLeg, affordable_replicas, last_legs
from cloning.passages.measuring import measure
from cloning.passages.mover import PassageMover
from cloning.passages.route import Crossing, Route, find_route, most_walkers
from cloning.questions.rounds import Outcome
from cloning.runtime.blas import serial_blas
from cloning.runtime.checkpointer import Arrays, Checkpointer, Stopped
from cloning.runtime.primitives import Floats, derive_key
from cloning.runtime.ranks import Ranks
from cloning.settings import Settings
from cloning.work import Work

_DEFAULT_BUDGET = 40_000_000_000
_BATCH, _FEWEST_BATCHES = 8, 4  # a batch is the replicas that move together
_MOST_GROWTH, _MARGIN = 4.0, 1.2  # of the replicas, from round to round
_BATCH_SHARE, _LAW_SHARE = 1 / 32, 1 / 8  # of the budget: for one leg of a batch, and for the entries of a law
_PATIENCE = 8  # rounds, for a check that more replicas may mend
_WAY_SHARE, _WAY_WORK, _WAY_REPLICAS, _LEGS_EACH = 0.1, 2e7, 48, 24
_WAITING = 0.01  # the share of Z by way of a basin, above which the way there leads out of that

PassageOutcome = Outcome[PassageAssessment]


class PassageChain(Protocol):
    def mover(self, tilt: Floats) -> PassageMover: ...


class PassageEngine:
    """Its methods are collective over `ranks`, as those of `Engine` are, and raise what those do."""

    def __init__(
        self, chain: PassageChain, deadline: float, settings: Settings, ranks: Ranks, checkpointer: Checkpointer
    ) -> None:
        self.chain, self.deadline, self.ranks, self.checkpointer = chain, deadline, ranks, checkpointer
        self.settings = replace(settings, budget=settings.budget or _DEFAULT_BUDGET)
        self._last: tuple[str, Route, PassageOutcome] | None = None

    def bytes_on_machine(self, tilt: Floats) -> int:
        """The memory that the walkers will need on this rank's machine."""
        mover = self.chain.mover(tilt)
        walkers = max(most_walkers(mover), _BATCH * (self.settings.walkers or 0))
        return 3 * walkers * mover.row_bytes * self.ranks.machine.size

    @serial_blas()
    def estimate(self, tilt: Floats, precision: float = 1.0, counted: int | None = None) -> PassageOutcome:
        """With the law of the observable `counted`, if one is given. Else its `profile` is a sample of last legs."""
        work = self._work(tilt, precision, counted)
        route, outcome = self._answer(tilt, counted, work)
        if (
            not outcome.assessment
            or outcome.reasons
            or counted is not None
            or precision > 1
            or work.settings.fluxes is False
        ):
            return outcome
        crossing, walker_work = _last_crossing(route, outcome)
        replicas = min(
            max(affordable_replicas(walker_work, max(_WAY_SHARE * outcome.walker_steps, _WAY_WORK)), 2), _WAY_REPLICAS
        )
        try:
            return replace(outcome, profile=last_legs(crossing, replicas, _LEGS_EACH, walker_work, work.part("way")))
        except Stopped:
            raise Stopped(outcome) from None

    @serial_blas()
    def sample(self, tilt: Floats, count: int) -> list[LastLeg]:
        """Each is from a population of its own, drawn by its weight from twice as many."""
        work = self._work(tilt, 1.0, None)
        route, outcome = self._answer(tilt, None, work)
        if not outcome.assessment:
            raise ModelFault(outcome.reasons[0])
        crossing, walker_work = _last_crossing(route, outcome)
        legs = last_legs(crossing, max(2 * count, _BATCH), 1, walker_work, work.part("sample"))
        if not legs:
            raise ModelFault("no sampled passage reached the target; ask for more, or raise budget")
        noise = np.random.default_rng(int(derive_key(work.name, "pick"))).gumbel(size=len(legs))
        order = np.argsort(-noise - [leg.log_weight for leg in legs])
        return [legs[place] for place in np.resize(order, count)]

    def _work(self, tilt: Floats, precision: float, counted: int | None) -> Work:
        wanted = self.settings.tolerance * precision, self.settings.mean_tolerance * precision
        settings = replace(self.settings, tolerance=wanted[0], mean_tolerance=wanted[1])
        key = derive_key(settings.seed, "passage", counted, [f"{number + 0.0:.9e}" for number in (*tilt, *wanted)])
        return Work(settings, self.ranks, self.checkpointer, f"{int(key):016x}")

    def _answer(self, tilt: Floats, counted: int | None, work: Work) -> tuple[Route, PassageOutcome]:
        if self._last and self._last[0] == work.name:
            return self._last[1:]
        try:
            route = find_route(self.chain.mover(tilt), self.deadline, counted, work)
        except Stopped:
            raise Stopped from None
        self._last = work.name, route, _rounds(route, work)
        return self._last[1:]


def _last_crossing(route: Route, outcome: PassageOutcome) -> tuple[Crossing, float]:
    """And the work of one walker."""
    last = outcome.assessment
    assert last
    waits = last.waiting > _WAITING or (route.stay and route.stay.is_last)
    crossing = route.escapes[0] if waits else route.direct
    return crossing, max(outcome.walker_steps - route.work, 1) / (last.walkers * last.replicas)


def _rounds(route: Route, work: Work) -> PassageOutcome:
    settings, mover = work.settings, route.direct.leg.mover
    outcome: PassageOutcome = Outcome(route.obstacles, not settings.walkers, int(route.work))
    if route.obstacles:
        return outcome
    learnt = max(each.learnt.walkers for each in (route.direct, *route.escapes))
    walkers = settings.walkers or min(2 * learnt, most_walkers(mover) // _BATCH)
    batches, wanted = list[Arrays](), max(_FEWEST_BATCHES, math.ceil(settings.replicas / _BATCH))
    while wanted > len(batches):
        try:
            batches += work.map(partial(_batch, route, walkers, work), range(len(batches), wanted))
        except Stopped as stop:
            batches += stop.so_far or []
            so_far = _assessed(outcome, batches, route, walkers, work) if batches else None
            raise Stopped(so_far and so_far.assessment and replace(so_far, reasons=[])) from None
        outcome = _assessed(outcome, batches, route, walkers, work)
        if (
            not (last := outcome.assessment)
            or not outcome.sizes_itself
            or not all(each.remedy for each in last.failures)
        ):
            break
        spent, excess = outcome.walker_steps - route.work, float(np.max(last.half_widths / last.goal))
        growth = min(_MARGIN * excess**2, (work.budget - route.work) / spent) if excess > 1 else 1.0
        if last.failures:
            growth = max(growth, min(2, _LAW_SHARE * work.budget / spent, _PATIENCE / len(outcome.rounds)))
        if last.law and (excess := last.law.excess(settings.tolerance)) > 1:
            growth = max(growth, min(_MARGIN * excess**2, _LAW_SHARE * work.budget / spent))
        wanted = 2 * math.ceil(len(batches) * min(growth, _MOST_GROWTH) / 2) if growth > 1.1 else 0
    return outcome


def _assessed(before: PassageOutcome, batches: list[Arrays], route: Route, walkers: int, work: Work) -> PassageOutcome:
    records = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    if "law" in records:
        records["law"][:, 0] += np.repeat(_BATCH * np.arange(len(batches)), [len(batch["law"]) for batch in batches])
    before = replace(before, walker_steps=int(route.work + records["work"].sum()))
    last = PassageAssessment(records, route, work.settings, walkers)
    reasons = [failure.reason for failure in last.failures]
    if not np.isfinite(last.value).all():
        return replace(before, reasons=reasons or [last.why_none], assessment=None)
    if before.sizes_itself and not reasons:
        reasons += filter(None, [last.over_budget(work.budget)])
    row = {
        "walkers": walkers,
        "replicas": last.replicas,
        "scgf": float(last.value[0]),
        "half_width": float(last.half_widths[0]),
    }
    return replace(before, reasons=reasons, assessment=last, rounds=[*before.rounds, row])


def _batch(route: Route, walkers: int, work: Work, number: int, group: Ranks) -> Arrays:
    own = replace(work, ranks=group)
    task = partial(measure, route, _BATCH, walkers, derive_key(work.name, "batch", number), _BATCH_SHARE * work.budget)
    work.checkpointer.report("sampling", 0.0)
    return own.remembered(f"batch-{walkers}-{number}", lambda: own.alone(task))
