"""The search for competing phases.

Walkers that start in one phase may never find a faster one. So small populations are started from the chain's own
start and from what its scouts find, each under a cheap guide of its own. They run until they have settled, and merge
as they come to look alike. Those that stay apart, and are not plainly slower than another, then get richer guides.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from cloning.learnt.explorer import Explorer, Kind, Phase
from cloning.runtime.checkpointer import Arrays
from cloning.work import Work

_SUMMARY = "description", "growth", "error", "means", "may_win"


def find_phases(explorer: Explorer[Kind], work: Work, needs_first: bool) -> list[Phase]:
    """Collective, by way of the checkpoint. The start's phase comes first, and `needs_first` its guide if it loses."""
    return remembered_phases(work, "phases", partial(search, explorer, needs_first))


def remembered_phases(work: Work, label: str, find: Callable[[], list[Phase]]) -> list[Phase]:
    return _from_arrays(work.remembered(label, lambda: _to_arrays(find())))


def search(explorer: Explorer[Kind], needs_first: bool) -> list[Phase]:
    found: list[Kind] = []

    def may_win(candidate: Kind) -> bool:
        return not any(candidate.loses_to(other) for other in found)

    def wants_guide(candidate: Kind) -> bool:
        return not candidate.is_learnt and (may_win(candidate) or (needs_first and candidate is found[0]))

    for seeds in explorer.seeds(found):
        found += seeds
        while unsettled := [candidate for candidate in found if not candidate.is_settled]:
            explorer.settle(found, unsettled)
            _merge(explorer, found)
    while learning := list(filter(wants_guide, found)):
        explorer.learn(found, learning)
        _merge(explorer, found)
    return [replace(explorer.summary(candidate), may_win=may_win(candidate)) for candidate in found]


def _merge(explorer: Explorer[Kind], found: list[Kind]) -> None:
    distinct: list[Kind] = []
    for later in found:
        if not any(explorer.absorbs(earlier, later) for earlier in distinct):
            distinct.append(later)
    found[:] = distinct


def _to_arrays(phases: list[Phase]) -> Arrays:
    fields = ({name: np.array(getattr(phase, name)) for name in _SUMMARY} | phase.details for phase in phases)
    return {f"{number}-{name}": array for number, own in enumerate(fields) for name, array in own.items()}


def _from_arrays(arrays: Arrays) -> list[Phase]:
    fields: dict[str, Arrays] = {}
    for place, array in arrays.items():
        number, _, name = place.partition("-")
        fields.setdefault(number, {})[name] = array.copy()
    return [Phase(**{name: own.pop(name).tolist() for name in _SUMMARY}, details=own) for own in fields.values()]
