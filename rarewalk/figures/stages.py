"""Means round the period of a schedule."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from rarewalk.answers.answer import Answer
from rarewalk.answers.stages import Stages
from rarewalk.checks import require_instance
from rarewalk.errors import InputError
from rarewalk.figures.lettering import literal
from rarewalk.figures.style import given_or_new
from rarewalk.networks.network import Floats

_MOST_STEPS = 240


def plot_stages(answers: Answer | Mapping[str, Answer], name: str, *, ax: Axes | None = None) -> Axes:
    """Plot the mean of the observable `name` in each stage, for one answer or for a mapping of labels to them.

    Hundreds of stages are averaged in groups. A band shows the errors of cloning.
    """
    ax, labelled = given_or_new(ax), answers if isinstance(answers, Mapping) else {"": answers}
    for label, answer in labelled.items():
        require_instance("the answer to draw", answer, Answer, "what solve returns for a problem with a schedule")
        if (stages := answer.stages) is None:
            raise InputError("this answer has no stages to draw: they need a schedule, and no deadline")
        firsts = np.arange(0, len(stages.means), -(-len(stages.means) // _MOST_STEPS))
        edges = np.append(stages.edges[firsts], stages.edges[-1])
        means = _in_groups(stages, stages.mean(name), firsts)
        (line,) = ax.step(edges, means, where="post", linewidth=1.1, label=literal(label, 40))
        if (errors := stages.error(name)) is not None:
            errors = _in_groups(stages, errors, firsts)
            ax.fill_between(
                edges, means - errors, means + errors, step="post", color=line.get_color(), alpha=0.25, lw=0
            )
    ax.set(xlabel="time within the period", ylabel=f"mean of {literal(name, 20)}")
    if any(labelled):
        ax.legend(frameon=False, fontsize="small")
    return ax


def _in_groups(stages: Stages, values: Floats, firsts: np.ndarray) -> Floats:
    """The last is repeated, to close its step."""
    durations = np.diff(stages.edges)
    averages = np.add.reduceat(values * durations, firsts) / np.add.reduceat(durations, firsts)
    return np.append(averages, averages[-1])
