"""The rounds of one estimate, at a given size or until it is precise enough."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cloning.chain import Radius, Setup
from cloning.population.replica import Plan, Record, run_replicas, work_of
from cloning.runtime.checkpointer import Checkpointer
from cloning.runtime.ranks import Ranks
from cloning.settings import Settings
from cloning.statistics.estimators import summarise
from cloning.statistics.fluxes import Fluxes, estimate_fluxes
from cloning.statistics.sizing import first_plan, next_lag, next_plan
from cloning.statistics.verdict import FEWEST_BLOCKS, UNENDING, Assessment, over_budget

_LONGEST_PASSAGE = 10_000  # steps on average, before a run of given size falls back on the budget
_FINE_FLUXES_UP_TO_LINKS = 5000


@dataclass(frozen=True)
class Outcome:
    """`reason` is None for a reliable answer.

    `assessment` is None where no round ended; past the divergence, `divergence` is the growth of unending passages.
    """

    reason: str | None
    walker_steps: int
    assessment: Assessment | None = None
    divergence: float | None = None
    fluxes: Fluxes | None = None
    rounds: list[dict[str, float]] = field(default_factory=list)
    survey: Any = None


class Rounds:
    def __init__(
        self, setup: Setup, radius: Radius, settings: Settings, name: str, ranks: Ranks, checkpointer: Checkpointer
    ) -> None:
        self.setup, self.radius, self.name, self.ranks, self.checkpointer = setup, radius, name, ranks, checkpointer
        assert settings.budget
        self.settings, self.budget = settings, settings.budget
        self.outcome = Outcome(UNENDING, 0)
        self.assessments: list[Assessment] = []
        self._records: list[Record] = []

    def of_given_size(self, steps: int) -> Outcome:
        lag = min(self.settings.lag or self.pilot_lag(max(1, steps // FEWEST_BLOCKS)), steps)
        walkers = self.settings.walkers or 1024
        self.outcome = Outcome(UNENDING, 0)
        # Without a ceiling, passages may never end.
        most_work = max(walkers, 4096) * steps * _LONGEST_PASSAGE * (self.setup.bounds is not None)
        plan = first_plan(self.settings, self.setup, self.budget)
        self._run(replace(plan, walkers=walkers, steps=steps, lag=lag, most_work=max(most_work, plan.most_work)))
        return replace(self.outcome, reason=self.outcome.reason or self.setup.mean_caveat, fluxes=self._fluxes())

    def until_precise(self) -> Outcome:
        left: float = self.budget
        refine_fluxes = self.settings.fluxes or self.setup.mover.layout.tagged_links <= _FINE_FLUXES_UP_TO_LINKS
        plan: Plan | None = first_plan(self.settings, self.setup, left)
        fluxes = None
        while plan and (added := self._run(plan)):
            left -= added
            last, work = self.assessments[-1], self._work(plan, self._records)
            if self.setup.caveat or np.any(last.carried > last.goal / 2):
                left = min(left, self.budget / 64 - added)  # more walkers cannot mend either
            fluxes = self._fluxes() if refine_fluxes else None
            plan = next_plan(self.assessments, fluxes, work, left, self.settings)
        self.outcome = replace(self.outcome, fluxes=fluxes or self._fluxes())
        if not self.outcome.reason:
            reason = over_budget(last.half_widths, last.goal, self.budget) or self.setup.mean_caveat
            return replace(self.outcome, reason=reason)
        if self.assessments and not self.setup.caveat and last.failures[0].remedy:
            return replace(self.outcome, reason=f"{self.outcome.reason} (a larger budget may also do)")
        return self.outcome

    def pilot_lag(self, longest: int) -> int:
        """The shortest lag that outlasts the correlations in small populations, but at most `longest`."""
        plan = first_plan(replace(self.settings, walkers=None, replicas=4), self.setup, self.budget)
        plan, left = replace(plan, tallies_links=False), self.budget / 16
        while plan.lag < longest and left > 0 and (work := self._run(plan)):
            if (lag := next_lag(self.assessments)) == plan.lag:
                break
            plan, left = replace(plan, lag=lag, steps=plan.blocks * lag), left - work
        return min(plan.lag, longest)

    def _run(self, plan: Plan) -> int:
        """Bring `outcome` up to date with one more round. Returns the work added, or 0 if it had to give up."""
        mover, before = self.setup.mover, self.outcome
        name = f"{self.name}-{len(self.assessments)}-{plan.walkers}-{plan.steps}"
        kept = self._records if self.assessments and plan.extends(self.assessments[-1].plan) else []
        new = run_replicas(mover, plan, name, self.ranks, self.checkpointer, first=len(kept))
        records = kept + new
        made = sum(record.walker_steps.item() for record in new)
        if any(record.blocks.sum() < plan.blocks for record in records):
            self.outcome = replace(before, walker_steps=before.walker_steps + made)
            return 0
        assessment = Assessment(summarise(records, plan, self.setup), plan, self.setup, self.radius, self.settings)
        self.assessments.append(assessment)
        self._records = records
        row = {"walkers": plan.walkers, "steps": plan.steps, "lag": plan.lag, "scgf": float(assessment.value[0])}
        self.outcome = Outcome(
            self.setup.caveat or next((failure.reason for failure in assessment.failures), None),
            before.walker_steps + made,
            assessment,
            rounds=[*before.rounds, row | {"half_width": float(assessment.half_widths[0])}],
        )
        return self._work(plan, new)

    def _fluxes(self) -> Fluxes | None:
        links = self.setup.mover.layout.tagged_links
        return estimate_fluxes(self._records, links) if links and self.outcome.assessment else None

    def _work(self, plan: Plan, records: list[Record]) -> int:
        made = sum(record.walker_steps.item() for record in records)
        generations = sum(record.generations.item() for record in records)
        taking_up = generations * plan.walkers * (self.setup.first_size.move_cost if self.setup.first_size else 0)
        return work_of(plan.walkers, made + int(taking_up), generations)
