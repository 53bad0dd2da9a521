"""Choosing a guide: families of terms are taken up one by one, for as long as they pay.

A population's error falls as √(v / T), with v the spread rate of the log weights and T the time that its walkers cover,
and its bias as v / walkers. So the run will cost about v / tolerance² times the cost of a unit of time. A family is
tried if that is more than learning it would cost, and kept if it lowers that product. But no run is shorter than its
first round, so on a large network learning ends once that round would do. Costs come from a model and not from the
clock, so that the choice depends on the seed alone.
"""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np

from cloning.process.guide.ansatz import Ansatz, TooCostly
from cloning.process.guide.families import candidates, has_many_states
from cloning.process.guide.learning import FEW_IN_GROUP, GROUP_WALKERS, GROUPS, Sample, sample, snapshots_for, widened
from cloning.process.guide.pinning import FEWEST_EVENTS_SEEN, is_learnt, loosened, pinning
from cloning.process.guide.terms import CountTerms, Family
from cloning.process.sizes import needs_few
from cloning.process.tilting import TiltedProcess
from cloning.runtime.primitives import Words
from cloning.work import Work

_FULL = GROUPS * GROUP_WALKERS
_OVERHEAD = 25  # of a whole run, with its burn-in and its earlier rounds, over one standard error's worth of work
_LEAST_GAIN = 0.85  # the share of the cost that a family must get below; spread rates are known to about 10%
_ITERATIONS, _MOST_ITERATIONS = 4, 12  # that a family usually takes, and may take
_MOST_WHILE_CLIMBING = 36
_SETTLED = 0.1  # a promised gain under this share of the spread rate is not worth another iteration
_STEADY = 1.5  # the most that the gap between snapshots may still grow in a settled iteration
_AT_REST = 0.5  # summed deviations; walkers whose traits moved by more are still on their way, and are no phase
_OVERSHOOT, _MOST_RETREATS = 4.0, 2  # a step that raises the spread rate so many times is taken back
_DRIFTING = 4.0  # a promised gain of this many spread rates shows walkers on their way to another phase
_EASY = 0.02  # a spread of log weights in one correlation time under which ancestral lines last
_BEARABLE = 0.15  # one under which enough of them last for the first round
_LONG_ROUND = 3e7  # events
_NOISE_OVERHEAD = 10  # of a round that meets the tolerance, over one standard error's worth of work
_FIRST_GAP = 1 / 256  # events a node; a snapshot reads every node, so fewer would not be cheaper
_MOST_COEFFICIENTS, _MOST_FAILURES = 640, 4
_MOST_NEIGHBOURS = 10  # of a neighbour, on average; with more, terms on links are too dear just to hold a seed
_HELD = 0.3  # the share of a seed's escape rate under which terms on nodes hold it well enough
_STILL_CORRELATED = 0.08  # a correlation at the longest lag seen, above which the walkers should be watched for longer
_ENLARGEMENTS, _POLISHING_ITERATIONS = (32, 16, 8, 4), 4  # times the walkers of a group
_THINNED = 2.0  # the variance of the log weights over a whole iteration
_MOST_FEATURES = 4_000_000  # in the snapshots of one large group
_MOST_WASTE = 4.0  # of v τ, beyond which no population would do, and walkers go singly
_SPOILT = 2.0  # a rise in the spread rate that refuses a polished guide; a slight one is the tail coming into view
_PAIR_COST, _PRODUCT_COST = 0.4, 0.06  # nanoseconds, as in `ansatz`


class Learner:
    """Learns guides for one process at one tilt, from any start. Its methods are collective.

    `tolerance` is in the process's own unit of time, unless it is a share of the SCGF. `first_round` is the number of
    correlation times that all the walkers of the first round will cover.
    """

    def __init__(self, tilted: TiltedProcess, guided: bool, tolerance: float, first_round: int, work: Work) -> None:
        self.tilted, self.work, self.plain = tilted, work, Ansatz(tilted)
        self._tolerance, self._first_round = tolerance, first_round
        self.is_guided = guided
        self._waiting = candidates(tilted) if guided else iter(())
        self._candidates: list[tuple[Family, ...]] = []
        self._ansatzes: dict[tuple[int, ...], Ansatz] = {(): self.plain}
        self._iterations = count()
        self._first_events = max(1.0, _FIRST_GAP * tilted.process.nodes)
        self.walkers = GROUPS * (FEW_IN_GROUP if tilted.process.is_large else GROUP_WALKERS)

    def ansatz(self, kept: tuple[int, ...]) -> Ansatz:
        """That of the candidates with these numbers."""
        if kept not in self._ansatzes:
            families = tuple(family for number in kept for family in self._candidate(number))
            self._ansatzes[kept] = self.work.alone(lambda: Ansatz(self.tilted, families))
        return self._ansatzes[kept]

    def local_ansatz(self, kept: tuple[int, ...], most_coefficients: int = _MOST_COEFFICIENTS) -> Ansatz | None:
        """Likewise, without their functions of counts. None if the last has no other family, or they are too many."""
        local = [[each for each in self._all_candidates[number] if not isinstance(each, CountTerms)] for number in kept]
        families = tuple(family for own in local for family in own)
        with suppress(TooCostly):
            if (local[-1] if kept else True) and sum(family.size for family in families) <= most_coefficients:
                return Ansatz(self.tilted, families)
        return None

    def kept_in(self, ansatz: Ansatz) -> tuple[int, ...]:
        return next(kept for kept, known in self._ansatzes.items() if known is ansatz)

    def first_look(self, words: Words, pace: float, pinned: bool) -> Sample:
        """Briefly, and if `pinned` under a guide that holds the walkers near their seed, which they all share."""
        ansatz, coefficients = self.plain, np.zeros(1)
        process, degrees = self.tilted.process, np.diff(self.tilted.integrands.offsets).astype(np.float64)
        has_hubs = process.is_large and degrees @ degrees > _MOST_NEIGHBOURS * degrees.sum()
        holding = [(0,)] if has_hubs or has_many_states(process) else [(0,), (0, 1)]
        for kept in holding if pinned else ():
            with suppress(TooCostly):
                if self._candidate(kept[-1]):
                    ansatz = self.ansatz(kept)
                    coefficients, left = pinning(ansatz, words[:, :1])
                    if left < _HELD:
                        break
        return self._sample(ansatz, coefficients, words, self._first_events / pace)

    def improve(self, best: Sample) -> Iterator[tuple[Sample, bool]]:
        """Every iteration's sample, and whether it has settled and is the best so far. The last is such a one."""
        if not best.ansatz.families and self._candidate(0):
            best = widened(best, self.ansatz((0,)))
        for latest in self._fit(best):
            yield latest, False
        yield (best := latest), True
        if not self._suffices(best) and (more := self._with_enough_walkers(best)) is not best:
            for latest in self._fit(more):
                yield latest, False
            yield (best := latest), True
        failures = 0
        for number in count(len(self.kept_in(best.ansatz))):
            if failures == _MOST_FAILURES or self._suffices(best) or not (families := self._candidate(number)):
                return
            if best.ansatz.size + sum(family.size for family in families) > _MOST_COEFFICIENTS:
                continue
            if not self._is_worth(best, _ITERATIONS * self._iteration_cost(best.ansatz, best)):
                return
            try:
                ansatz = self.ansatz((*self.kept_in(best.ansatz), number))
            except TooCostly:
                continue
            if not self._is_worth(best, _ITERATIONS * self._iteration_cost(ansatz, best)):
                continue
            for latest in self._fit(self._with_enough_walkers(widened(best, ansatz))):
                yield latest, False
            # The terms on links also win if they merely pay for themselves, since the later families build on them.
            is_better = _merit(latest) < (_LEAST_GAIN if number > 1 else 1 / _LEAST_GAIN**3) * _merit(best)
            best, failures = (latest, 0) if is_better else (best, failures + 1)
            yield best, True

    def _with_enough_walkers(self, latest: Sample) -> Sample:
        """A large process starts with few, and keeps to them under a mild tilt, unless the run would cost more."""
        times = _FULL // latest.words.shape[1]
        cost = _ITERATIONS * self._iteration_cost(latest.ansatz, latest)
        if times > 1 and (self.pays(latest, cost) or not latest.noise.is_slight(self.tilted.process)):
            return replace(latest, words=np.repeat(latest.words, times, axis=1))
        return latest

    def polished(self, best: Sample) -> Sample:
        """The same families, fitted again by large groups, where weights drift apart so fast that small ones thin."""
        ansatz, gap = best.ansatz, min(2 * best.gap, best.widest_gap)  # slow modes need a long span
        cost = _POLISHING_ITERATIONS * self._iteration_cost(ansatz, replace(best, gap=gap))
        room = _MOST_FEATURES / (GROUP_WALKERS * snapshots_for(ansatz.size) * ansatz.size)
        is_loosened = not best.correction.any()
        if is_loosened or self._suffices(best) or best.spread_rate * best.span * gap / best.gap < _THINNED:
            return best
        if best.noise.is_slight(self.tilted.process) and not self._is_worth(best, _ENLARGEMENTS[-1] * cost):
            return best
        affordable = (times for times in _ENLARGEMENTS if times <= room and self.pays(best, times * cost))
        enlargement = next(affordable, _ENLARGEMENTS[-1]) * _FULL // best.words.shape[1]
        latest = first = self._sample(ansatz, best.coefficients, np.repeat(best.words, enlargement, axis=1), gap)
        for _ in range(_POLISHING_ITERATIONS - 1):
            latest = self._sample(ansatz, latest.coefficients + latest.correction, latest.words, gap)
            if latest.spread_rate <= _SPOILT * first.spread_rate and loosened(latest) is None:
                best = latest
        return best

    def _fit(self, first: Sample) -> Iterator[Sample]:
        sound = None
        for iteration, latest in enumerate(self._iterate(first)):
            sound = latest if iteration and is_learnt(latest) else sound
            yield latest
        if (coefficients := loosened(latest)) is None:
            return
        # One rare excursion can spoil a last sample, and loosening would then throw a good phase away.
        if sound:
            yield sound
            return
        gap = self._first_events / latest.escape
        for _ in range(_ITERATIONS):
            latest = self._sample(latest.ansatz, coefficients, latest.words, gap)
            gap = latest.next_gap
            yield replace(latest, correction=0 * coefficients)

    def _iterate(self, latest: Sample) -> Iterator[Sample]:
        retreats = drifting = 0
        recent: deque[float] = deque(maxlen=_ITERATIONS)
        for iteration in range(_MOST_WHILE_CLIMBING):
            recent.append(latest.scgf)
            # Walkers that still climb are on their way somewhere, and to stop them would make a phase of the way.
            if iteration >= _MOST_ITERATIONS and latest.scgf - recent[0] < latest.error:
                return
            before, gap = latest, latest.next_gap
            if before.last_correlation > _STILL_CORRELATED and self._is_worth(
                before, 8 * self._iteration_cost(before.ansatz, before)
            ):
                gap = max(gap, min(2 * before.gap, before.widest_gap))
            latest = self._sample(before.ansatz, before.coefficients + before.correction, before.words, gap)
            is_worse = latest.spread_rate > _OVERSHOOT * before.spread_rate and latest.mean < before.mean - before.error
            # Walkers that are still leaving their seed also get worse, but then the gap is still growing.
            if is_worse and iteration and retreats < _MOST_RETREATS and gap < _STEADY * before.gap:
                latest, retreats = replace(before, correction=before.correction / 4), retreats + 1
                continue
            yield latest
            noise = latest.ansatz.size / (latest.exposure / latest.correlation_time)
            is_settled = latest.gain <= (_SETTLED + noise) * latest.spread_rate
            is_settled = is_settled or not self._is_worth(latest, self._iteration_cost(latest.ansatz, latest))
            # The promises of a large process are always great, so its seeds are followed for as long as they climb.
            is_climbing = self.tilted.process.is_large and latest.mean > before.mean + latest.error / 4
            drifting = (drifting + 1) * (latest.gain > _DRIFTING * latest.spread_rate and not is_climbing)
            if latest.rate * latest.exposure < FEWEST_EVENTS_SEEN or drifting == _ITERATIONS:
                return
            is_settled = is_settled and latest.lies_near(before.traits, _AT_REST)
            if iteration and is_settled and latest.next_gap < _STEADY * gap and gap < _STEADY * before.gap:
                return

    def _sample(self, ansatz: Ansatz, coefficients: np.ndarray, words: Words, gap: float) -> Sample:
        iteration = next(self._iterations)
        self.work.pause(iteration / (iteration + 40))
        return sample(ansatz, coefficients, words, gap, f"{self.work.name}-learning-{iteration}", self.work)

    def _candidate(self, number: int) -> tuple[Family, ...]:
        while len(self._candidates) <= number:
            self._candidates.append(self.work.alone(lambda: next(self._waiting, ())))
        return self._candidates[number]

    @property
    def candidates(self) -> int:
        return len(self._all_candidates)

    @cached_property
    def _all_candidates(self) -> list[tuple[Family, ...]]:
        """Apart from `_candidates`, whose making sends messages, so that one rank may ask alone."""
        return list(candidates(self.tilted))

    def _is_worth(self, latest: Sample, cost: float) -> bool:
        return latest.spread_rate * latest.correlation_time > _EASY or self.pays(latest, cost)

    def pays(self, latest: Sample, cost: float) -> bool:
        """Whether a run under that guide would cost more than twice so many nanoseconds."""
        return _OVERHEAD * _merit(latest) > 2 * cost * self._goal(latest) ** 2

    def _suffices(self, latest: Sample) -> bool:
        """Whether a richer guide would only slow a first round that is precise enough, and long or of few walkers."""
        exposure, goal = self._first_round * latest.correlation_time, self._goal(latest)
        is_precise = _NOISE_OVERHEAD * latest.spread_rate < exposure * goal**2
        lines_last = latest.spread_rate * latest.correlation_time < _BEARABLE
        is_long = exposure * latest.rate > _LONG_ROUND
        return (is_precise and lines_last and is_long) or needs_few(self.tilted.process, latest.noise, goal)

    def goal(self, scgf: float, error: float) -> float:
        return self._tolerance * (max(abs(scgf), error) if self.work.settings.relative else 1.0)

    def _goal(self, latest: Sample) -> float:
        return self.goal(latest.scgf, latest.error)

    def _iteration_cost(self, ansatz: Ansatz, latest: Sample) -> float:
        each = latest.gap * latest.rate * ansatz.cost + 3 * ansatz.rebuilding_cost
        each += _PAIR_COST * len(ansatz.features.pair_nodes) + _PRODUCT_COST * ansatz.size**2
        return each * _FULL * snapshots_for(ansatz.size)


def _merit(latest: Sample) -> float:
    """The spread rate times the cost of a unit of time, in which walkers are taken up once for each resampling.

    Only about exp(-v τ) of the walkers count, which on a large network decides.
    """
    ansatz, spread_rate = latest.ansatz, latest.spread_rate
    waste = math.exp(min(spread_rate * latest.correlation_time, _MOST_WASTE) * ansatz.tilted.process.is_large)
    return waste * spread_rate * (latest.pace * ansatz.cost + 2 * spread_rate * ansatz.rebuilding_cost)
