"""A learnt chain as the engine's `Chain`: find its phases, learn their guides, and keep the fastest.

Near the end of a horizon the right guide is 1, and near its start the walkers may be far from where the guide was
learnt. So they follow h^λ, with λ rising from 0 to 1 and falling back: slowly at the end, and at a start that
is random. Whenever λ changes, their weights take up the change in h^λ, which leaves Z as it is.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cloning.budget import FailedCheck
from cloning.chain import Setup, caveats
from cloning.learnt.contenders import Contender, contenders
from cloning.learnt.explorer import Explorer, Phase
from cloning.learnt.race import Heat, race
from cloning.learnt.search import find_phases
from cloning.population.course import Course, Stage
from cloning.population.mover import Mover
from cloning.questions.horizon import Horizon, HorizonAssessment
from cloning.runtime.primitives import Floats, Words
from cloning.work import Work

_DECISIVE_GAIN = 3.0  # of ln Z, by which a faster phase may outweigh the small chance of reaching it
_CLEARLY = 2.0  # rough errors
_TRIAL_WALKERS, _EVEN = 128, 2.0  # the second is a variance of log weights that needs no trial
_FEWEST_STEPS = 16  # of a horizon in continuous time
_UNCOUNTABLE = 2.0**62  # steps, which the question goes on to refuse
_FADING_LAGS, _FEWEST_FADING_STEPS, _FADING_STAGES = 2, 6, 12


class Class(NamedTuple):
    """One that may be the fastest: the most that it may grow, a way to make its explorer, and the doubts if it wins."""

    most: float
    explorer: Callable[[], Explorer[Any]]
    caveats: tuple[FailedCheck, ...] = ()


class LearntChain(ABC):
    """`names` are those of the observables."""

    has_passages = False
    names: tuple[str, ...]

    @abstractmethod
    def explorer(self, tilt: Floats, start: Words | None, work: Work) -> Explorer[Any]:
        """`start` is one walker, or None for the chain's own start."""

    def classes(self, tilt: Floats, work: Work) -> list[Class]:
        """Collective. A chain that knows nothing of its classes is searched as one."""
        return [Class(math.inf, partial(self.explorer, tilt, None, work))]

    def prepare(self, tilt: Floats, work: Work) -> Setup:
        running, phases_of, caveats_of = list[Contender](), {}, {}
        for most, explorer_of, own in self.classes(tilt, work):
            if all(most >= each.phase.growth - _CLEARLY * each.phase.error for each in running):
                explorer = work.alone(explorer_of)
                found, phases_of[explorer] = contenders(explorer)
                running, caveats_of[explorer] = running + found, own
        winner, ranking, tied, doubts = running[0], running, [], tuple[FailedCheck, ...]()
        if len(running) > 1:
            setups, descriptions = [each.setup for each in running], [each.phase.description for each in running]
            heats, numbers, undecided = race(setups, descriptions, work)
            ranking = [_as_raced(running[number], result) for number, result in heats.items()]
            winner, tied, doubts = ranking[0], [running[number] for number in numbers], undecided
        explorer, phase, setup, *_ = winner
        starts = (each.explorer.other_starts(each.phase, setup.mover, each is winner) for each in (*tied, winner))
        others = tuple(Course.steady(mover, setup.course.strata) for movers in starts for mover in movers)
        course = replace(setup.course, alternatives=setup.course.alternatives + others)
        listed = [each.phase for each in ranking] + [other for each in ranking for other in each.others]
        held = [other for each in running for other in each.holds]
        listed += [each for phases in phases_of.values() for each in phases if not (each.may_win or each in held)]
        records = [self._record(each, chosen=each is phase) for each in listed]
        findings = setup.findings | {"phases": records}
        setup = replace(setup, course=course, findings=findings, caveats=caveats_of[explorer] + doubts)
        return work.alone(partial(explorer.conclude, setup, phases_of[explorer], phase))

    def prepare_horizon(self, tilt: Floats, start: Words | None, length: float, work: Work) -> Setup:
        """Guides fitted to the horizon know of its cascades. But in a large chain, that of a phase may be finer."""
        explorer = work.alone(partial(self.explorer, tilt, start, work))
        charted, variance = explorer.charted_horizon(length) or (None, math.inf)
        ours = _trial(charted, length, work.part("charted")) if charted and variance > _EVEN else None
        if charted and not (ours and ours.failures):
            return charted
        faded = self._faded(explorer, start, length, work)
        theirs = ours and _trial(faded, length, work.part("faded"))
        is_finer = ours and theirs and theirs.log_error < ours.log_error and theirs.interval[1] > ours.value[0]
        return charted if charted and not is_finer else faded

    def _faded(self, explorer: Explorer[Any], start: Words | None, length: float, work: Work) -> Setup:
        """The walkers follow the guide of the start's own phase."""
        home, *others = find_phases(explorer, work, needs_first=True)
        setup = work.alone(partial(explorer.setup, home))
        steps = max(math.ceil(min(length / setup.step, _UNCOUNTABLE) - 1e-6), _FEWEST_STEPS if setup.timing else 1)
        step = length / steps
        mover = cache(partial(explorer.horizon_mover, home, step))
        fading = max(math.ceil(_FADING_LAGS * setup.sizes.lag * setup.step / step - 1e-6), _FEWEST_FADING_STEPS)
        stages = fading_stages(mover, steps, fading if start is None else _FEWEST_FADING_STEPS, fading)
        reasons = [
            f"a phase that walkers from this start do not reach ({other.description}) grows faster, and may decide so "
            "long a horizon; read this as a lower bound"
            for other in others
            if (other.growth - other.error - home.growth - home.error) * length > _DECISIVE_GAIN
        ]
        course = Course(stages, 0.0, partial(explorer.regauge, home))
        timing = setup.timing and replace(setup.timing, step=step)
        return Setup(course, explorer.reach(setup, step), setup.guided, timing=timing, caveats=caveats(*reasons))

    def _record(self, phase: Phase, chosen: bool) -> dict[str, Any]:
        mean = dict(zip(self.names, phase.means, strict=False))
        numbers = {"scgf": float(phase.growth), "error": float(phase.error), "mean": mean}
        return numbers | {"description": phase.description, "chosen": chosen}


def _as_raced(contender: Contender, result: Heat) -> Contender:
    return contender._replace(phase=result.applied_to(contender.phase))


def _trial(setup: Setup, length: float, work: Work) -> HorizonAssessment | None:
    settings = replace(work.settings, walkers=_TRIAL_WALKERS, replicas=1)
    return Horizon(setup, replace(work, settings=settings), length, None).answer().assessment


def fading_stages(mover: Callable[[float], Mover], steps: int, rising: int, falling: int) -> list[Stage]:
    """A stage's `before` and `after` are its λ, which rises over the first steps and falls over the last."""
    early, late = (np.linspace(0, span, _FADING_STAGES + 1).round().astype(int) for span in (rising, falling))
    ends = np.unique(np.clip([*early, *(steps - late)], 0, steps)).tolist()
    stages = []
    for first, last in pairwise(ends):
        middle = (first + last) / 2
        power = min(1.0, middle / rising, (steps - middle) / falling)
        stages.append(Stage(steps - last, partial(mover, power), power, power))
    return stages
