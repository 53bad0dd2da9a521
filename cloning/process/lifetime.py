"""The SCGF of surviving trajectories at zero tilt, where that is too small for walkers in common time to see.

It is minus the rate at which the long-lived phase empties into dead ends (Darroch and Seneta, J. Appl. Probab. 4, 192,
1967). That is a passage across a barrier, so `passages` measures it, with an error that is relative to itself.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from cloning.chain import Measured, Setup, caveats
from cloning.passages.basin import watch
from cloning.passages.engine import PassageEngine
from cloning.process.classes.sealing import Sealer
from cloning.process.classes.search import has_classes
from cloning.process.passages.condition import Condition
from cloning.process.passages.mover import ProcessPassage
from cloning.process.process import Process
from cloning.process.starts import dead_counts
from cloning.process.tilting import tilted
from cloning.runtime.checkpointer import Stopped
from cloning.runtime.primitives import Words, derive_key
from cloning.work import Work

_SEEN = 2e-3  # a rate, times the time in which the start is forgotten, that plain cloning resolves
_ROUGH, _USUAL = 0.3, 0.05  # relative half-widths: of a first look, and where no tolerance is given
_MARGIN = 0.85  # on a half-width that is asked for, since the rate is only roughly known
_WATCHERS, _WATCH_SHARE = 64, 1 / 64  # the second is of the budget
_UNTILTED = np.zeros(1)
_BUDGET_FACTOR = 25  # A passage counts its work in smaller units.


def least_seen(process: Process, unit: float, work: Work) -> float | None:
    """Collective. The least rate that plain cloning resolves, in the user's unit.

    None unless the tolerance asks for less, counts mark the dead ends, and a long wait comes before them.
    """
    settings = work.settings
    if not dead_counts(process).any() or settings.steps or settings.guide != "auto":
        return None
    mover = work.alone(lambda: _to_the_end(process, None).mover(_UNTILTED))
    watching = partial(watch, mover, math.inf, _WATCHERS, most_work=_WATCH_SHARE * work.budget)
    (seen,) = work.map_alone(watching, [derive_key(work.name, "watch")])
    if not seen.stay:
        return None
    least = _SEEN * unit / seen.stay.window
    return least if settings.relative or settings.tolerance <= _USUAL * least else None


def with_tiny_decay(setup: Setup, process: Process, unit: float, least: float, work: Work) -> Setup | None:
    """Collective. From where its walkers are, which is the phase that lasts longest. None if the rate is not tiny."""
    setup.mover.place(0, derive_key(), 0, source := np.zeros((process.words, 1), np.uint64))
    if work.alone(partial(_has_other_exits, process, source)):
        return None
    settings, passage = work.settings, _to_the_end(process, source)
    rate, share, reasons = _decay(passage, unit, _MARGIN * _USUAL if settings.relative else _ROUGH, work)
    if rate > least:
        return None
    while share > (wanted := _USUAL if settings.relative else settings.tolerance / rate) and not reasons:
        rate, share, reasons = _decay(passage, unit, _MARGIN * wanted, work)
    if rate == math.inf:
        return None
    doubts = caveats(*(f"in measuring the rate of extinction, {reason}" for reason in reasons))
    return replace(setup, measured=Measured(-rate, share * rate, wanted * rate), caveats=setup.caveats + doubts)


def _to_the_end(process: Process, source: Words | None) -> ProcessPassage:
    tests = [[("quantity", state), ("number", n), ("==", 0)] for state, n in np.argwhere(dead_counts(process)).tolist()]
    ended = Condition.of([step for test in tests for step in test] + [("or", 0)] * (len(tests) - 1))
    timed = replace(process, observables=(), entropies=()).with_duration()
    names = tuple(str(number + 1) for number in range(len(process.rules)))
    return ProcessPassage(timed, names, None if source is None else process.unpacked(source)[0], ended)


def _decay(passage: ProcessPassage, unit: float, share: float, work: Work) -> tuple[float, float, list[str]]:
    """The rate, its half-width as a share of it, and any doubts. It is infinite where there is no long wait."""
    settings = replace(work.settings, tolerance=1.0, mean_tolerance=share, walkers=None, fluxes=False)
    settings = replace(settings, budget=_BUDGET_FACTOR * work.budget)
    try:
        outcome = PassageEngine(passage, math.inf, settings, work.ranks, work.checkpointer).estimate(_UNTILTED)
    except Stopped:
        raise Stopped from None
    if not (last := outcome.assessment) or not last.decay:
        return math.inf, math.inf, outcome.reasons or ["no long wait was found"]
    return last.decay * unit, float(last.half_widths[-1] / last.value[-1]), outcome.reasons


def _has_other_exits(process: Process, source: Words) -> bool:
    """From its class, which a passage would not count as its end."""
    if not has_classes(process):
        return False
    return bool(Sealer(tilted(process, np.zeros(len(process.observables)))).classify(source).is_sealed[0])
