"""The contenders of one class: its phases, of which those that lie near one another are joined into one."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cloning.chain import Setup
from cloning.learnt.explorer import Explorer, Phase
from cloning.learnt.joining import joined
from cloning.learnt.outposts import are_near, undervalued
from cloning.learnt.search import find_phases, remembered_phases
from cloning.work import Work


class Contender(NamedTuple):
    """Its population `holds` some phases, of which those that are plainly `slower` are worth a mention."""

    explorer: Explorer[Any]
    phase: Phase
    setup: Setup
    holds: tuple[Phase, ...] = ()
    slower: tuple[Phase, ...] = ()


def contenders(explorer: Explorer[Any]) -> tuple[list[Contender], list[Phase]]:
    """Collective. Also returns the phases that were found.

    One guide for the whole class serves best, if it can be had. Else phases that lie near are joined by strata.
    """
    work, size = explorer.work, explorer.state_words
    whole, surveyed = _whole(explorer, [], work)
    if whole:
        return [whole], [whole.phase]
    phases = find_phases(explorer, work, needs_first=False)
    waiting, found = sorted([*phases, *surveyed], key=_standing), list[Contender]()
    while waiting and waiting[0].may_win:
        leader, part = waiting.pop(0), work.part(f"joined-{len(found)}")
        near = [phase for phase in waiting if are_near(leader.pool[:size], phase.pool[:size])]
        waiting = [phase for phase in waiting if phase not in near]
        nearby = [are_near(leader.pool[:size], post[:size, np.newaxis]) for post in leader.outposts.T]
        posts, held = undervalued(explorer, leader, leader.outposts[:, nearby], part), [leader, *near]
        if not posts and not near:
            found.append(Contender(explorer, leader, work.alone(partial(explorer.setup, leader))))
            continue
        one, more = _whole(explorer, held, part)
        if not one:
            guides = [*(phase for phase in held if phase.may_win), *more, explorer.unguided(leader)]
            one = Contender(
                explorer, *joined(explorer, guides, [leader.pool, *posts, *(each.pool for each in near)], part)
            )
        least = one.phase.growth - one.phase.error
        slower = (each for each in held if each not in surveyed and each.growth + 2 * each.error < least)
        found.append(one._replace(holds=tuple(held), slower=tuple(slower)))
    return found, phases


def _whole(explorer: Explorer[Any], known: list[Phase], work: Work) -> tuple[Contender | None, list[Phase]]:
    """The first survey whose guide is cheap to run and undervalues no outpost; and those that fell short."""
    failed: list[Phase] = []
    while found := remembered_phases(work, f"survey-{len(failed)}", partial(explorer.survey, len(failed), known)):
        (phase,) = found
        outposts = np.hstack([phase.outposts, *(each.pool[:, :1] for each in known)])
        if phase.may_win and not undervalued(explorer, phase, outposts, work.part(f"whole-{len(failed)}")):
            return Contender(explorer, phase, work.alone(partial(explorer.setup, phase))), failed
        failed.append(replace(phase, may_win=True))
    return None, failed


def _standing(phase: Phase) -> tuple[bool, float]:
    return not phase.may_win, phase.error - phase.growth
