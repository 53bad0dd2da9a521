"""The question of a finite horizon: Z itself, from a given start, with the means and the law of a count.

A population's Z is unbiased (Del Moral, Feynman-Kac Formulae, 2004), so replicas are averaged as Z and not as ln Z,
and means are weighted likewise.
"""

import math
from dataclasses import replace

import numpy as np

from cloning.budget import ErrorTerm, FailedCheck
from cloning.chain import Setup
from cloning.errors import require_few_steps
from cloning.population.driver import Plan
from cloning.population.population import Population
from cloning.population.totals import Totals
from cloning.questions.long_time import UNENDING
from cloning.questions.rounds import Outcome, run_rounds
from cloning.runtime.checkpointer import Arrays
from cloning.runtime.primitives import Floats
from cloning.settings import Settings
from cloning.statistics.batches import Batches
from cloning.statistics.error_terms import NOISE, ROUNDING, UNSEEN
from cloning.statistics.estimators import MOST_WALKERS
from cloning.statistics.verdict import Assessment, goal_of
from cloning.work import Work

_FEWEST_REPLICAS = 16
_FIRST_WALKERS, _FIRST_WALKERS_FOR_A_LAW = 512, 8192
_LEAST_GROWTH, _MOST_GROWTH, _WORTHWHILE_GROWTH, _MARGIN = 4.0, 64.0, 1.5, 1.5  # of the walkers, from round to round
_AMPLE_WALKERS, _LEAST_TOP_UP = 16_384, 1.2
_HOPELESS = 4  # times the budget; a run whose noise would need more stops early
_WIDEST_SPREAD = 0.5  # of ln Z between replicas; beyond it their mean is ruled by the few largest
_DISCARDED = -1e11  # a ln Z below this is that of walkers that were all discarded
_ALL_DISCARDED = "every walker failed or was lost, so the chance is too small for them to find; raise walkers or budget"
_TOO_LONG = "the duration holds more jumps than the budget pays for; raise budget"


class HorizonAssessment(Assessment):
    """`value` holds ln Z over `length`, and then each mean.

    `totals` are the values that the count reached, `probabilities` the walkers' shares, and `noise` their half-widths.
    """

    def __init__(self, records: list[Arrays], plan: Plan, setup: Setup, settings: Settings, length: float) -> None:
        self.plan, logarithms = plan, np.concatenate([record["growth"] for record in records])
        weights, spread = np.exp(logarithms - logarithms.max()), float(logarithms.std())
        log_partition, self._weights = logarithms.max() + math.log(weights.mean()), weights / weights.mean()
        means, mean_noise = self._average(np.array([record["sums"] for record in records]) / length)
        value, noise = np.append(log_partition / length, means), float(Batches(self._weights[:, np.newaxis]).half_width)
        pace, unseen = plan.steps / length, 3 / (plan.walkers * len(records))
        rounding = 2.0**-22 * np.abs(value) + setup.precision * pace * (
            np.append(1, setup.reach) if setup.timing else 1
        )
        terms = (
            ErrorTerm(NOISE, np.append(noise * (1 + noise) / length, mean_noise * (1 + spread)), "replicas"),
            ErrorTerm(UNSEEN, np.append(0, unseen * pace * setup.reach), "replicas"),
            ErrorTerm(ROUNDING, rounding, None, is_bound=True),
        )
        uneven = FailedCheck(f"ln Z differs by {spread:.2g} between replicas; raise walkers", "walkers")
        failures = [uneven] if spread > _WIDEST_SPREAD else []
        super().__init__(value, goal_of(value, settings, setup), terms, failures, setup.bounds)
        self.totals = np.unique(np.concatenate([record["totals"] for record in records]))
        shares = np.zeros((len(records), len(self.totals)))
        for row, record in zip(shares, records, strict=True):
            row[np.searchsorted(self.totals, record["totals"])] = record["shares"]
        self.probabilities, self.noise = self._average(shares)
        self.log_partition, self.log_error = float(self.value[0] * length), float(self.half_widths[0] * length)

    def _average(self, rows: Floats) -> tuple[Floats, Floats]:
        """The weighted mean of a row for each replica, and its 95% half-width."""
        weights = self._weights[:, np.newaxis]
        mean = (weights * rows).mean(axis=0)
        return mean, Batches((weights * (rows - mean))[:, np.newaxis]).half_width


class Horizon:
    """`length` is in steps, passages or time, and `counted` is the observable whose distribution is wanted."""

    def __init__(self, setup: Setup, work: Work, length: float, counted: int | None) -> None:
        self.setup, self._work, self._length, self._counted = setup, work, length, counted
        self.sizes_itself = not work.settings.walkers
        self.unended = UNENDING if setup.mover.layout.passages else _TOO_LONG

    def answer(self) -> Outcome[HorizonAssessment]:
        """Collective."""
        settings, steps = self._work.settings, round(self._length / self.setup.step)
        require_few_steps(steps)
        walkers = settings.walkers or (_FIRST_WALKERS if self._counted is None else _FIRST_WALKERS_FOR_A_LAW)
        replicas = max(settings.replicas, _FEWEST_REPLICAS)
        may_not_end = self.setup.timing or self.setup.mover.layout.passages
        most_work = 2 * self._work.budget / replicas if may_not_end else math.inf
        outcome = run_rounds(self, Plan(walkers, steps, replicas, most_work), self._work)
        if steps == 1 and outcome.assessment and outcome.assessment.log_partition < _DISCARDED:
            return replace(outcome, reasons=[_ALL_DISCARDED], assessment=None)
        return outcome

    def recorder(self, plan: Plan, population: Population) -> Totals:
        return Totals(self._counted, plan, population)

    def assess(self, records: list[Arrays], plan: Plan) -> HorizonAssessment | None:
        if len(records) < 2 or any(record["time"] < plan.steps for record in records):
            return None
        return HorizonAssessment(records, plan, self.setup, self._work.settings, self._length)

    def next_plan(self, last: HorizonAssessment, work: int, left: float) -> Plan | None:
        if not self.sizes_itself or self.setup.caveats or not (last.failures or last.is_wide.any()):
            return None
        needed, room = np.max(last.half_widths / last.goal) ** 2, min(left / work, MOST_WALKERS / last.plan.walkers)
        if room < _MOST_GROWTH and np.max(last.budget.size_of(NOISE) / last.goal) ** 2 > _HOPELESS * left / work:
            return None
        if last.plan.walkers >= _AMPLE_WALKERS and not last.failures:  # More replicas waste none of the work so far.
            replicas = math.ceil(last.plan.replicas * min(_LEAST_TOP_UP * needed, _LEAST_GROWTH, 1 + left / work))
            return replace(last.plan, replicas=replicas) if 1 + left / work > _LEAST_TOP_UP else None
        factor = min(np.clip(_MARGIN * needed, _LEAST_GROWTH, _MOST_GROWTH), room)
        return replace(last.plan, walkers=int(last.plan.walkers * factor)) if factor >= _WORTHWHILE_GROWTH else None
