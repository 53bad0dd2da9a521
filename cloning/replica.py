"""The run of one population, from its start or from a checkpoint to the record of its time series."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from cloning.journal import Arrays, Journal, Request, Stopped
from cloning.lineages import BLOCKS, PAIRS, TALLIED, Lineages
from cloning.movers import Mover
from cloning.population import Population
from cloning.primitives import Floats
from cloning.team import Team

Result = TypeVar("Result")
_MOST_BINS = 64
_WORK_BETWEEN_POLLS = 2_000_000  # walker-steps on each rank
_TICK_WORK = 3000  # a tick's fixed cost, in walker-steps


@dataclass(frozen=True)
class Plan:
    """The size of a round. A population gives up once its work passes `most_work` walker-steps."""

    walkers: int
    steps: int
    lag: int
    replicas: int
    most_work: float

    @property
    def blocks(self) -> int:
        return self.steps // self.lag

    @property
    def bins(self) -> int:
        """The time series is kept as sums over this many stretches, so memory does not grow with the steps."""
        return min(self.blocks, _MOST_BINS)

    @property
    def burn_in_bins(self) -> int:
        return min(max(self.bins // 4, BLOCKS), self.bins - 1)

    @property
    def burn_in(self) -> int:
        """The steps before the first measured bin."""
        return self.steps % self.lag + self.lag * -(-self.burn_in_bins * self.blocks // self.bins)

    def bin_of(self, block: int) -> int:
        return block * self.bins // self.blocks


class Record(NamedTuple):
    """Sums over the blocks in each bin, with the fields of `Lineages.moments`.

    `crossings` lists links, and then their tallies in each half of the measured time, by block.
    """

    blocks: Floats
    growth: Floats
    sums: Floats
    products: Floats
    kinship: Floats
    crossings: NDArray[np.int64]
    walker_steps: NDArray[np.int64]
    ticks: NDArray[np.int64]
    spread: Floats


def work_of(walkers: int, walker_steps: int, ticks: int) -> int:
    """Walker-steps, or what the ticks cost in that unit where walkers are few or mostly waiting."""
    return max(walker_steps, ticks * max(walkers, _TICK_WORK))


def run_replicas(mover: Mover, plan: Plan, name: str, team: Team, journal: Journal) -> list[Record]:
    """All the replicas of a round. `name` keys their random numbers and their checkpoints."""

    def run(replica: int, group: Team) -> Record:
        return _Replica(mover, plan, replica, f"{name}-{replica}", group, journal).run()

    return map_unless_stopped(team, run, range(plan.replicas))


def map_unless_stopped(team: Team, run: Callable[[int, Team], Result], replicas: range) -> list[Result]:
    """`Team.map`, where `Stopped` in one group is raised in all, once the others have heard of it."""

    def attempt(replica: int, group: Team) -> Result | None:
        try:
            return run(replica, group)
        except Stopped:
            return None

    results = [result for result in team.map(attempt, replicas) if result is not None]
    if len(results) < len(replicas):
        raise Stopped
    return results


class _Replica:
    def __init__(self, mover: Mover, plan: Plan, replica: int, name: str, team: Team, journal: Journal) -> None:
        self.mover, self.plan, self.replica, self.name = mover, plan, replica, name
        self.team, self.journal = team, journal

    def run(self) -> Record:
        saved = self.team.broadcast(self.journal.load(self.name) if self.team.rank == 0 else None)
        if saved is not None and "walkers" not in saved:
            return Record(**saved)
        self._set_up(saved)
        plan, counters = self.plan, self.population.counters
        lead_in = plan.steps % plan.lag
        next_poll = 0.0
        while counters.time < plan.steps:
            work = work_of(plan.walkers, counters.walker_steps, counters.ticks)
            if self.mover.layout.passages and work > plan.most_work:
                break
            if work >= next_poll:
                next_poll = work + _WORK_BETWEEN_POLLS * self.team.size
                self._poll()
            block = (counters.time - lead_in) // plan.lag
            until = lead_in + (block + 1) * plan.lag
            self.population.tick(until)
            if counters.time == until:
                self._close_block(block)
        return self._finish()

    def _set_up(self, saved: Arrays | None) -> None:
        layout, bins = self.mover.layout, self.plan.bins
        self.population = Population(self.mover, self.plan.walkers, self.replica, self.name, self.team)
        self.lineages = Lineages(self.population)
        self.tallies = np.zeros((2, len(TALLIED), layout.tagged_links), np.int64)
        self.series: Arrays = {
            "blocks": np.zeros(bins),
            "growth": np.zeros(bins),
            "sums": np.zeros((bins, BLOCKS, layout.sums)),
            "products": np.zeros((bins, len(PAIRS), layout.sums, layout.sums)),
            "kinship": np.zeros(bins),
        }
        if saved is not None:
            self.population.restore(saved)
            first = self.population.first
            self.lineages.history[:] = saved["history"][..., first : first + self.population.count]
            self.series = {name: saved[name].copy() for name in self.series}
            self.tallies += saved["tallies"] * (self.team.rank == 0)

    def _close_block(self, block: int) -> None:
        plan, counters = self.plan, self.population.counters
        growth, counters.growth = counters.growth, 0.0
        if block < 0:
            self.population.clear_ledgers()
            return
        self.lineages.close_block(first=block == 0)
        place = plan.bin_of(block)
        self.series["blocks"][place] += 1
        self.series["growth"][place] += growth
        if place >= plan.burn_in_bins:
            for name, moment in zip(("sums", "products", "kinship"), self.lineages.moments(), strict=True):
                self.series[name][place] += moment
            if self.mover.layout.tagged_links:
                self.lineages.tally(self.tallies[int(2 * place >= plan.burn_in_bins + plan.bins)])

    def _poll(self) -> None:
        plan, time = self.plan, self.population.counters.time
        self.journal.report(f"{plan.walkers:,} walkers", (self.replica + time / plan.steps) / plan.replicas)
        request = max(self.team.gather(self.journal.poll()))
        if request >= Request.SAVE and self.population.counters.ticks:
            snapshot = self.population.snapshot() | {name: array.copy() for name, array in self.series.items()}
            snapshot["history"] = self.team.join(self.lineages.history)
            snapshot["tallies"] = self.team.total(self.tallies).copy()
            if self.team.rank == 0:
                self.journal.save(self.name, snapshot, finished=False)
        if request == Request.STOP:
            raise Stopped

    def _finish(self) -> Record:
        counters, tallies = self.population.counters, self.team.total(self.tallies).reshape(2 * len(TALLIED), -1)
        links = np.flatnonzero(tallies.any(axis=0))
        record = Record(
            **self.series,
            crossings=np.vstack([links, tallies[:, links]]),
            walker_steps=np.array([counters.walker_steps]),
            ticks=np.array([counters.ticks]),
            spread=np.array([counters.spread]),
        )
        if self.team.rank == 0:
            self.journal.save(self.name, record._asdict(), finished=True)
        return record
