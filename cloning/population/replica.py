"""The run of one population, from its start or from a checkpoint to the record of its time series."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from cloning.population.ancestry import BLOCKS, PAIRS, TALLIED, Ancestry
from cloning.population.mover import Mover
from cloning.population.population import LONGEST_INTERVAL, Counters, Population
from cloning.population.snapshots import Snapshots
from cloning.runtime.checkpointer import Arrays, Checkpointer, Request, Stopped
from cloning.runtime.primitives import Floats
from cloning.runtime.ranks import Ranks

Result = TypeVar("Result")
BURN_IN = 1 / 4  # of a round
_AMPLE_BURN_IN = 12  # blocks, beyond which the share may fall to `Plan.least_burn_in`
_MOST_BINS = 64
_STORED_NAMES = {"ticks": "generations"}  # as format 1 checkpoints name the fields of a record
_WORK_BETWEEN_POLLS = 2_000_000  # walker-steps on each rank
_SECONDS_BETWEEN_POLLS = 0.5  # at most, where steps are dear
_GENERATION_WORK = 3000  # a generation's fixed cost, in walker-steps


@dataclass(frozen=True)
class Plan:
    """The size of a round. A population gives up once its work passes `most_work` walker-steps."""

    walkers: int
    steps: int
    lag: int
    replicas: int
    most_work: float
    tallies_links: bool = True
    longest_interval: int = LONGEST_INTERVAL
    least_burn_in: float = BURN_IN

    @property
    def blocks(self) -> int:
        return self.steps // self.lag

    @property
    def bins(self) -> int:
        """The time series is kept as sums over this many stretches, so memory does not grow with the steps."""
        return min(self.blocks, _MOST_BINS)

    @property
    def burn_in_bins(self) -> int:
        share = min(BURN_IN, max(self.least_burn_in, _AMPLE_BURN_IN / max(self.blocks, 1)))
        return min(max(int(self.bins * share), BLOCKS), self.bins - 1)

    @property
    def burn_in(self) -> int:
        """The steps before the first measured bin."""
        return self.steps % self.lag + self.lag * -(-self.burn_in_bins * self.blocks // self.bins)

    def extends(self, earlier: "Plan") -> bool:
        """Whether it only adds replicas, so that the earlier ones still count."""
        return self.replicas > earlier.replicas and astuple(self)[:3] == astuple(earlier)[:3]

    def bin_of(self, block: int) -> int:
        return block * self.bins // self.blocks


class Record(NamedTuple):
    """Sums over the blocks in each bin, with the fields of `Ancestry.moments`.

    `crossings` lists links, and then their tallies in each half of the measured time, by block.
    """

    blocks: Floats
    growth: Floats
    sums: Floats
    products: Floats
    kinship: Floats
    crossings: NDArray[np.int64]
    walker_steps: NDArray[np.int64]
    generations: NDArray[np.int64]
    spread: Floats


def work_of(walkers: int, walker_steps: int, generations: int) -> int:
    """Walker-steps, or what the generations cost in that unit where walkers are few or mostly waiting."""
    return max(walker_steps, generations * max(walkers, _GENERATION_WORK))


def run_replicas(
    mover: Mover, plan: Plan, name: str, ranks: Ranks, checkpointer: Checkpointer, first: int = 0
) -> list[Record]:
    """The replicas of a round, from the `first` on. `name` keys their random numbers and their checkpoints."""

    def run(replica: int, group: Ranks) -> Record:
        return _Replica(mover, plan, replica, f"{name}-{replica}", group, checkpointer).run()

    return map_unless_stopped(ranks, run, range(first, plan.replicas))


def map_unless_stopped(ranks: Ranks, run: Callable[[int, Ranks], Result], replicas: range) -> list[Result]:
    """`Ranks.map`, where `Stopped` in one group is raised in all, once the others have heard of it."""

    def attempt(replica: int, group: Ranks) -> Result | None:
        try:
            return run(replica, group)
        except Stopped:
            return None

    results = [result for result in ranks.map(attempt, replicas) if result is not None]
    if len(results) < len(replicas):
        raise Stopped
    return results


class _Replica:
    def __init__(
        self, mover: Mover, plan: Plan, replica: int, name: str, ranks: Ranks, checkpointer: Checkpointer
    ) -> None:
        self.mover, self.plan, self.replica, self.name = mover, plan, replica, name
        self.ranks, self.checkpointer = ranks, checkpointer
        self.snapshots = Snapshots(name, ranks, checkpointer)

    def run(self) -> Record:
        saved = self.checkpointer.load(self.name) if self.ranks.rank == 0 else None
        if record := self.ranks.broadcast(saved if saved and "counters" not in saved else None):
            return Record(**{_STORED_NAMES.get(name, name): array for name, array in record.items()})
        self._set_up()
        if self.ranks.broadcast(saved is not None) and not self._restore(saved or {}):
            self._set_up()
        del saved
        plan, counters = self.plan, self.population.counters
        lead_in = plan.steps % plan.lag
        next_poll = overdue = 0.0
        while counters.time < plan.steps:
            work = work_of(plan.walkers, counters.walker_steps, counters.generations)
            if self.mover.layout.passages and work > plan.most_work:
                break
            if work >= next_poll or self.population.seconds > overdue:
                next_poll = work + _WORK_BETWEEN_POLLS * self.ranks.size
                overdue = self.population.seconds + _SECONDS_BETWEEN_POLLS
                self._poll()
            block = (counters.time - lead_in) // plan.lag
            until = lead_in + (block + 1) * plan.lag
            self.population.next_generation(until)
            if counters.time == until:
                self._close_block(block)
        return self._finish()

    def _set_up(self) -> None:
        layout, plan, bins = self.mover.layout, self.plan, self.plan.bins
        self.population = Population(
            self.mover, plan.walkers, self.replica, self.name, self.ranks, plan.longest_interval
        )
        self.ancestry = Ancestry(self.population)
        self.tallies = np.zeros((2, len(TALLIED), layout.tagged_links * plan.tallies_links), np.int64)
        self.series: Arrays = {
            "blocks": np.zeros(bins),
            "growth": np.zeros(bins),
            "sums": np.zeros((bins, BLOCKS, layout.sums)),
            "products": np.zeros((bins, len(PAIRS), layout.sums, layout.sums)),
            "kinship": np.zeros(bins),
        }

    @property
    def _columns(self) -> Arrays:
        """All that has a column for each of this rank's walkers."""
        return {"walkers": self.population.walkers, "history": self.ancestry.history}

    def _save(self) -> None:
        population = self.population
        common = self.series | {"counters": population.counters.as_array(), "tallies": self.ranks.total(self.tallies)}
        self.snapshots.save(common, self._columns, population.first, population.counters.generations)

    def _restore(self, saved: Arrays) -> bool:
        """From what the first rank has loaded. False if some of the walkers are lost."""
        if not self.snapshots.restore(saved, self._columns, self.population.first):
            return False
        common = self.ranks.broadcast({name: saved[name] for name in (*self.series, "counters") if saved})
        self.population.counters = Counters.from_array(common.pop("counters"))
        self.series = {name: np.array(array) for name, array in common.items()}
        if self.ranks.rank == 0:
            self.tallies += saved["tallies"]
        return True

    def _close_block(self, block: int) -> None:
        plan, counters = self.plan, self.population.counters
        growth, counters.growth = counters.growth, 0.0
        if block < 0:
            self.population.clear_accumulators()
            return
        self.ancestry.close_block(first=block == 0)
        place = plan.bin_of(block)
        self.series["blocks"][place] += 1
        self.series["growth"][place] += growth
        if place >= plan.burn_in_bins:
            for name, moment in zip(("sums", "products", "kinship"), self.ancestry.moments(), strict=True):
                self.series[name][place] += moment
            if self.tallies.size:
                self.ancestry.tally(self.tallies[int(2 * place >= plan.burn_in_bins + plan.bins)])

    def _poll(self) -> None:
        plan, time = self.plan, self.population.counters.time
        self.checkpointer.report(f"{plan.walkers:,} walkers", (self.replica + time / plan.steps) / plan.replicas)
        request = max(self.ranks.gather(self.checkpointer.poll()))
        if request >= Request.SAVE and self.population.counters.generations:
            self._save()
        if request == Request.STOP:
            raise Stopped

    def _finish(self) -> Record:
        counters, tallies = self.population.counters, self.ranks.total(self.tallies).reshape(2 * len(TALLIED), -1)
        links = np.flatnonzero(tallies.any(axis=0))
        crossings = np.empty((1 + len(tallies), len(links)), np.int64)
        crossings[0] = links
        tallies.take(links, axis=1, out=crossings[1:], mode="clip")
        record = Record(
            **self.series,
            crossings=crossings,
            walker_steps=np.array([counters.walker_steps]),
            generations=np.array([counters.generations]),
            spread=np.array([counters.spread]),
        )
        if self.ranks.rank == 0:
            self.checkpointer.save(self.name, record._asdict(), finished=True)
        return record
