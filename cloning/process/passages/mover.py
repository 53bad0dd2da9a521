"""The `PassageMover` of a process."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cloning.passages.mover import End, Integers, Moved, Orders, Singles, look
from cloning.process.passages.condition import NEVER, Condition
from cloning.process.passages.exhaustion import exhaustible, reachable
from cloning.process.passages.jumps import Errand, Scratch, build_rows, move_rows
from cloning.process.passages.outlook import season_of_timetable
from cloning.process.passages.tables import WIDTH, Tables, tabulate
from cloning.process.process import Process
from cloning.process.starts import draw_starts
from cloning.runtime.primitives import Floats
from rarewalk_kernels.calls import slices
from rarewalk_kernels.lazy import per_thread

_NO_BOUNDS = np.empty(0)


@dataclass(frozen=True, eq=False)
class ProcessPassage:
    """`source` is a configuration, or None for the process's own start."""

    process: Process
    rule_names: tuple[str, ...]
    source: NDArray[np.uint8] | None
    target: Condition
    avoid: Condition = NEVER

    @cached_property
    def tabulated(self) -> tuple[Tables, Integers]:
        return tabulate(self.process, self.source)

    @cached_property
    def failures(self) -> tuple[End, ...]:
        return (End.AVOIDED,) * (self.avoid is not NEVER) + (End.DEAD_END,) * self._may_end_short()

    def _may_end_short(self) -> bool:
        """False if the rules show that every dead end meets a condition. None holds a state that always has a jump."""
        process = self.process
        if len(resting := process.resting_states) != 1:
            return bool(resting)
        mover = ProcessPassageMover(
            replace(self, source=np.full(process.nodes, resting[0], np.uint8)), np.zeros(len(process.observables))
        )
        return bool(look(mover, mover.start(np.uint64(0), 1), End.TARGET).end[0] == End.DEAD_END)

    def mover(self, tilt: Floats) -> "ProcessPassageMover":
        return ProcessPassageMover(self, tilt)


class ProcessPassageMover:
    def __init__(self, passage: ProcessPassage, tilt: Floats) -> None:
        self._passage, self.tilt = passage, np.ascontiguousarray(tilt, np.float64)
        process, (self._tables, classes) = passage.process, passage.tabulated
        pairs, self.kinds = np.unique(classes[:, :2], axis=0, return_inverse=True)
        self.kind_names = [f"rule {passage.rule_names[rule]!r}" for rule, _ in pairs]
        contexts = np.unique(classes[:, ::2], axis=0, return_inverse=True)[1]
        traits = np.hstack([np.eye(each.max() + 1)[each] for each in (classes[:, 0], self.kinds, contexts)])
        self.traits: Singles = np.unique(traits, axis=1).astype(np.float32)
        self.longest_move = max(32, process.nodes // 4)
        degrees = np.diff(self._tables.offsets).astype(np.float64)
        reach = degrees @ degrees / max(degrees.sum(), 1) * (len(self._tables.pushes) + len(self._tables.paired))
        self.jump_cost = 4 + len(classes) / 20 + reach / 8
        self._exhaustible, self._heads = exhaustible(process), process.heads.astype(np.int64)
        self.move_cost = 30 + len(classes) / 2 + len(self._exhaustible) * len(process.heads) / 20 + process.nodes / 50
        # Total rates become numbers of channels, roughly, whose square roots fluctuate by about 1.
        typical = np.array([_typical_rate(rule.strength) * _typical_rate(rule.rates) for rule in process.rules])
        self._to_numbers = (self.traits * (self._tables.quanta / typical[classes[:, 0]])[:, None]).astype(np.float32)
        self._cells = int(self._tables.groups.max() + 1) * process.states
        self.feature_count = self._cells + self.traits.shape[1] + 2 * len(self._exhaustible)
        by_state = np.tile(np.eye(process.states), self._cells // process.states)
        probes = np.unique(np.vstack([np.eye(self._cells), by_state]), axis=0)
        self.probes = np.pad(probes, ((0, 0), (0, self.feature_count - self._cells)))
        self.season = process.timetable and season_of_timetable(process.timetable)
        self.row_bytes = 8 * int(self._tables.layout[WIDTH])

    @per_thread
    def _scratch(self) -> Scratch:
        passage, (rates, factors, exposure) = self._passage, np.zeros((3, len(self.kinds)))
        quantities = np.zeros(passage.process.states + len(self.tilt))
        stack = np.zeros((max(len(each.operands) for each in (passage.target, passage.avoid)), 3))
        return Scratch(quantities, stack, rates, factors, exposure, self._tables.quanta.copy())

    @property
    def failures(self) -> tuple[End, ...]:
        return self._passage.failures

    def start(self, key: np.uint64, walkers: int) -> Integers:
        """A random source is drawn again for as long as the passage would end there."""
        process, source = self._passage.process, self._passage.source
        if source is not None:
            return np.repeat(self._built(source[np.newaxis]), walkers, axis=0)
        found, drawn = list[Integers](), 0
        while sum(map(len, found)) < walkers:
            rows = self._built(process.unpacked(draw_starts(process, key, drawn + np.arange(walkers))))
            found, drawn = [*found, rows[look(self, rows, End.TARGET).end == End.GOING]], drawn + walkers
        return np.concatenate(found)[:walkers]

    def _built(self, configurations: NDArray[np.uint8]) -> Integers:
        process = self._passage.process
        rows = np.zeros((len(configurations), self._tables.layout[WIDTH]), np.int64)
        rows[:, : process.nodes] = configurations
        for part in slices(len(rows), 4 * (len(process.heads) + process.nodes)):
            build_rows(self._tables, rows[part], rows[part].view(np.float64))
        return rows

    def move(
        self, rows: Integers, places: Integers, factors: Singles, left: Floats, orders: Orders, key: np.uint64
    ) -> Moved:
        passage, tables, walkers, classes = self._passage, self._tables, len(places), len(self.kinds)
        gap, low, high = orders.basin or (math.inf, _NO_BOUNDS, _NO_BOUNDS)
        longest = int(orders.jumps.max(initial=0))
        departures = -1.0 if orders.departures is None else orders.departures
        if self.season and not orders.is_timed:  # A wait's length decides the stage in which it ends.
            orders, left = orders._replace(is_timed=True), np.full(walkers, math.inf)
        basin = np.array(gap, np.float64, ndmin=1), np.atleast_2d(low), np.atleast_2d(high)
        plain = int(orders.goal), orders.jumps, orders.is_timed, *basin, departures, orders.exploring
        errand = Errand(*plain, self.tilt, *passage.target, *passage.avoid)
        moved = Moved(
            end=np.empty(walkers, np.int8),
            gain=np.empty(walkers),
            sums=np.zeros((walkers, len(self.tilt) + 1)),
            gap=np.empty(walkers),
            counts=np.empty((walkers, self._cells)),
            features=np.empty((walkers, classes), np.float32),
            fired=np.zeros((walkers, classes + 1), np.float32),
            exposure=np.zeros((walkers, classes + 1), np.float32),
            factors=factors,
            jumps=np.zeros((walkers, longest * orders.logs_jumps, 4)),
        )
        floats, period = rows.view(np.float64), self.season and self.season.period
        for part in slices(walkers, 8 * self.jump_cost * (longest + 1)):
            span = part.start, part.stop
            move_rows(tables, period, errand, self._scratch, rows, floats, places, left, key, span, moved)
        numbers = [moved.counts, moved.features @ self._to_numbers]
        numbers += [reachable(passage.process.offsets, self._heads, rows, places, *each) for each in self._exhaustible]
        jumps = moved.jumps[np.arange(longest) < moved.fired[:, -1:]] if orders.logs_jumps else np.empty((0, 4))
        return moved._replace(features=np.sqrt(np.concatenate(numbers, axis=1, dtype=np.float32)), jumps=jumps)


def _typical_rate(values: Floats) -> float:
    return float(values[values > 0].mean()) if values.any() else 1.0
