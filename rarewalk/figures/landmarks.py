"""The nodes that a flux map marks and names."""

from collections.abc import Iterable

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
# A character of a name, and a line, as shares of the picture's width.
_CHARACTER, _LINE = 0.017, 0.035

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


def name_nodes(ax: Axes, network: Network, positions: Floats, nodes: Iterable[int]) -> None:
    """Writes the label of each node in turn, except where it would run into an earlier one."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    width = max(right - left, top - bottom)
    taken: list[tuple[float, float, float]] = []
    for node in nodes:
        x, y = positions[node]
        text = literal(network.labels[node], 16)
        reach = (len(text) + 1) * _CHARACTER * width / 2
        clear = all(abs(x - a) > reach + other or abs(y - b) > _LINE * width for a, b, other in taken)
        if clear and left < x < right and bottom < y < top:
            taken.append((x, y, reach))
            halo = [patheffects.withStroke(linewidth=2.2, foreground="white")]
            ax.annotate(
                text, (x, y), (0, 7), textcoords="offset points", ha="center", size=8, path_effects=halo, zorder=7
            )
