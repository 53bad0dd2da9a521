"""The SCGF of surviving trajectories at zero tilt, where that is too small for walkers in common time to see.

It is minus the rate at which the long-lived phase empties into dead ends (Darroch and Seneta, J. Appl. Probab. 4, 192,
1967). That is a passage across a barrier, so `passages` measures it, with an error that is relative to itself.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cloning.chain import Measured
from cloning.process.classes.sealing import Sealer
from cloning.process.classes.search import has_classes
from cloning.process.guide.ansatz import Ansatz
from cloning.process.process import Process
from cloning.process.seeds import Seeds
from cloning.process.starts import dead_counts
from cloning.process.tilting import tilted
from cloning.runtime.checkpointer import Stopped
from cloning.runtime.primitives import derive_key
from cloning.work import Work

_SEEN = 2e-3  # a rate, times the time in which the start is forgotten, that plain cloning resolves
_ROUGH, _USUAL = 0.3, 0.05  # relative half-widths: of a first look, and where no tolerance is given
_MARGIN, _WATCH_SHARE = 0.9, 1 / 64  # the second is of the budget
_BUDGET_FACTOR = 25  # A passage counts its work in smaller units.


class Lifetime(NamedTuple):
    """In the user's unit. `plain_tolerance` is what to ask of the SCGF in a run that is only for the means."""

    scgf: Measured
    reasons: list[str]
    plain_tolerance: float


def tiny_decay(process: Process, unit: float, work: Work) -> Lifetime | None:
    """Collective. None unless counts mark the dead ends, and a long wait comes before them."""
    settings, dead = work.settings, dead_counts(process)
    if not dead.any() or settings.steps or settings.guide != "auto" or work.alone(partial(_loses_otherwise, process)):
        return None
    from cloning.passages.basin import watch  # Most runs never need these, which are slow to import.
    from cloning.passages.engine import PassageEngine
    from cloning.process.passages.condition import Condition
    from cloning.process.passages.mover import ProcessPassage

    tests = [[("quantity", state), ("number", count), ("==", 0)] for state, count in np.argwhere(dead).tolist()]
    ended = Condition.of([step for test in tests for step in test] + [("or", 0)] * (len(tests) - 1))
    names = tuple(str(number + 1) for number in range(len(process.rules)))
    passage, untilted = (
        ProcessPassage(replace(process, observables=(), entropies=()).with_duration(), names, None, ended),
        np.zeros(1),
    )
    watching = partial(watch, passage.mover(untilted), math.inf, 64, most_work=_WATCH_SHARE * work.budget)
    (seen,) = work.map_alone(watching, [derive_key(work.name, "watch")])
    resolved = _SEEN * unit / seen.stay.window if seen.stay else 0.0
    if not seen.stay or (not settings.relative and settings.tolerance > _USUAL * resolved):
        return None

    def measured(share: float) -> tuple[float, float, list[str]]:
        own = replace(settings, tolerance=1.0, mean_tolerance=share, walkers=None, fluxes=False)
        engine = PassageEngine(
            passage, math.inf, replace(own, budget=_BUDGET_FACTOR * work.budget), work.ranks, work.checkpointer
        )
        try:
            outcome = engine.estimate(untilted)
        except Stopped:
            raise Stopped from None
        if not (last := outcome.assessment) or not last.decay:
            return math.inf, math.inf, outcome.reasons
        return last.decay * unit, float(last.half_widths[-1] / last.value[-1]), outcome.reasons

    rate, share, reasons = measured(_MARGIN * _USUAL if settings.relative else _ROUGH)
    if rate > resolved:
        return None
    wanted = _USUAL if settings.relative else settings.tolerance / rate
    while share > wanted and not reasons:
        rate, share, reasons = measured(
            min(_MARGIN * wanted, _MARGIN * share) / (1 + share * (not settings.relative) / 4)
        )
        wanted = _USUAL if settings.relative else settings.tolerance / rate
    reasons = [f"in measuring the rate of extinction, {reason}" for reason in reasons]
    return Lifetime(Measured(-rate, share * rate, wanted * rate), reasons, resolved) if rate < math.inf else None


def _loses_otherwise(process: Process) -> bool:
    """Whether the start's class has other ways out, which a passage would not count as its end."""
    if not has_classes(process):
        return False
    laid = tilted(process, np.zeros(len(process.observables)))
    starts = Seeds(Ansatz(laid), "").typical(derive_key(), np.arange(8))
    return bool(Sealer(laid).classify(starts).is_sealed.any())
