"""Learning a guide's coefficients by policy iteration.

An iteration runs walkers under the guide of the moment, and takes snapshots of them. `regression` turns those into a
correction. Walkers whose weights have drifted apart are thinned, so that they go where the biased ensemble is.

A small group stays near the guided ensemble all the same, and so never learns of the rare configurations that the guide
undervalues. Those decide the variance of a long run. A large group is resampled at every snapshot, and weighs
each configuration by its later descendants.

Walkers go in a fixed number of groups, which ranks share out, so the digits do not depend on the number of ranks.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cloning.learnt.chart.survey import evenly_drawn
from cloning.population.mover import Propagation
from cloning.process.events import DEAD
from cloning.process.guide.ansatz import Ansatz
from cloning.process.guide.features import inspect
from cloning.process.guide.plain_features import inspect_with_totals
from cloning.process.guide.regression import SUCCESSORS, Moments, correction_from, moments
from cloning.process.mover import ProcessMover, from_pool
from cloning.process.sizes import Noise
from cloning.process.thinning import totals_for
from cloning.process.wandering import wander
from cloning.runtime.primitives import Floats, Words, derive_key
from cloning.work import Work

GROUPS, GROUP_WALKERS, FEW_IN_GROUP = 4, 32, 8
_FEWEST_SNAPSHOTS, _MOST_SNAPSHOTS, _SAMPLES_PER_COEFFICIENT = 12, 48, 12
_EVENTS_PER_NODE, _FEWEST_EVENTS = 0.5, 6  # between two snapshots
_WIDEST_SPREAD = 1.0  # of the log weights between two snapshots, and before the walkers are thinned
_BRIEF = 1 / 8  # in the process's own time
_ROUNDING = 1e-18  # a variance of the log weights that is none
_FEW_CHANNELS = 12  # with so few open, one jump changes much, and the next few are looked at too
_MOST_GAIN = 1.5  # spread rates
_LOOK_AHEAD = 4  # snapshots


class _Group(NamedTuple):
    """`series` has E, both escape rates, the potential and the open channels, for each walker at each snapshot."""

    words: Words
    moments: Moments
    series: Floats
    means: Floats
    memory: Floats
    survival: float


@dataclass(frozen=True, eq=False)
class Sample:
    """What one iteration's walkers saw, `gap` apart in time, under the guide with these `coefficients`.

    spread_rate: the long-run variance of a walker's log weight, per unit time. The guide aims to make it small.
    last_correlation: the correlation of the log weights at the longest lag that was seen.
    traits: the means, and then the standard deviations, of the escape rate, the potential and the counts of the states.
    means: those of the observables.
    """

    ansatz: Ansatz
    coefficients: Floats
    words: Words
    gap: float
    span: float
    mean: float
    variance: float
    rate: float
    escape: float
    gap_spread: float
    spread_rate: float
    last_correlation: float
    traits: Floats
    means: Floats
    greatest_diagonal: float
    correction: Floats
    gain: float

    @property
    def has_large_groups(self) -> bool:
        return _make_large_groups(self.words)

    @property
    def scgf(self) -> float:
        """The mean local rate reads low by about half the spread rate, and that of large groups by far less."""
        return self.mean + self.spread_rate / 2 / (self.words.shape[1] // GROUPS if self.has_large_groups else 1)

    @property
    def error(self) -> float:
        return self.spread_rate / 2 + 3 * math.sqrt(self.spread_rate / self.exposure) + 3 / self.exposure

    @property
    def exposure(self) -> float:
        """The time that all walkers together were watched."""
        return self.span * self.words.shape[1]

    @property
    def pace(self) -> float:
        """Events per unit time; those of the true process if the guide holds the walkers still."""
        return max(self.rate, self.escape / 4)

    @property
    def correlation_time(self) -> float:
        """Of the local rate, integrated; but no less than the time between events.

        In a large process it is also no less than it takes to change some share of the nodes, or a good guide would
        make a whole run end before its walkers had forgotten their start.
        """
        process = self.ansatz.tilted.process
        least = max(1 / self.pace, _BRIEF * min(1.0, process.nodes / self.pace) * process.is_large)
        return max(min(self.spread_rate / max(2 * self.variance, 1e-300), self.span), least)

    @property
    def noise(self) -> Noise:
        rate_function = -float(self.ansatz.tilted.tilt @ self.means) - self.scgf
        return Noise(self.spread_rate, self.pace, rate_function, self.correlation_time)

    @property
    def widest_gap(self) -> float:
        return self.gap * min(4.0, _WIDEST_SPREAD / max(self.gap_spread, 1e-9))

    @property
    def next_gap(self) -> float:
        nodes = self.ansatz.tilted.process.nodes
        by_events = max(_FEWEST_EVENTS, _EVENTS_PER_NODE * nodes) / self.pace
        # In a large process the weights part in less time than a node takes to change, and a seed would never settle.
        widest = max(self.widest_gap, min(4 * self.gap, _BRIEF) * self.ansatz.tilted.process.is_large)
        return min(max(by_events, self.gap * (self.last_correlation > 0)), widest)

    def lies_near(self, traits: Floats, deviations: float) -> bool:
        """Whether the means of its own traits and of these differ by no more than so many summed deviations."""
        (mean, spread), (other, other_spread) = self.traits, traits
        return bool(np.all(np.abs(mean - other) <= deviations * (spread + other_spread) + 1e-9 * np.abs(other)))


def snapshots_for(size: int) -> int:
    wanted = _SAMPLES_PER_COEFFICIENT * size // (GROUPS * GROUP_WALKERS)
    return min(max(wanted, _FEWEST_SNAPSHOTS), _MOST_SNAPSHOTS)


def sample(ansatz: Ansatz, coefficients: Floats, words: Words, gap: float, name: str, work: Work) -> Sample:
    """Collective. Run the walkers in `words` on, and work out the correction that their configurations call for."""
    process, snapshots = ansatz.tilted.process, snapshots_for(ansatz.size)
    tables = ansatz.tables(coefficients)
    seen = inspect(tables, ansatz.features, ansatz.size, words[:, :: words.shape[1] // GROUPS])
    pace, thinned = float(seen.escape.mean()), ansatz.thinned(tables, float(seen.rate.mean()))
    mover = ProcessMover(ansatz.tilted, tables, gap, 0.0, from_pool(words), pace=pace, is_rough=True, thinned=thinned)
    span, starts = snapshots * gap, np.split(words, GROUPS, axis=1)
    run = partial(_run_group, ansatz, mover, snapshots, name)
    groups = work.map_alone(lambda group: run(group, starts[group]), range(GROUPS))
    local, rate, escape, potential, channels = np.concatenate([group.series for group in groups], axis=1)
    memory = np.mean([group.memory for group in groups], axis=0)
    lasting = np.minimum.accumulate(np.maximum(memory[1:], 0.0))
    loss = -math.log(np.mean([group.survival for group in groups]))
    # A snapshot tells of no more time than a channel takes to fire, however long the gap before it.
    informed = min(gap, 2 * float(channels.mean()) / max(float(rate.mean()), 1e-300)) or gap
    spread_rate = float(memory[0] + 2 * lasting.sum() + loss) / gap
    trust = spread_rate / 2 * _make_large_groups(words)
    given = [group.moments for group in groups], span, informed * local.size, float(rate.mean()), trust
    solved = correction_from(ansatz, coefficients, *given) if work.ranks.rank == 0 else (coefficients, 0.0)
    correction, gain = work.ranks.broadcast(solved)
    # No guide can gain much more than the spread rate. A promise beyond it comes from walkers that are still drifting.
    correction /= max(1.0, gain / (_MOST_GAIN * spread_rate + 1e-300)) ** 0.5
    words = np.hstack([group.words for group in groups])
    configurations = process.unpacked(words)
    traits = [escape, potential, *((configurations == state).sum(axis=1) for state in range(process.states))]
    return Sample(
        ansatz,
        coefficients,
        words,
        gap,
        span,
        mean=float(local.mean()) - loss / gap,
        variance=float(local.var()),
        rate=float(rate.mean()),
        escape=float(escape.mean()),
        gap_spread=math.sqrt(memory[0] + 4 * loss),
        spread_rate=spread_rate,
        last_correlation=float(lasting[-1] / memory[0]) if memory[0] > _ROUNDING else 0.0,
        traits=np.array([[trait.mean() for trait in traits], [trait.std() for trait in traits]]),
        means=np.mean([group.means for group in groups], axis=0),
        greatest_diagonal=float(np.max(-escape - potential)),
        correction=correction,
        gain=gain,
    )


def widened(earlier: Sample, ansatz: Ansatz) -> Sample:
    """The same guide, in an ansatz with more families."""
    coefficients = np.append(earlier.coefficients, ansatz.prior[len(earlier.coefficients) :])
    return replace(earlier, ansatz=ansatz, coefficients=coefficients, correction=np.zeros(ansatz.size))


def _make_large_groups(words: Words) -> bool:
    """Whether these walkers, shared among the groups, make them large enough to resample at every snapshot."""
    return words.shape[1] > GROUPS * GROUP_WALKERS


def _run_group(ansatz: Ansatz, mover: ProcessMover, snapshots: int, name: str, group: int, words: Words) -> _Group:
    key, walkers = derive_key(name, group), words.shape[1]
    offsets = np.random.Generator(np.random.PCG64(int(key))).random(snapshots)
    sums, log_weights = np.zeros((mover.layout.sums, walkers)), np.zeros(walkers)
    # Each walker inherits its ancestors' log weights, gap by gap, which give their correlations in time.
    line, products, owed = np.zeros((snapshots, walkers)), np.zeros(snapshots // 2), np.zeros(walkers)
    is_large_group, parents_of = walkers > GROUP_WALKERS, np.tile(np.arange(walkers), (snapshots, 1))
    visited, alive, totals = [], 0, totals_for(mover.tables, walkers)
    for snapshot in range(snapshots):
        before, words, totals = (words, totals), words.copy(), totals.copy()
        mover.run(Propagation(key, snapshot, 1, 0, False), words, sums, log_weights, totals=totals)
        is_alive = log_weights > DEAD
        alive += int(is_alive.sum())
        if is_alive.any():
            line[snapshot] = np.where(is_alive, log_weights - log_weights[is_alive].mean(), 0.0)
            recent = line[snapshot::-1][: len(products)]
            products[: len(recent)] += (recent * line[snapshot]).mean(axis=1)
            owed += line[snapshot]
            if is_large_group or not is_alive.all() or owed.std() > _WIDEST_SPREAD:
                parents_of[snapshot] = parents = _thinned(owed, is_alive, offsets[snapshot])
                words, sums, line = words.take(parents, axis=1), sums.take(parents, axis=1), line[:, parents]
                owed[:], totals = 0.0, totals[parents]
        else:
            words, totals = before
        visited.append((words, totals))
    look = partial(inspect, mover.tables, ansatz.features, ansatz.size)
    ahead, totals = np.hstack([each for each, _ in visited]), np.vstack([each for _, each in visited])
    is_known = totals[:, 0].all()
    seen, later = inspect_with_totals(ansatz, mover.tables, ahead, totals) if is_known else look(ahead), []
    for jump in range(SUCCESSORS * bool(seen.open_channels[:walkers].mean() < _FEW_CHANNELS and ansatz.size > 1)):
        ahead = wander(mover.tables, ahead, 1, derive_key(int(key), jump))
        later.append(look(ahead))
    series = [seen.local_rate, seen.rate, seen.escape, seen.potential, seen.open_channels]
    return _Group(
        words,
        moments(seen, later, _descendants(parents_of).ravel() if is_large_group else None),
        np.array(series),
        sums.mean(axis=1) / (snapshots * mover.step),
        products / (snapshots - np.arange(len(products))),
        max(alive, 0.5) / (snapshots * walkers),
    )


def _descendants(parents_of: np.ndarray) -> Floats:
    descendants = np.ones(parents_of.shape)
    for _ in range(_LOOK_AHEAD):
        for snapshot, parents in enumerate(parents_of[1:]):
            descendants[snapshot] = np.bincount(parents, descendants[snapshot + 1], len(parents))
    return descendants


def _thinned(log_weights: Floats, is_alive: np.ndarray, offset: float) -> np.ndarray:
    """Parents, by weights that are tempered so that a poor guide cannot wipe the group's variety out."""
    tempered = log_weights * min(1.0, _WIDEST_SPREAD / max(float(log_weights.std()), 1e-300))
    return evenly_drawn(np.exp(tempered - tempered.max()) * is_alive, len(tempered), offset)
