"""The contenders of one class: its phases, of which those that lie near one another are joined into one."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from cloning.chain import Setup
from cloning.learnt.explorer import Explorer, Phase
from cloning.learnt.joining import joined
from cloning.learnt.outposts import are_near, undervalued
from cloning.learnt.search import find_phases, remembered_phases


class Contender(NamedTuple):
    """Its population `holds` some phases, of which those that are plainly `slower` are worth a mention."""

    explorer: Explorer[Any]
    phase: Phase
    setup: Setup
    holds: tuple[Phase, ...] = ()
    slower: tuple[Phase, ...] = ()


def contenders(explorer: Explorer[Any]) -> tuple[list[Contender], list[Phase]]:
    """Collective. Also returns all the phases that were found.

    One guide for the whole class is tried first. It stands alone if it is cheap to run and undervalues no outpost.
    """
    work, size = explorer.work, explorer.state_words
    surveyed: list[Phase] = []
    while found_now := remembered_phases(work, f"survey-{len(surveyed)}", partial(explorer.survey, len(surveyed))):
        surveyed.append(whole := found_now[0])
        if whole.may_win and not undervalued(explorer, whole, whole.outposts, work.part(f"whole-{len(surveyed)}")):
            return [Contender(explorer, whole, work.alone(partial(explorer.setup, whole)))], [whole]
    phases = [*find_phases(explorer, work, needs_first=False), *(replace(each, may_win=True) for each in surveyed)]
    waiting, found = sorted(phases, key=lambda phase: (not phase.may_win, phase.error - phase.growth)), list[Contender]()
    while waiting and waiting[0].may_win:
        leader, part = waiting.pop(0), work.part(f"joined-{len(found)}")
        near = [phase for phase in waiting if are_near(leader.pool[:size], phase.pool[:size])]
        waiting = [phase for phase in waiting if phase not in near]
        nearby = [are_near(leader.pool[:size], post[:size, None]) for post in leader.outposts.T]
        pools = [*undervalued(explorer, leader, leader.outposts[:, nearby], part), *(phase.pool for phase in near)]
        if not pools:
            found.append(Contender(explorer, leader, work.alone(partial(explorer.setup, leader))))
            continue
        guides = [leader, *(phase for phase in near if phase.may_win), explorer.unguided(leader)]
        phase, setup = joined(explorer, guides, [leader.pool, *pools], part)
        slower = tuple(each for each in (leader, *near) if all(each.details is not own.details for own in surveyed))
        slower = tuple(each for each in slower if each.growth + 2 * each.error < phase.growth - phase.error)
        found.append(Contender(explorer, replace(phase, description=leader.description), setup, tuple(near), slower))
    return found, phases
