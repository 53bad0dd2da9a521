"""The nodes that a flux map marks and names."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import NDArray

from rarewalk.doob import Doob
from rarewalk.figures.layout import flagged
from rarewalk.figures.style import GREEN, INK, ORANGE, VERMILION, literal
from rarewalk.network import Floats, Network

_MARKERS = {"source": ("o", GREEN), "target": ("s", ORANGE), "obstacle": ("X", VERMILION)}
# A character of a name, a line of text, and its gap from the node, as shares of the picture's width.
_CHARACTER, _LINE, _GAP = 0.016, 0.032, 0.017
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (0.8, 0.8), (-0.8, 0.8), (0.8, -0.8), (-0.8, -0.8)])

Landmarks = dict[str, NDArray[np.integer]]


def find_landmarks(doob: Doob, obstacles: Iterable[object] | None) -> Landmarks:
    """The nodes in each role. A link that ends a passage leads from a target to the next passage's source."""
    network = doob.network
    ends = np.flatnonzero(doob.ends) if doob.ends is not None else np.zeros(0, dtype=np.intp)
    if obstacles is None:
        blocked = np.flatnonzero(flagged(network.node_columns, "obstacle", network.nodes))
    else:
        labels = [obstacles] if isinstance(obstacles, str | int) else obstacles
        blocked = np.array([network.node(label) for label in labels], dtype=np.intp)
    roles: Landmarks = {"source": network.heads[ends], "target": network.tails[ends], "obstacle": blocked}
    return {role: np.unique(nodes) for role, nodes in roles.items() if len(nodes)}


def mark_landmarks(ax: Axes, network: Network, positions: Floats, landmarks: Landmarks) -> dict[str, Artist]:
    """Draws a marker of its own shape for each role, and returns the legend's entries."""
    entries: dict[str, Artist] = {}
    for role, nodes in landmarks.items():
        marker, colour = _MARKERS[role]
        label = f"{role} {literal(network.labels[nodes[0]], 12)}" if len(nodes) == 1 else f"{role}s"
        size = 100 if len(nodes) <= 12 else 30
        x, y = positions[nodes].T
        entries[label] = ax.scatter(x, y, s=size, marker=marker, color=colour, edgecolors=INK, linewidths=0.7, zorder=6)
    return entries


def name_nodes(ax: Axes, network: Network, positions: Floats, nodes: Sequence[int], lines: Floats) -> None:
    """Writes each node's label on the side that `lines` leave clearest, unless it would run into an earlier one."""
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    width = (high - low).max()
    along = np.linspace(0, 1, 12)[:, None, None, None]
    inked = np.vstack([(lines[:, :-1] * along + lines[:, 1:] * (1 - along)).reshape(-1, 2), positions[nodes]])
    taken: list[tuple[Floats, Floats]] = []
    for node in nodes:
        text = literal(network.labels[node], 16)
        reach = width * np.array([(len(text) + 0.5) * _CHARACTER, _LINE]) / 2
        near = inked[(np.abs(inked - positions[node]) < 2 * reach + _GAP * width).all(axis=1)]
        free = [
            centre
            for centre in positions[node] + _SIDES * (reach + _GAP * width)
            if (centre - reach >= low).all()
            and (centre + reach <= high).all()
            and not any((np.abs(centre - other) < reach + size).all() for other, size in taken)
        ]
        if free:
            centre = min(free, key=lambda centre: (np.abs(near - centre) < reach).all(axis=1).sum())
            taken.append((centre, reach))
            halo = [patheffects.withStroke(linewidth=2.2, foreground="white")]
            ax.text(
                centre[0],
                centre[1],
                text,
                ha="center",
                va="center",
                size=8,
                path_effects=halo,
                zorder=7,
                in_layout=False,
            )
