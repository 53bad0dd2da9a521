"""The question of long times: the SCGF, and the statistics of the biased trajectories far from their ends."""

import math
from dataclasses import replace

from cloning.chain import Setup
from cloning.population.population import Population
from cloning.population.time_series import BlockedPlan, TimeSeries
from cloning.questions.rounds import Outcome, run_rounds
from cloning.runtime.checkpointer import Arrays, Stopped
from cloning.statistics.estimators import FEWEST_BLOCKS, LongTimeAssessment
from cloning.statistics.lineages import Lineages
from cloning.statistics.series import filled_bins
from cloning.statistics.sizing import as_trial, first_plan, next_lag, next_plan, with_tags
from cloning.work import Work

UNENDING = 'passages did not end within the budget; set guide = "auto", or raise x or budget'
_LONGEST_PASSAGE = 10_000  # steps on average, before a run of given size falls back on the budget
_GIVEN_WALKERS = 1024
_PILOT_REPLICAS, _PILOT_SHARE = 4, 1 / 16  # the second of the budget
_FEWEST_BINS = 4  # after the burn-in, for a stopped run to have an estimate


class LongTime:
    """Its methods that run rounds are collective."""

    unended = UNENDING

    def __init__(self, setup: Setup, work: Work) -> None:
        self.setup, self.sizes_itself, self._work, self._settings = setup, not work.settings.steps, work, work.settings
        self._earlier: list[Lineages] = []

    def answer(self) -> Outcome[LongTimeAssessment]:
        settings, budget = self._settings, self._work.budget
        plan = self._limited(first_plan(self.setup.sizes, settings), budget)
        if steps := settings.steps:
            lag = min(settings.lag or self.pilot_lag(max(1, steps // FEWEST_BLOCKS)), steps)
            walkers, bounds = settings.walkers or _GIVEN_WALKERS, self.setup.bounds
            # Without a ceiling, passages may never end.
            most_work = max(max(walkers, 4096) * steps * _LONGEST_PASSAGE * bool(bounds), plan.most_work)
            plan = replace(plan, walkers=walkers, steps=steps, lag=lag, most_work=most_work)
        plan = with_tags(plan, self.setup, settings)
        return run_rounds(self, plan if steps else as_trial(plan, settings), self._work)

    def pilot_lag(self, longest: int) -> int:
        """The shortest lag that outlasts the correlations in small populations, but at most `longest`."""
        plan = first_plan(self.setup.sizes, replace(self._settings, walkers=None, replicas=_PILOT_REPLICAS))
        plans, budget = [replace(self._limited(plan, self._work.budget), tagged_replicas=0)], self._work.budget
        earlier: list[Lineages] = []

        def lengthened(last: LongTimeAssessment, _: int, left: float) -> BlockedPlan | None:
            lag = next_lag(last.lineages, earlier)
            earlier.append(last.lineages)
            plans.append(replace(last.plan, lag=lag, steps=last.plan.blocks * lag))
            return plans[-1] if last.plan.lag < lag < longest and left > (1 - _PILOT_SHARE) * budget else None

        try:
            run_rounds(self, plans[0] if plan.lag < longest else None, self._work.part("pilot"), lengthened)
        except Stopped:
            raise Stopped from None  # a pilot is no estimate
        return min(plans[-1].lag, longest)

    def recorder(self, plan: BlockedPlan, population: Population) -> TimeSeries:
        return TimeSeries(plan, population)

    def assess(self, records: list[Arrays], plan: BlockedPlan) -> LongTimeAssessment | None:
        if filled_bins(records, plan) < min(plan.bins, plan.burn_in_bins + _FEWEST_BINS):
            return None
        return LongTimeAssessment(records, plan, self.setup, self._settings, self._work.radius.error)

    def next_plan(self, last: LongTimeAssessment, work: int, left: float) -> BlockedPlan | None:
        plan = next_plan(last, self._earlier, work, left, self._settings) if self.sizes_itself else None
        self._earlier.append(last.lineages)
        return plan and self._limited(with_tags(plan, self.setup, self._settings), 2 * left)

    def _limited(self, plan: BlockedPlan, work: float) -> BlockedPlan:
        """Steps come to an end, but a passage may not."""
        return replace(plan, most_work=work / self._settings.replicas if self.setup.mover.layout.passages else math.inf)
