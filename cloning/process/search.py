"""A process's part in the search for phases: its seeds, one at a time, and the learning of their guides.

Seeds are the start, what scouts find from it, and then mixtures of the phases that those gave. Each is pinned by its
first guide, and is dropped as soon as its walkers drift into a known phase. Numbers are in the process's own time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cloning.learnt.explorer import Candidate, Phase
from cloning.process.guide.learning import GROUP_WALKERS, GROUPS, Sample
from cloning.process.guide.selection import Learner
from cloning.process.regions import communities
from cloning.process.seeds import Seeds
from cloning.process.starts import list_starts
from cloning.runtime.primitives import Floats, Words, derive_key

_OVERLAP = 1.0  # two samples whose traits differ by less than this many of their summed deviations are of one phase
_ALIKE = 0.5  # likewise, for the first samples of two seeds
_MADE_UP = 0.5


@dataclass(eq=False)
class Growing(Candidate):
    """`best` is its best steady sample, and `traits` are those of the best under each guide that it had."""

    origin: str
    best: Sample
    latest: Sample
    learning: Iterator[tuple[Sample, bool]]
    traits: list[Floats] = field(default_factory=list)


class Details(NamedTuple):
    """A phase's guide, some of its configurations, and its rough numbers.

    kept: the numbers of the guide's families among the candidates.
    variances: of the local rate, without the guide and with it.
    floor: the greatest diagonal entry of the generator that the whole search met.
    chart: the guide's term at each point of the chart, or empty if it has none.
    """

    kept: np.ndarray
    coefficients: Floats
    pool: Words
    variances: Floats
    scgf: float
    spread_rate: float
    correlation_time: float
    pace: float
    floor: float
    outposts: Words
    chart: Floats

    @staticmethod
    def of(phase: Phase) -> "Details":
        arrays = (phase.details[name] for name in Details._fields)
        return Details._make(array if array.ndim else float(array) for array in arrays)


class ProcessSearch:
    """The first half of an `Explorer`. `start` is a packed configuration, or None for the process's own start."""

    def __init__(self, learner: Learner, unit: float, state_names: tuple[str, ...], start: Words | None) -> None:
        self.learner, self.unit, self.work, self._state_names = learner, unit, learner.work, state_names
        self.process, self._start, self._seeds = learner.tilted.process, start, Seeds(learner.plain, self.work.name)
        self._floor, self.state_words = -np.inf, self.process.words

    def starts(self, key: np.uint64, walkers: np.ndarray) -> Words:
        if self._start is None:
            return self._seeds.typical(key, walkers)
        return np.tile(self._start[:, np.newaxis], len(walkers))

    def all_starts(self) -> Words | None:
        """If the start is random, and they are few."""
        if self._start is not None or (listed := list_starts(self.process)) is None:
            return None
        return listed[:, self._seeds.look_at(listed).escape > 0]

    @cached_property
    def typical(self) -> Words:
        return self.starts(derive_key(self.work.name, "start"), np.arange(GROUPS * GROUP_WALKERS))

    @cached_property
    def finds(self) -> list[tuple[str, Words]]:
        """The scouts' own, with keys of their own, so that it does not matter which rank asks first."""
        return list(Seeds(self.learner.plain, f"{self.work.name}-finds").extremes(self.typical))

    @property
    def outposts(self) -> Words:
        return np.unique(np.hstack([find for _, find in self.finds]), axis=1)

    def seeds(self, found: list[Growing]) -> Iterator[list[Growing]]:
        yield [
            self._planted(
                "the start", self.work.alone(lambda: self.typical[:, : self.learner.walkers]), is_pinned=False
            )
        ]
        tried: list[Words] = []
        firsts: list[Floats] = []
        others = self._other_seeds(found)
        while scouted := self.work.alone(lambda: next(others, None)):
            if not any(np.array_equal(scouted[1], other) for other in tried):
                tried.append(scouted[1])
                planted = self._planted(*scouted, is_pinned=True)
                # Two scouts of a large process seldom agree on every node, even where they found the same.
                if not (self.process.is_large and any(planted.best.lies_near(each, _ALIKE) for each in firsts)):
                    firsts.append(planted.best.traits)
                    yield [planted]

    def settle(self, found: list[Growing], chosen: list[Growing]) -> None:
        """One more sample of each. It has settled once its first family of terms has."""
        for candidate in chosen:
            latest, is_best = next(candidate.learning, (None, False))
            if latest is None:
                candidate.is_learnt = True
                continue
            candidate.latest, self._floor = latest, max(self._floor, latest.greatest_diagonal)
            if is_best:
                candidate.best, candidate.is_settled = latest, True
                candidate.least, candidate.most = latest.scgf - latest.error, latest.scgf + 2 * latest.error
                candidate.traits.append(latest.traits)

    learn = settle

    def absorbs(self, earlier: Growing, later: Growing) -> bool:
        if not any(later.latest.lies_near(traits, _OVERLAP) for traits in earlier.traits):
            return False
        # The earlier grows more slowly than the floor proves it could, and the later makes up much of that.
        shortfall = self._floor - earlier.best.mean
        if shortfall > 0 and later.best.mean - earlier.best.mean > _MADE_UP * shortfall:
            return False
        if earlier.loses_to(later):  # so it is not lost because a later guide let its walkers go
            later.latest, later.is_learnt = later.best, True
        return not earlier.loses_to(later)

    def summary(self, candidate: Growing) -> Phase:
        sample = candidate.best
        # A settled guide's last correction is as much noise as its coefficients are, so the two are averaged.
        coefficients = sample.coefficients + sample.correction / 2 * (sample.gain < sample.spread_rate / 4)
        guide = np.array(self.learner.kept_in(sample.ansatz), np.int64), coefficients, np.empty(0)
        return self.phase_of(sample, candidate.origin, *guide, self.outposts)

    def phase_of(
        self, sample: Sample, origin: str, kept: np.ndarray, coefficients: Floats, chart: Floats, outposts: Words
    ) -> Phase:
        names = self._state_names
        counts = sample.traits[0, -len(names) :]
        shares = ", ".join(f"{share:.0%} {name}" for name, share in zip(names, counts / counts.sum(), strict=True))
        details = Details(
            kept,
            coefficients,
            sample.words,
            np.array([self._seeds.look_at(sample.words).local_rate.var(), sample.variance]),
            sample.scgf,
            sample.spread_rate,
            sample.correlation_time,
            sample.pace,
            max(self._floor, sample.greatest_diagonal),
            outposts,
            chart,
        )
        numbers = sample.scgf * self.unit, sample.error * self.unit, (sample.means * self.unit).tolist()
        arrays = {name: np.asarray(value) for name, value in details._asdict().items()}
        return Phase(f"{shares}, found from {origin.format(*names)}", *numbers, arrays)

    def _other_seeds(self, found: list[Growing]) -> Iterator[tuple[str, Words]]:
        """The scouts' finds. Then each loosely joined region of the network in another phase than the rest."""
        yield from self.finds
        process = self.process
        others = [process.unpacked(candidate.best.words[:, :1])[0] for candidate in found]
        for number, region in enumerate(communities(process) if len(found) > 1 else (), 1):
            leader = max(found, key=lambda candidate: candidate.least).best.words[:, :1].copy()
            here = process.unpacked(leader)[0]
            counts = [np.bincount(states[region], minlength=process.states) for states in (here, *others)]
            farthest = others[np.argmax(np.abs(np.array(counts[1:]) - counts[0]).sum(axis=1))]
            seed = self._seeds.towards(np.where(region, farthest, here), leader)
            yield f"community {number} in another phase than the rest", seed

    def _planted(self, origin: str, seed: Words, is_pinned: bool) -> Growing:
        seen = self._seeds.look_at(seed)
        self._floor = max(self._floor, float(np.max(-seen.escape - seen.potential)))
        words = np.tile(seed, self.learner.walkers // seed.shape[1])
        first = self.learner.first_look(words, float(np.maximum(seen.rate, seen.escape).mean()), is_pinned)
        return Growing(origin, first, first, self._learning(first))

    def _learning(self, first: Sample) -> Iterator[tuple[Sample, bool]]:
        best = first
        for latest, is_best in self.learner.improve(first):
            best = latest if is_best else best
            yield latest, is_best
        if (polished := self.learner.polished(best)) is not best:
            yield polished, True
