"""The figures of a schedule: means and fluxes round its period."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from rarewalk.answers.answer import Estimate
from rarewalk.answers.doob.staged import StagedDoob
from rarewalk.figures import plot_fluxes, plot_stages
from rarewalk.figures.layout import lay_out
from rarewalk.figures.style import PROFILE_SIZE
from rarewalk.problems.units import Units
from rarewalk.report.drawing import Panel, file_name
from rarewalk.report.selection import Numbered, spread
from rarewalk.report.tables import point_title

_MOST_CURVES, _MOST_OBSERVABLES, _MOST_MAPS = 4, 4, 4


def stage_panels(numbered: Numbered, units: Units) -> Iterator[Panel]:
    """Of a scan over parameters, those of the last problem. They are the exact engine's, where it has them."""
    last = [entry for entry in numbered if entry[1].parameters == numbered[-1][1].parameters]
    found = [
        (number, point, answer)
        for number, point in last
        for answer in [each for each in point.answers.values() if each.stages][:1]
    ]
    if not found:
        return
    shown = [answer for *_, answer in spread(found, _MOST_CURVES)]
    answers = {units.describe(each.tilt) + f" ({each.verdict})" * (each.verdict != "reliable"): each for each in shown}
    bands = " Bands are cloning's 95% intervals." * any(isinstance(each, Estimate) for each in shown)
    names = list(found[0][2].tilt)
    for name in names[:_MOST_OBSERVABLES]:
        caption = f"What {name} gains in a {'unit of time' if units.continuous else 'step'}, round the period.{bands}"
        yield Panel(f"stages-{file_name(name, names)}", caption, partial(plot_stages, answers, name), row="Means")
    number, point, answer = found[-1]
    if isinstance(doob := answer.doob, StagedDoob) and answer.stages:
        positions, edges = lay_out([doob]), answer.stages.edges
        for stages in np.array_split(np.arange(doob.stage_count), min(doob.stage_count, _MOST_MAPS)):
            part = doob.in_stages(int(stages[0]), int(stages[-1]))
            if part.flux.any():
                caption = f"From {edges[stages[0]]:g} to {edges[stages[-1] + 1]:g}."
                draw, row = partial(plot_fluxes, part, positions=positions), point_title(number, point, units)
                yield Panel(f"fluxes-from-stage-{stages[0]}", caption, draw, PROFILE_SIZE, f"Fluxes. {row}")
