"""Processes drawn at random to have what misleads walkers: classes, competing phases and cascades.

Most are small enough for the exact engine. The others are on complete graphs too large to list, and are lumped.
A fifth are horizons, and a third are placed where the variance of the tilted observable peaks.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

import rarewalk as rw
from benchmarks.lumped import Lumped, Reaction

_STATES = "abcd"
_LISTED_NODES, _LUMPED_NODES = {2: (6, 13), 3: (5, 9), 4: (5, 7)}, {2: (26, 81), 3: (17, 25)}
_LUMPED_SHARE, _HORIZON_SHARE, _PEAK_SHARE, _UNDONE_SHARE = 0.2, 0.2, 1 / 3, 0.7
_WIDEST_TILT, _GRID, _HALVINGS = 1.5, 13, 7
_GRAPHS: tuple[Callable[[int, int], Any], ...] = (
    lambda nodes, seed: nx.barabasi_albert_graph(nodes, 1 + seed % 2, seed),
    lambda nodes, seed: nx.connected_watts_strogatz_graph(nodes, 4, 0.3, seed=seed),
    lambda nodes, seed: nx.star_graph(nodes - 1),
    lambda nodes, seed: nx.barbell_graph(nodes // 2, nodes % 2) if nodes > 5 else nx.path_graph(nodes),
    lambda nodes, seed: nx.cycle_graph(nodes, nx.DiGraph),
    lambda nodes, seed: nx.compose(
        nx.path_graph(nodes, nx.DiGraph), nx.gnm_random_graph(nodes, nodes, seed, directed=True)
    ),
)


class Known(NamedTuple):
    """`duration` is None for long times."""

    family: str
    problem: rw.Problem
    tilt: dict[str, float]
    duration: float | None
    scgf: float
    mean: dict[str, float]
    settings: Mapping[str, float] = MappingProxyType({})


def random_barrier(number: int) -> Known:
    """Draws are passed over if they cannot start, if they end at once, or if their exact means are undefined."""
    random = np.random.default_rng([number, 22])
    is_lumped, is_horizon, at_peak = random.random(3) < [_LUMPED_SHARE, _HORIZON_SHARE, _PEAK_SHARE]
    while True:
        try:
            known = _drawn(random, bool(is_lumped), bool(is_horizon), bool(at_peak))
        except rw.InputError:
            continue
        if known and np.isfinite([known.scgf, *known.mean.values()]).all():
            return known


def _drawn(random: np.random.Generator, is_lumped: bool, is_horizon: bool, at_peak: bool) -> Known | None:
    sizes = _LUMPED_NODES if is_lumped else _LISTED_NODES
    states = int(random.choice(list(sizes)))
    nodes = int(random.integers(*sizes[states]))
    reactions = random_reactions(random, states, nodes if is_lumped else 3)
    start = tuple(random.multinomial(nodes, random.dirichlet(np.full(states, 0.7))).tolist())
    if is_lumped and not any(reaction.rate(start) for reaction in reactions):
        return None
    counted = random.permutation(len(reactions))[: random.integers(1, len(reactions) + 1)].tolist()
    watched = int(random.integers(states))
    network = (
        rw.generate("complete", nodes=nodes)
        if is_lumped
        else rw.from_networkx(random_graph(random, nodes), weight="weight")
    )
    rules = {f"rule-{place}": rule_of(reaction) for place, reaction in enumerate(reactions)}
    process = rw.Process(
        network, list(_STATES[:states]), rules, start=dict(zip(_STATES, start, strict=False)), survival=True
    )
    fired = rw.events([f"rule-{place}" for place in counted])
    problem = rw.Problem(process, {"fired": fired, "held": rw.occupation(_STATES[watched])})
    duration = float(10 ** random.uniform(-0.3, 1.3)) if is_horizon else None
    lumped = Lumped(reactions, start, counted, watched) if is_lumped else None

    def exact(tilt: Sequence[float]) -> tuple[float, list[float]]:
        if lumped:
            return lumped.horizon(tilt, duration) if duration else lumped.long_time(tilt)
        named = dict(zip(problem.names, tilt, strict=True))
        answer = rw.solve_horizon(problem, named, duration=duration) if duration else rw.solve(problem, named)
        return (answer.scgf, list(answer.mean.values())) if answer.verdict == "reliable" else (math.nan, [math.nan] * 2)

    tilt = (10 ** random.uniform(-1.5, 0.2) * random.normal(size=2)).tolist()
    if at_peak:
        along = int(random.integers(2))
        tilt = (_peak(lambda s: exact((s * np.eye(2)[along]).tolist())[1][along]) * np.eye(2)[along]).tolist()
    scgf, means = exact(tilt) if np.isfinite(tilt).all() else (math.nan, [math.nan] * 2)
    family = ", ".join(
        ["lumped" if is_lumped else "listed", "horizon" if duration else "long time", *["peak"] * at_peak]
    )
    tilts, mean = (dict(zip(problem.names, each, strict=True)) for each in (tilt, means))
    return Known(family, problem, tilts, duration, scgf, mean)


def _peak(mean: Callable[[float], float]) -> float:
    """The tilt at which the mean falls most steeply. NaN if that is at the end of the range, or is a kink.

    At a kink two classes tie, and the means are undefined.
    """
    tilts = np.linspace(-_WIDEST_TILT, _WIDEST_TILT, _GRID) + 0.013
    means = [mean(s) for s in tilts]
    falls = -np.diff(means)
    peaks = np.flatnonzero(
        (falls[1:-1] > 1.001 * falls[:-2]) & (falls[1:-1] > 1.001 * falls[2:]) & (falls[1:-1] > 1e-3)
    )
    if not len(peaks):
        return math.nan
    place = 1 + peaks[np.argmax(falls[1 + peaks])]
    (low, high), (above, below) = tilts[place : place + 2], means[place : place + 2]
    for _ in range(_HALVINGS):
        before, middle = above - below, mean(half := (low + high) / 2)
        low, high, above, below = (
            (low, half, above, middle) if 2 * middle < above + below else (half, high, middle, below)
        )
    return float(low + high) / 2 if above - below < 0.9 * before else math.nan


def random_reactions(random: np.random.Generator, states: int, degree: int) -> list[Reaction]:
    """A few node, link and counting rules. Mostly there is also a slow cycle through the states, which undoes them."""

    def rate(low: float = -1.0, high: float = 0.5) -> float:
        return float(f"{10 ** random.uniform(low, high):.3g}")

    reactions = []
    for kind in random.choice(["node", "spread", "link", "counting"], random.integers(2, 6)):
        a, b = random.permutation(states)[:2].tolist()
        if kind == "node":
            reactions.append(Reaction((a,), (b,), (rate(),)))
        elif kind == "spread":
            reactions.append(Reaction((b, a), (b, b), (rate() * 3 / degree,)))
        elif kind == "link":
            c, d = random.integers(states, size=2).tolist()
            reactions.append(Reaction((c, a), (d, b), (rate() * 3 / degree,)))
        else:
            threshold, alone = int(random.integers(1, max(3, degree // 2))), rate(-3, -1) * (random.random() < 0.7)
            by = b if random.random() < 0.7 else int(random.integers(states))
            reactions.append(Reaction((a,), (b,), (alone,) * threshold + (rate(-0.5, 0.5),), by))
    if random.random() < _UNDONE_SHARE:
        order = random.permutation(states).tolist()
        reactions += [Reaction((a,), (b,), (rate(-2.5, 0),)) for a, b in zip(order, order[1:] + order[:1], strict=True)]
    return reactions


def rule_of(reaction: Reaction) -> rw.Rule:
    before, after = ([_STATES[state] for state in each] for each in reaction[:2])
    if len(before) == 2:
        return rw.Rule(before, after, reaction.rates[0])
    if reaction.counting is None:
        return rw.Rule(before[0], after[0], reaction.rates[0])
    return rw.Rule(before[0], after[0], list(reaction.rates), counting=_STATES[reaction.counting])


def random_graph(random: np.random.Generator, nodes: int) -> nx.Graph:
    graph = _GRAPHS[random.integers(len(_GRAPHS))](nodes, int(random.integers(1 << 30)))
    spread = 0.8 * (random.random() < 0.4)
    nx.set_edge_attributes(graph, {link: math.exp(spread * random.normal()) for link in graph.edges}, "weight")
    return graph
