"""A process under a schedule as the engine's `Chain`.

Over long times a step is whole periods, so that all blocks are alike. A horizon or a passage is one step. Either is
made in short parts, between which the walkers may be resampled.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from cloning.chain import Bounds, Footprint, Setup, Sizes, Timing, caveats
from cloning.errors import require_few_steps
from cloning.population.course import Course
from cloning.population.population import Population
from cloning.process.passages.condition import NEVER, Condition
from cloning.process.scheduled.cascades import missed_cascade
from cloning.process.scheduled.channels import RULE, Channels, ScheduledProcess, tabulate
from cloning.process.scheduled.events import FAILED, STUCK, Ends, States
from cloning.process.scheduled.mover import Starts, ThinningMover
from cloning.process.scheduled.patterns import averaged
from cloning.process.scheduled.scouts import drained, staying_growth
from cloning.process.scheduled.strata import FEWEST_WALKERS, by_total, towards_target
from cloning.process.seasonal.chain import UNSETTLED, SeasonalChain
from cloning.process.starts import draw_starts
from cloning.runtime.primitives import Floats, derive_key
from cloning.runtime.ranks import Ranks
from cloning.settings import Settings
from cloning.tallies import tallied
from cloning.work import Work

_SIZES = Sizes(walkers=512, lag=1, spare=4e6)
_FEWEST_PROPOSALS = 32  # in a step; or, if that is more, one for each node
_NODES_PER_PROPOSAL = 4  # in a part of a step
_SCOUT_TILT, _SCOUTS, _SCOUT_STEPS = 4.0, 64, 4
_BYTES_PER_CHANNEL = 250
_PASSAGE_SIZE = 10.0  # against which ln Z of a passage is judged


@dataclass(frozen=True, eq=False)
class ScheduledChain:
    """`source` is a configuration, or None for the frame's own start.

    With a `target` it has only a horizon of one passage, whose last observable is its duration. If an observable is
    `counted`, the walkers of a horizon are kept spread over its totals.
    """

    process: ScheduledProcess
    source: States | None
    seasonal: SeasonalChain | None = None
    target: Condition = NEVER
    avoid: Condition = NEVER
    deadline: float = math.inf
    counted: int | None = None
    has_passages, step_cost = False, 1

    @cached_property
    def channels(self) -> Channels:
        return tabulate(self.process)

    def footprint(self, settings: Settings) -> Footprint:
        frame, channels = self.process.frame, sum(rule.strength.size for rule in self.process.rules)
        return Footprint(4 + frame.nodes // 8, len(frame.observables), _BYTES_PER_CHANNEL * channels)

    def signature(self, tilt: Floats, tolerance: float) -> tuple[str, ...]:
        numbers = (*(tilt * self._reach(self._period)), self.deadline / self._period, tolerance * self._period)
        return (f"scheduled process {self.counted}", *(f"{number + 0.0:.9e}" for number in numbers))

    def normaliser(self) -> None:
        return None

    def prepare(self, tilt: Floats, work: Work) -> Setup:
        if self.seasonal and self._wants_guide(tilt, work):
            return self.seasonal.prepare(tilt, work)
        # Walkers leave a class for good, however fast it grows. With no tilt and no losses, they should.
        has_classes = self._is_tilted(tilt) and (self.seasonal or self._average).finalists(tilt, work)
        step = self._period * math.ceil(max(_FEWEST_PROPOSALS, self.process.frame.nodes) / self.channels.hazards[-1])
        mover = replace(self._mover(tilt, self.source, step, FAILED), forbids_dead_ends=not self.process.frame.survival)
        others = work.alone(lambda: self._other_starts(mover, work.name))
        floor = max(staying_growth(self.channels, tilt, states) for states in others)
        movers = [mover, *(replace(mover, starts=self._starts(states)) for states in others)]
        course, *alternatives = map(Course.steady, movers)
        strength = float(np.abs(tilt) @ self._reach(step))
        return Setup(
            replace(course, alternatives=tuple(alternatives)),
            self._reach(step),
            guided=work.settings.guide == "auto",
            sizes=_SIZES,
            timing=Timing(step, self._scales(tilt)),
            bounds=Bounds(floor, math.inf, "clip"),
            caveats=caveats(UNSETTLED if has_classes else None),
            unseen_loss=1.0 if self.process.frame.survival else min(1.0, strength),
            profile=partial(tallied, course, work, _SIZES.spare),
            findings={"guide": "none"},
        )

    def prepare_horizon(self, tilt: Floats, start: States | None, length: float, work: Work) -> Setup:
        doubt = None
        if self.target is NEVER and self.counted is None and self._wants_guide(tilt, work):
            packed = None if start is None else self.process.frame.packed(start[np.newaxis])[:, 0]
            explorer = work.alone(partial((self.seasonal or self._average).explorer, tilt, packed, work, waits=True))
            if not self.seasonal:
                doubt = missed_cascade(explorer, length)
            elif charted := explorer.charted_horizon(length):
                return charted[0]
        if self.target is NEVER:
            mover = self._mover(tilt, start, length, FAILED if self.process.frame.survival else STUCK)
            reach, timing = self._reach(length), Timing(length, self._scales(tilt))
        else:
            ends, starts = self._ends(FAILED), self._starts(start)
            mover = ThinningMover(self.channels, ends, tilt, starts, self._stride, deadline=self.deadline)
            reach = self._reach(min(self._stride, self.deadline))
            timing = Timing(1.0, np.append(_PASSAGE_SIZE, reach + (reach == 0)))
        if self.counted is not None:
            course = by_total(mover, self.counted)
        elif self.target is not NEVER and (work.settings.walkers or math.inf) >= FEWEST_WALKERS:
            course = work.alone(lambda: towards_target(mover, work.name))
        else:
            course = Course.steady(mover)
        return Setup(course, reach, guided=True, timing=timing, caveats=caveats(doubt))

    def spread_over(self, counted: int) -> "ScheduledChain":
        """With guides, further tilts find the tails, as they do for a steady process."""
        return self if self.seasonal else replace(self, counted=counted)

    def compile_kernels(self) -> None:
        frame = self.process.frame
        mover = self._mover(np.zeros(len(frame.observables)), self.source, self._stride, FAILED)
        mover.packed(mover.starts(np.uint64(0), np.arange(1)))

    def _wants_guide(self, tilt: Floats, work: Work) -> bool:
        return work.settings.guide == "auto" and self._is_tilted(tilt)

    def _is_tilted(self, tilt: Floats) -> bool:
        return self.process.frame.survival or bool((tilt * self._reach(1.0)).any())

    @cached_property
    def _average(self) -> SeasonalChain:
        frame = self.process.frame
        return SeasonalChain(averaged(self.process), ("",) * len(frame.observables), ("",) * frame.states)

    @property
    def _period(self) -> float:
        return float(self.channels.edges[-1])

    @property
    def _stride(self) -> float:
        return self.process.frame.nodes / _NODES_PER_PROPOSAL * self._period / float(self.channels.hazards[-1])

    def _mover(self, tilt: Floats, start: States | None, step: float, dead_end: int) -> ThinningMover:
        require_few_steps(step / self._stride)
        parts = math.ceil(step / self._stride)
        return ThinningMover(self.channels, self._ends(dead_end), tilt, self._starts(start), step / parts, parts)

    def _ends(self, dead_end: int) -> Ends:
        return Ends(self.target is not NEVER, dead_end, *self.target, *self.avoid)

    def _starts(self, start: States | None) -> Starts:
        frame = self.process.frame
        if start is None:
            return lambda key, walkers: frame.unpacked(draw_starts(frame, key, walkers))
        return lambda _, walkers: np.tile(start, (len(walkers), 1))

    def _other_starts(self, mover: ThinningMover, name: str) -> list[States]:
        """Where a much stronger tilt leads, and then the extremes of each state."""
        first = np.zeros((mover.layout.state_words, 1), np.uint64)
        mover.place(0, derive_key(name, "scouts"), 0, first)
        scouts = Population(replace(mover, tilt=_SCOUT_TILT * mover.tilt), _SCOUTS, 0, f"{name}-scouts", Ranks())
        scouts.advance(_SCOUT_STEPS)
        found = scouts.walkers[:, :1] if scouts.walkers[0, :1].view(np.int64)[0] >= 0 else first
        return [mover.unpacked(found)[0], *drained(self.channels, mover.unpacked(first)[0])]

    def _reach(self, time: float) -> Floats:
        """What one event, or one node or link in so long, may add."""
        channels, pairs = self.channels, self.channels.pairs
        on_pairs = np.abs(pairs.on_pairs).max(axis=(1, 2)) * pairs.weights.max(initial=0)
        return np.abs(channels.increments).max(axis=0) + time * (np.abs(channels.on_nodes).max(axis=(0, 1)) + on_pairs)

    def _scales(self, tilt: Floats) -> Floats:
        """What one site would give by itself, under the slowest rule."""
        channels, durations = self.channels, self.process.durations
        shares = np.repeat(np.append(durations / self._period, 1.0), np.diff(channels.offsets))
        rates = np.bincount(channels.sites[:, RULE], shares * channels.ceiling) / self.process.frame.nodes
        slowest = float(rates[rates > 0].min())
        scales = self._reach(1 / slowest) * slowest
        return np.append(float(np.abs(tilt) @ scales) or slowest, np.where(scales > 0, scales, 1.0))
