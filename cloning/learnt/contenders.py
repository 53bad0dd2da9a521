"""The contenders of one class: its phases, of which those that lie near one another are joined into one."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cloning.chain import Setup
from cloning.learnt.explorer import Explorer, Phase
from cloning.learnt.joining import joined, mingled
from cloning.learnt.outposts import log_overlap, undervalued
from cloning.learnt.search import find_phases, remembered_phases
from cloning.runtime.primitives import Words
from cloning.work import Work

_REMOTE = -30.0  # the logarithm of an overlap
_COUPLING = 1e4  # a hundred events in a step, and a share of the time of one in ten thousand


class Contender(NamedTuple):
    """Its population `holds` some phases, of which the `others` differ from its own."""

    explorer: Explorer[Any]
    phase: Phase
    setup: Setup
    holds: tuple[Phase, ...] = ()
    others: tuple[Phase, ...] = ()


def contenders(explorer: Explorer[Any]) -> tuple[list[Contender], list[Phase]]:
    """Collective. Also returns the phases that were found.

    One guide for the whole class serves best, if it can be had. Else phases that lie near are joined by strata.
    """
    work, size = explorer.work, explorer.state_words
    whole, surveyed = _whole(explorer, [], work)
    if whole:
        return [whole], [whole.phase]
    phases = find_phases(explorer, work, needs_first=False)
    # A survey that fell short is a rival only if it is plainly the fastest. Else it may still serve as a guide.
    # Its walkers have only just started, and under a poor guide that reads high by about as much as their error.
    best = max(phase.growth + phase.error for phase in phases)
    rivals = [replace(each, may_win=True) for each in surveyed if each.growth - 2 * each.error > best]
    surveyed = [each for each in surveyed if each.growth - 2 * each.error <= best]
    waiting, found = sorted([*phases, *rivals], key=_standing), list[Contender]()
    while waiting and waiting[0].may_win:
        leader, part = waiting.pop(0), work.part(f"joined-{len(found)}")
        alone = Contender(explorer, leader, work.alone(partial(explorer.setup, leader)))
        near = [phase for phase in waiting if _may_pass(alone, phase)]
        waiting, held = [phase for phase in waiting if phase not in near], [leader, *near]
        apart = [phase for phase in phases if phase not in held]
        posts = undervalued(explorer, leader, _own_outposts(leader, apart, size), part)
        if not posts and not near:
            found.append(alone)
            continue
        one = _holding(alone, near, posts, surveyed, part)
        least = one.phase.growth - one.phase.error
        others = (
            each for each in held if each not in rivals and (each in near or each.growth + 2 * each.error < least)
        )
        found.append(one._replace(holds=tuple(held), others=tuple(others)))
    return found, phases


def _holding(alone: Contender, near: list[Phase], posts: list[Words], surveyed: list[Phase], work: Work) -> Contender:
    """One population for a phase, for those `near` it, and for the `posts` that its guide undervalues."""
    explorer, leader, pools = alone.explorer, alone.phase, [each.pool for each in near]
    whole, more = _whole(explorer, [leader, *near], work)
    if whole:
        return whole
    if not alone.setup.unseen_loss:  # With no tilt, walkers pass as often as they should.
        return Contender(explorer, leader, work.alone(partial(mingled, explorer, leader, pools + posts)))
    guides = [*(phase for phase in (leader, *near, *surveyed, *more) if phase.may_win), explorer.unguided(leader)]
    return Contender(explorer, *joined(explorer, guides, [leader.pool, *posts, *pools], work))


def _whole(explorer: Explorer[Any], known: list[Phase], work: Work) -> tuple[Contender | None, list[Phase]]:
    """The first survey whose guide is cheap to run and undervalues no outpost; and those that fell short."""
    failed: list[Phase] = []
    while found := remembered_phases(work, f"survey-{len(failed)}", partial(explorer.survey, len(failed), known)):
        (phase,) = found
        outposts = np.hstack([phase.outposts, *(each.pool[:, :1] for each in known)])
        if phase.may_win and not undervalued(explorer, phase, outposts, work.part(f"whole-{len(failed)}")):
            return Contender(explorer, phase, work.alone(partial(explorer.setup, phase))), failed
        failed.append(phase)
    return None, failed


def _may_pass(leader: Contender, other: Phase) -> bool:
    """Whether the biased process may spend any time in the other. Two levels Δ apart that are coupled by J share about
    (J / Δ)², and J is no more than the overlap of their laws times the pace of events."""
    size, phase = leader.explorer.state_words, leader.phase
    gap = max(phase.growth - other.growth - phase.error - other.error, phase.error / 10) * leader.setup.step
    return log_overlap(phase.pool[:size], other.pool[:size]) > max(math.log(gap / _COUPLING + 1e-300), _REMOTE)


def _own_outposts(leader: Phase, others: list[Phase], size: int) -> Words:
    """Those that are not remote, and belong to no other phase."""
    posts = leader.outposts[:size].T[:, :, np.newaxis]
    overlaps = np.array([[log_overlap(phase.pool[:size], post) for post in posts] for phase in (leader, *others)])
    return leader.outposts[:, overlaps[0] > overlaps[1:].max(axis=0, initial=_REMOTE)]


def _standing(phase: Phase) -> tuple[bool, float]:
    return not phase.may_win, phase.error - phase.growth
