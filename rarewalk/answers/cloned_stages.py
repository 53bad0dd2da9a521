"""The means round the period of a schedule, from the cloning engine's tallies."""

import numpy as np

from cloning.questions.rounds import Outcome
from cloning.tallies import TOTALS
from rarewalk.answers.stages import Stages
from rarewalk.problems.problem import Problem


def cloned_stages(problem: Problem, outcome: Outcome) -> Stages:
    """The tallies come from a short run. Any gap between their sum and the estimate's own means widens their errors."""
    durations, last, tally = problem.dynamics.durations, outcome.assessment, outcome.profile[TOTALS]
    assert durations is not None and last
    span = 1.0 if problem.question.is_single else durations.sum()
    periods = 1.0 if problem.question.is_single else last.setup.step / span
    totals, noise = tally.mean / periods, tally.half_width / periods
    shares = np.abs(totals) / np.maximum(np.abs(totals).sum(axis=0), 1e-300)
    gap = totals.sum(axis=0) - last.value[1:] * span
    sizes = [np.abs(problem.dynamics.increment_range(name)).max() for name in problem.names]
    reach = sizes * np.where([problem.is_per_time(name) for name in problem.names], durations[:, np.newaxis], 1.0)
    unseen = 3 * reach / (tally.samples * periods)  # what so many trajectories may all have missed
    return Stages.of(problem.names, durations, totals, np.sqrt(noise**2 + (gap * shares) ** 2 + unseen**2))
