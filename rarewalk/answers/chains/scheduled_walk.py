"""The `Bridge` for a walk under a schedule. It has no trajectories."""

import math
from typing import Any

import numpy as np

from cloning.questions.rounds import Outcome
from cloning.stored.scheduled.chain import ScheduledChain
from cloning.stored.scheduled.lap import run_lap, swept
from cloning.stored.scheduled.walk import ScheduledWalk as EngineWalk
from rarewalk.answers.cloned_stages import cloned_stages
from rarewalk.answers.doob.folding import staged_doob
from rarewalk.problems.dynamics.scheduled_walk import ScheduledWalk
from rarewalk.problems.problem import Problem


def chain(problem: Problem) -> ScheduledChain:
    walk, within, continuous = problem.dynamics, problem.question.within, problem.units.continuous
    assert isinstance(walk, ScheduledWalk)
    deadline = math.inf if within is None else within if continuous else math.floor(within)
    return ScheduledChain(EngineWalk(walk.durations, continuous, *walk.jumps(), walk.targets), deadline)


def warm_up(problem: Problem) -> None:
    walk, sums = chain(problem).walk, np.zeros((len(problem.names), 1))
    tilted = walk.tilted(sums[:, 0])
    lap = swept(tilted, walk.durations[:0], np.zeros(len(walk.resting)))
    run_lap(tilted, lap, np.uint64(0), 0, np.zeros(1, np.int64), sums)


def origin(problem: Problem, start: object) -> tuple[int, str]:
    return problem.dynamics.start(start)


def flux_fields(problem: Problem, outcome: Outcome) -> dict[str, Any]:
    if (tallies := outcome.profile) is None:
        return {}
    walk, crossings = problem.dynamics, tallies["crossings"]
    assert isinstance(walk, ScheduledWalk)
    # Times are sums of differences, which rounding may take below 0.
    exposure, occupation = (tallies[name].mean.clip(min=0) for name in ("exposure", "occupation"))
    doob = staged_doob(walk, *chain(problem).walk.by_link(crossings.mean, exposure), occupation)
    return {"doob": doob, "flux_error": crossings.variation_error, "stages": cloned_stages(problem, outcome)}
