"""Whether plain walkers may miss what decides a tilted horizon, such as a cascade that seldom starts.

A schedule of many patterns has no guide. But the process with its average rates has a charted one, which knows of
every cascade. If plain walkers fall short of guided ones there, they are not trusted under the schedule either.
"""

from dataclasses import replace

import numpy as np

from cloning.population.course import Course
from cloning.process.explorer import ProcessExplorer
from cloning.process.mover import ProcessMover
from cloning.questions.horizon import Horizon

_GUIDED_WALKERS, _PLAIN_WALKERS, _FEWEST_STEPS = 128, 512, 32
_CLEARLY, _SLIGHT = 2.0, 0.01  # errors; and a difference of ln Z
_MISSED = (
    "on the period's average rates, plain walkers miss trajectories that decide this horizon, and a schedule with so "
    "many different stages has no guide; read this as a lower bound, and use fewer stages or a weaker tilt"
)


def missed_cascade(average: ProcessExplorer, length: float) -> str | None:
    """Collective. The reason to doubt, if there is one. A process that is too large to chart shows none."""
    if not (charted := ProcessExplorer.charted_horizon(average, length)):
        return None
    setup, work, ansatz = charted[0], average.work, average.learner.plain
    assert setup.timing
    step = min(setup.step, length / _FEWEST_STEPS)
    tables, timing = ansatz.tables(np.zeros(1)), replace(setup.timing, step=step)
    mover = ProcessMover(ansatz.tilted, tables, step * average.unit, 0.0, lambda _, key, own: average.starts(key, own))
    found = []
    for each, walkers in (
        (setup, _GUIDED_WALKERS),
        (replace(setup, course=Course.steady(mover), timing=timing), _PLAIN_WALKERS),
    ):
        trial = replace(work.part("trial"), settings=replace(work.settings, walkers=walkers, replicas=1))
        found.append(Horizon(each, trial, length, None).answer().assessment)
    guided, plain = found
    if not (guided and plain):
        return None
    margin = _CLEARLY * (guided.log_error + plain.log_error) + _SLIGHT
    return _MISSED if guided.log_partition - plain.log_partition > margin else None
