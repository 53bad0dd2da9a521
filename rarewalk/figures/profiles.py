"""A process on its network: how often each node is in a state, and how often a rule fires at each node or link.

Values are colours. Where the nodes lie on a line, as on a chain, they are heights instead.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize, PowerNorm
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from rarewalk.answers.answer import Answer, Range
from rarewalk.answers.profile import Profile
from rarewalk.checks import require_choice, require_instance
from rarewalk.errors import InputError
from rarewalk.figures import maps
from rarewalk.figures.landmarks import name_nodes
from rarewalk.figures.layout import Positions, flagged, given_positions, lay_out_whole
from rarewalk.figures.lettering import lettered, literal
from rarewalk.figures.strokes import Strokes, extent
from rarewalk.figures.style import BLUE, GREY, INK, PROFILE_SIZE, VERMILION, given_or_new, legend_below, points_per_unit
from rarewalk.networks.network import Floats, Network

# Pale for little and dark for much, without the palest end, which would vanish on white.
SHADES = ListedColormap(colormaps["YlGnBu"](np.linspace(0.12, 1, 256)))

_MOST_OUTLINED, _MOST_MARKED = 600, 100
_MOST_PAIRED = 500  # nodes; measuring all their pairs is quicker than importing a tree
_LEAST_SPREAD = 0.05
_SKEWED = 10
# Short links, as on a lattice, hardly cross, and so many more can be told apart. In widths of the map.
_SHORT, _INK_OF_SHORT_LINKS, _INK_OF_LONG_LINKS = 1 / 15, 450, 150


def plot_occupation(
    answer: Answer | Profile,
    state: str | None = None,
    *,
    typical: bool = False,
    limits: Range | None = None,
    positions: Positions | None = None,
    geographic: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Colour each node of a process by the share of the time that it spends in `state`, by default the last.

    `typical` draws the untilted process instead. The colour scale covers both, unless `limits` gives its ends.
    `positions` and `geographic` are as in `plot_fluxes`.
    """
    profile = profile_of(answer)
    state = profile.states[-1] if state is None else require_choice("state", state, profile.states)
    both = occupations_of(profile, state)
    places = places_of(profile.network, positions, geographic)
    label = f"{'typical' if typical else 'biased'} share of time in {literal(state, 10)}"
    return draw_values(profile.network, places, _chosen(both, typical), colour_scale(both, limits), label, False, ax=ax)


def plot_rates(
    answer: Answer | Profile,
    rule: str | None = None,
    *,
    typical: bool = False,
    limits: Range | None = None,
    positions: Positions | None = None,
    geographic: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Colour each node or link of a process by the firings of `rule` there, per unit time.

    Where links are too many to tell apart, each node shows the sum over those into it. The rule may be left out
    where there is one. The other arguments are those of `plot_occupation`.
    """
    profile = profile_of(answer)
    rules = [each.name for each in profile.rules]
    if rule is None and len(rules) > 1:
        raise InputError(f"name the rule whose rates to plot, one of {rules}")
    rule = rules[0] if rule is None else require_choice("rule", rule, rules)
    places = places_of(profile.network, positions, geographic)
    both, on_links, label = rates_of(profile, rule, places)
    label = f"{'typical' if typical else 'biased'} {label}"
    return draw_values(
        profile.network, places, _chosen(both, typical), colour_scale(both, limits), label, on_links, ax=ax
    )


def profile_of(answer: Answer | Profile) -> Profile:
    require_instance("the answer to draw", answer, Answer | Profile, "what solve or clone returns for a process")
    if isinstance(answer, Profile):
        return answer
    if answer.profile is None:
        cause = (
            f"it is {answer.verdict}" if answer.scgf is None else "it is that of a walk, or its profile was not kept"
        )
        raise InputError(f"this answer has no profile to draw: {cause}")
    return answer.profile


def places_of(network: Network, positions: Positions | None, geographic: bool | None) -> Floats:
    return lay_out_whole(network, geographic) if positions is None else given_positions(network, positions, geographic)


def occupations_of(profile: Profile, state: str) -> list[Floats]:
    """The biased values, and then the typical ones if they are known."""
    column = profile.states.index(state)
    return [shares[:, column] for shares in (profile.occupation, profile.typical_occupation) if shares is not None]


def rates_of(profile: Profile, name: str, places: Floats) -> tuple[list[Floats], bool, str]:
    """As `occupations_of`, with NaN where the rule does not apply; whether the values are by link; and their label."""
    network, rule = profile.network, next(rule for rule in profile.rules if rule.name == name)
    both = [
        np.where(rule.strength > 0, rates[name], np.nan) for rates in (profile.rates, profile.typical_rates) if rates
    ]
    if len(rule.before) == 2 and line_axis(places) is None:
        links = np.flatnonzero((rule.strength > 0) & np.isfinite(places[network.tails, 0] + places[network.heads, 0]))
        if len(_strongest(network, places, links)) < len(links) / 2:
            sums = [np.bincount(network.heads, np.nan_to_num(rates), network.nodes).astype(float) for rates in both]
            return sums, False, f"rate of {literal(name, 16)},\nsummed over the links into each node"
    return both, len(rule.before) == 2, f"rate of {literal(name, 16)}"


def colour_scale(arrays: Sequence[Floats], limits: Range | None = None) -> Normalize:
    """One scale for several maps. It spreads small values out where a few hubs would take all of it."""
    if limits:
        return Normalize(*limits)
    values = np.concatenate(arrays)
    values = values[np.isfinite(values)]
    if not values.any():
        return Normalize(0, 1)
    # The noise in a flat profile must not fill the whole scale.
    low, high = min(values.min(), (1 - _LEAST_SPREAD) * values.max()), values.max()
    return PowerNorm(0.5, low, high) if high - low > _SKEWED * (np.median(values) - low) else Normalize(low, high)


def _chosen(both: list[Floats], typical: bool) -> Floats:
    if typical and len(both) == 1:
        raise InputError("this answer holds no typical profile; draw the answer at zero tilt instead")
    return both[bool(typical)]


@lettered
def draw_values(
    network: Network,
    places: Floats,
    values: Floats,
    scale: Normalize,
    label: str,
    on_links: bool,
    *,
    ax: Axes | None,
    shades: Colormap = SHADES,
    named: list[int] | None = None,
) -> Axes:
    """Unless `named` lists the nodes to name, those are all of a small network's, or the few of greatest value."""
    ax = given_or_new(ax, PROFILE_SIZE)
    if (axis := line_axis(places)) is not None:
        return _draw_along_a_line(ax, network, places[:, axis], values, scale, label, on_links)
    ax.set_axis_off()
    bar = ax.figure.colorbar(ScalarMappable(scale, shades), ax=ax, label=label, location="bottom", aspect=30, pad=0.03)
    if isinstance(scale, PowerNorm):
        # Evenly spaced numbers would crowd one end of this scale.
        low, high = float(scale.vmin or 0), float(scale.vmax or 0)
        digits = 2 + int(np.log10(high / (high - low)))
        ticks = [f"{tick:.{digits}g}" for tick in scale.inverse(np.array([0.15, 0.5, 0.9]))]
        bar.set_ticks(list(map(float, ticks)), labels=ticks)
    placed = np.isfinite(places[:, 0] + places[:, 1])
    drawable = np.repeat(placed, network.degrees) & placed[network.heads]
    links = np.flatnonzero(drawable & (values > 0)) if on_links else np.zeros(0, dtype=np.intp)
    strongest = _strongest(network, places, links[np.argsort(values[links], kind="stable")])
    strokes = Strokes(network, places, strongest, detailed=len(strongest) <= maps.MOST_DETAILED)
    maps.frame(ax, places, [strokes.lines])
    maps.draw_background(ax, network, places, drawable, placed)
    size = _dot_size(ax, places[placed])
    if len(strongest):
        shares = np.asarray(scale(values[strokes.links])).clip(0, 1)
        # The lines cover about a third of the map, or of the room beside each.
        lengths = np.abs(strokes.points[:, -1] - strokes.points[:, 0])
        room = min(extent(places) ** 2 / (lengths.sum() or 1.0), strokes.typical_length / 2)
        widest = np.clip(min(room * points_per_unit(ax) / 3, 30 / np.sqrt(len(shares)) + 0.6), 0.3, 3)
        maps.draw_strokes(ax, strokes, widest * (0.4 + shares), shades(shares)).set_label("_values")
    if not on_links:
        _draw_nodes(ax, places, np.where(placed, values, np.nan), scale, shades, size)
    elif placed.sum() <= _MOST_MARKED:
        ax.plot(*places.T, "o", markersize=min(size, 5) * 0.7, color="white", mec=INK, markeredgewidth=0.4, zorder=5)
    if named is None and placed.sum() <= maps.MOST_NAMED:
        named = np.flatnonzero(placed).tolist()
    elif named is None:
        by_node = (
            np.bincount(network.heads, np.nan_to_num(values), network.nodes) if on_links else np.nan_to_num(values)
        )
        named = np.argsort(-by_node, kind="stable")[: maps.FEW_NAMED].tolist()
    name_nodes(ax, network, places, [node for node in named if placed[node]], strokes.lines)
    if len(strongest) < len(links):
        bar.set_label(f"{label}\n(the {len(strongest):,} busiest of {len(links):,} links)")
    return ax


def line_axis(places: Floats) -> int | None:
    """The axis along which the nodes lie, if they lie along one."""
    flat = np.nanmax(places, axis=0) == np.nanmin(places, axis=0)
    return int(flat[0]) if flat.sum() == 1 and len(places) > 2 else None


def _strongest(network: Network, places: Floats, links: NDArray[np.intp]) -> NDArray[np.intp]:
    lengths = np.linalg.norm(places[network.heads] - places[network.tails], axis=1)
    are_short = np.count_nonzero(lengths > _SHORT * extent(places)) < network.links / 10
    return maps.last_that_fit(network, places, links, _INK_OF_SHORT_LINKS if are_short else _INK_OF_LONG_LINKS)


def _dot_size(ax: Axes, places: Floats) -> float:
    """In points: the usual distance from a node to the nearest, but large enough to show a colour."""
    spacing = np.median(_nearest(places)) * points_per_unit(ax)
    return float(np.clip(1.1 * spacing, np.clip(60 / np.sqrt(len(places)), 1.5, 8), 12))


def _nearest(places: Floats) -> Floats:
    """Each one's distance to another."""
    if len(places) <= _MOST_PAIRED:
        distances = np.linalg.norm(places[:, np.newaxis] - places, axis=2)
        return np.min(distances + np.diag(np.full(len(places), np.inf)), axis=1)
    from scipy.spatial import KDTree

    return KDTree(places).query(places, k=2)[0][:, 1]


def _draw_nodes(ax: Axes, places: Floats, values: Floats, scale: Normalize, shades: Colormap, size: float) -> None:
    """The darkest lie on top. A node without a value is a speck."""
    known = np.flatnonzero(np.isfinite(values))
    known, few = known[np.argsort(np.abs(values[known]), kind="stable")], len(values) <= _MOST_OUTLINED
    ax.plot(*np.delete(places, known, axis=0).T, ".", color=GREY, markersize=min(size, 4), zorder=4, rasterized=not few)
    x, y = places[known].T
    dots = ax.scatter(x, y, s=size**2, c=values[known], norm=scale, cmap=shades, zorder=5, label="_values")
    dots.set(edgecolor=INK if few else "none", linewidth=size / 25, rasterized=not few)


def _draw_along_a_line(
    ax: Axes, network: Network, x: Floats, values: Floats, scale: Normalize, label: str, on_links: bool
) -> Axes:
    series = {"": (x, values)}
    if on_links:
        tails, heads = x[network.tails], x[network.heads]
        wraps = flagged(network.link_columns, "wraps", network.links)
        forwards = (heads > tails) != wraps
        middles = np.where(wraps, np.nanmax(x) + np.ptp(x[np.isfinite(x)]) / (len(x) - 1) / 2, (tails + heads) / 2)
        series = {name: (middles[way], values[way]) for name, way in (("forwards", forwards), ("backwards", ~forwards))}
    entries = {}
    for (name, (across, up)), colour, marker in zip(
        series.items(), (BLUE, VERMILION), "><" if on_links else "o", strict=False
    ):
        if np.isfinite(up).any():
            order, size = np.argsort(across), 5 if np.isfinite(up).sum() <= maps.MOST_NAMED else 2
            look: dict[str, Any] = {"color": colour, "marker": marker, "linewidth": 0.8}
            ax.plot(
                across[order], up[order], markersize=size, rasterized=len(up) > _MOST_OUTLINED, label="_values", **look
            )
            entries[name] = Line2D([], [], markersize=5, **look)
    low, high = float(scale.vmin or 0), float(scale.vmax or 0)
    ax.set(xlabel="position", ylabel=label, ylim=(low - (high - low) / 20, high + (high - low) / 20))
    legend_below(ax, entries if on_links else {})
    return ax
