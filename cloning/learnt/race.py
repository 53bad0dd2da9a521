"""Deciding which of several phases grows fastest, by runs that lengthen until the rest are ruled out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cloning.budget import FailedCheck
from cloning.chain import Setup
from cloning.learnt.explorer import Phase
from cloning.population.driver import GENERATION_WORK
from cloning.questions.long_time import LongTime
from cloning.runtime.primitives import Floats
from cloning.work import Work

_REPLICAS, _BLOCKS = 4, 32
_RACE_SHARE = 1 / 4  # of the budget
_LONGER, _WIDER = 2, 2  # the growth of the lag and of the population from heat to heat
_TIE_LAGS = 8  # phases that tie are given this many times the first lag, in which they may yet turn into one
_CHEAP_SHARE, _LONGEST = 1 / 256, 256  # of the budget, and in first lags; a heat within both is always worth running
_KNOWN = 2.0  # a mean is known once its half-width is within this many times its goal


class Heat(NamedTuple):
    """Each has an entry for the growth rate and then one for each mean."""

    value: Floats
    error: Floats
    goal: Floats

    def applied_to(self, phase: Phase) -> Phase:
        """With these numbers in place of its rough ones."""
        return replace(phase, growth=self.value[0], error=self.error[0], means=self.value[1:].tolist())

    def has_means_of(self, other: "Heat") -> bool:
        return bool(np.all(np.abs(self.value - other.value)[1:] <= (self.error + other.error + self.goal / 2)[1:]))

    @property
    def knows_means(self) -> bool:
        return bool(np.all(self.error[1:] <= _KNOWN * self.goal[1:]))

    def is_behind(self, other: "Heat") -> bool:
        return bool(other.value[0] - self.value[0] > 2 * (self.error[0] + other.error[0]))


class Standing(NamedTuple):
    """`ranking` has the last heats of the winner, and then by growth rate of those that differ from all before them.

    The `tied` are not ruled out, but have the winner's means as far as is known. Some replicas must start from them.
    """

    ranking: dict[int, Heat]
    tied: list[int]
    caveats: tuple[FailedCheck, ...]


def race(setups: list[Setup], descriptions: list[str], work: Work) -> Standing:
    """Collective. Each starts at its own sizes."""
    results: dict[int, Heat] = {}
    running, left = list(range(len(setups))), _RACE_SHARE * work.budget
    wide = long = 1
    while True:
        spent = 0
        for number in running:
            walkers, lag, fewest_walkers, *_ = sizes = setups[number].sizes
            walkers *= 1 if sizes.go_singly(walkers) else wide
            results[number], steps = heat(setups[number], walkers, long * lag, work.part(f"phase-{number}"))
            spent += steps
        left -= spent
        best = max((results[number] for number in running), key=lambda result: result.value[0] - result.error[0])
        running = [number for number in running if not results[number].is_behind(best)]
        winner, rivals = _leader(results, running)
        is_tie = all(results[number].error[0] <= results[winner].goal[0] for number in [winner, *rivals])
        wider, is_cheap = 1 if is_tie else _WIDER, spent < _CHEAP_SHARE * work.budget and long < _LONGEST
        is_close = all(results[number].error[0] <= results[winner].goal[0] / 2 for number in running) or not is_cheap
        is_one = not rivals and is_close and all(results[number].knows_means for number in running)
        is_lasting = is_tie and long >= _TIE_LAGS and not is_cheap
        if len(running) == 1 or is_one or is_lasting or left < _LONGER * wider * spent or fewest_walkers:
            break
        wide, long = wide * wider, long * _LONGER
    tied = [number for number in running if number != winner and number not in rivals]
    ranking = _ranking(results, winner, tied)
    if not rivals:
        return Standing(ranking, tied, ())
    pair = f"two phases ({descriptions[winner]}; and {descriptions[rivals[0]]})"
    tie = f"{pair} grow equally fast within the tolerance, so the SCGF stands but the means do not"
    undecided = f"short runs could not tell which of {pair} grows faster; raise budget"
    return Standing(ranking, [], (FailedCheck(tie if is_tie else undecided, spares_scgf=is_tie),))


def _leader(results: dict[int, Heat], running: list[int]) -> tuple[int, list[int]]:
    """And those whose means differ from its own. A mixture of two phases seems to agree with both, and cannot lead."""
    rivals = {a: [b for b in running if not results[a].has_means_of(results[b])] for a in running}
    pure = [number for number in running if rivals[number]] or running
    leader = max(pure, key=lambda number: results[number].value[0] - results[number].error[0])
    return leader, rivals[leader]


def heat(setup: Setup, walkers: int, lag: int, work: Work) -> tuple[Heat, int]:
    settings = replace(work.settings, walkers=walkers, steps=_BLOCKS * lag, replicas=_REPLICAS, lag=lag)
    outcome = LongTime(setup, replace(work, settings=settings)).answer()
    last = outcome.assessment
    assert last
    idle = _REPLICAS * _BLOCKS * lag * (GENERATION_WORK + walkers) // setup.mover.longest_interval
    return Heat(last.value, last.half_widths, last.goal), outcome.walker_steps + idle


def _ranking(results: dict[int, Heat], winner: int, tied: list[int]) -> dict[int, Heat]:
    listed = {winner: results[winner]}
    for number, result in sorted(results.items(), key=lambda entry: -entry[1].value[0]):
        is_new = all(result.is_behind(other) or not result.has_means_of(other) for other in listed.values())
        if is_new and number not in tied:
            listed[number] = result
    return listed
