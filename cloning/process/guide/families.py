"""The families of terms that a guide may take up, from the cheapest to the dearest.

Node and pair terms are a Jastrow factor (Phys. Rev. 98, 1479, 1955). Each family is tied as finely as its allowance
of coefficients permits.
"""

import math
from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_array, eye_array, triu
from scipy.sparse.csgraph import depth_first_order

from cloning.process.guide.clusters import neighbour_counts, small_clusters
from cloning.process.guide.symmetry import Symmetry, binned, classes, finest
from cloning.process.guide.terms import SPLINES, BlockadeTerm, CountTerms, Family, NodeTerms, PairTerms
from cloning.process.process import Process
from cloning.process.records import Ring
from cloning.process.regions import communities, sublattices
from cloning.process.tilting import Numbers, TiltedProcess

MOST_NODES_FOR_ALL_PAIRS = 400
_NODE_COEFFICIENTS, _LINK_COEFFICIENTS, _DISTANCE_COEFFICIENTS = 200, 120, 160
_MOST_PARTNERS = 60  # for each node, on average, where not all pairs are taken
_FARTHEST = 6  # likewise
_FEW_STATES = 5
_JAMMING_LAP = 2.0  # the tilt of a whole lap, below which terms on pairs serve as well
_MOST_COMMUNITIES, _MOST_LINKS_FOR_COMMUNITIES = 3, 50_000


class _Shell(NamedTuple):
    """The pairs i < j at one distance, the number of their shortest paths, and which way those can be followed."""

    nodes: Numbers
    distance: Numbers
    paths: Numbers
    forward: Numbers
    backward: Numbers


def candidates(tilted: TiltedProcess) -> Iterator[tuple[Family, ...]]:
    """Each is tried on top of those that were kept."""
    process, symmetry = tilted.process, Symmetry(tilted)
    overall = [_counts(process, "global counts")] if process.count_changes.any() else _blockades(tilted)
    yield (_nodes(process, symmetry), *overall)
    shells = _shells(process)
    if (links := next(shells, None)) is None:
        return
    yield (_pairs("links", process, symmetry, links, _LINK_COEFFICIENTS),)
    if (second := next(shells, None)) is not None:
        yield (_pairs("next neighbours", process, symmetry, second, _LINK_COEFFICIENTS),)
    if farther := list(shells):
        joined = _Shell(*(np.concatenate(column) for column in zip(*farther, strict=True)))
        yield (_pairs("pairs by distance", process, symmetry, joined, _DISTANCE_COEFFICIENTS),)
    yield from _regional_counts(process)
    for clusters in (*small_clusters(process, symmetry, "paths"), *neighbour_counts(process, symmetry)):
        yield (clusters,)
    for clusters in small_clusters(process, symmetry, "triangles", "squares"):
        yield (clusters,)


def _nodes(process: Process, symmetry: Symmetry) -> NodeTerms:
    free = process.states - 1
    colours = finest(np.zeros(process.nodes, np.int64), symmetry.colourings, _NODE_COEFFICIENTS // free)
    index = np.column_stack([np.full(process.nodes, -1), colours[:, np.newaxis] * free + np.arange(free)])
    group = np.empty(index.max() + 1, np.int64)
    group[index[:, 1:]] = symmetry.coarse[:, np.newaxis] * free + np.arange(free)
    return NodeTerms("nodes", group, index)


def _counts(process: Process, name: str, regions: Numbers | None = None) -> CountTerms:
    """Cubic splines in the angle arcsin √(n / N), in which a count's fluctuations are equally wide everywhere."""
    sizes = [process.nodes] if regions is None else np.bincount(regions).tolist()
    basis = np.zeros((len(sizes), process.nodes + 1, SPLINES))
    for own, size in zip(basis, sizes, strict=True):
        counts = np.minimum(np.arange(process.nodes + 1), size)
        if size < SPLINES:
            own[:] = np.eye(SPLINES)[counts]
        else:
            angle, knots = np.arcsin(np.sqrt(counts / size)) / (math.pi / 2), np.arange(-3, SPLINES + 1) / (SPLINES - 3)
            own[:] = BSpline.design_matrix(np.clip(angle, 0, 1), knots, 3).toarray()
    states = _counted_states(process)
    return CountTerms(name, np.arange(len(sizes) * len(states) * SPLINES), states, basis, regions)


def _counted_states(process: Process) -> list[int]:
    """All but the first. Or a few of many: a count acts on its own changes only by way of the states that interact."""
    if not has_many_states(process):
        return list(range(1, process.states))
    interacting = [each for rule in process.rules for each in (rule.before if rule.on_links else [rule.counting])]
    changing = np.flatnonzero(process.count_changes.any(axis=0)).tolist()
    return sorted(changing, key=lambda state: -interacting.count(state))[: _FEW_STATES - 1]


def has_many_states(process: Process) -> bool:
    """Whether terms on pairs, whose number is the square of that of the states, are dear."""
    return process.states > _FEW_STATES


def _blockades(tilted: TiltedProcess) -> list[Family]:
    """One, if particles hop one way round a ring, and a lap is tilted against by enough to jam them."""
    process, real = tilted.process, np.flatnonzero(tilted.site >= 0)
    rule, site = process.rules[0], tilted.site[real]
    is_exclusion = process.states == 2 and all(each[:2] == (rule.before, rule.before[::-1]) for each in process.rules)
    if not is_exclusion or not np.array_equal(np.sort(process.heads), process.tails):
        return []
    links = csr_array((np.ones(len(process.heads)), process.heads, process.offsets), shape=(process.nodes,) * 2)
    order = depth_first_order(links, 0, return_predecessors=False)
    rates = np.bincount(site, tilted.channels.rate[real], len(process.heads))
    if not len(order) == len(process.heads) == process.nodes or not rates.all():
        return []
    tilts = np.log(sum(each.strength * each.rates[0] for each in process.rules) / rates)[order]
    if (lap := float(tilts.sum())) <= _JAMMING_LAP:
        return []
    ring = Ring(order.astype(np.uint32), rule.before[0], tilts, np.cumsum(tilts - tilts.mean()) - tilts, lap)
    return [BlockadeTerm("blockades", np.zeros(1, np.int64), ring)]


def _regional_counts(process: Process) -> Iterator[tuple[CountTerms]]:
    if len(process.heads) <= _MOST_LINKS_FOR_COMMUNITIES and (found := communities(process)[:_MOST_COMMUNITIES]):
        yield (_counts(process, "counts by community", classes(np.arange(1, len(found) + 1) @ np.array(found))),)
    elif (sides := sublattices(process)) is not None:
        yield (_counts(process, "counts by sublattice", sides),)


def _shells(process: Process) -> Iterator[_Shell]:
    pattern = process.neighbourhood.pattern.astype(np.float64)
    links = csr_array((np.ones(len(process.heads)), process.heads, process.offsets), shape=pattern.shape)
    paths = directed = seen = csr_array(eye_array(process.nodes))
    takes_all = process.nodes <= MOST_NODES_FOR_ALL_PAIRS
    for distance in islice(count(1), None if takes_all else _FARTHEST):
        reached = np.diff(pattern.indptr)[paths.indices].sum() + seen.nnz
        if distance > 1 and not takes_all and reached > _MOST_PARTNERS * process.nodes:
            return
        paths = paths @ pattern
        paths = csr_array(paths - paths * (seen > 0))
        paths.eliminate_zeros()
        if not paths.nnz:
            return
        directed, seen = csr_array((directed @ links) * (paths > 0)), seen + paths
        upper = triu(paths, format="coo")
        i, j = upper.coords
        forward, backward = ((directed[a, b] > 0).astype(np.int64) for a, b in ((i, j), (j, i)))
        numbers = np.rint(16 * np.log2(upper.data)).astype(np.int64)
        yield _Shell(np.column_stack([i, j]).astype(np.int64), np.full(len(i), distance), numbers, forward, backward)


def _pairs(name: str, process: Process, symmetry: Symmetry, shell: _Shell, allowance: int) -> PairTerms:
    free, (i, j) = process.states - 1, shell.nodes.T
    most = max(1, allowance // free**2)
    # Each pair is listed both ways round, so that a class and its mirror image can be told.
    here, there, pairs = np.append(i, j), np.append(j, i), len(i)
    distance = classes(np.minimum(np.tile(shell.distance, 2), most + 1))
    along, against = np.append(shell.forward, shell.backward), np.append(shell.backward, shell.forward)
    keys = [2 * along + against]
    if name == "links":
        weights = csr_array((process.weights, process.heads, process.offsets), shape=symmetry.pattern.shape)
        keys.append(binned(weights[here, there] + weights[there, here]))
    by_colour = [classes(colours[here], colours[there]) for colours in symmetry.colourings]
    ordered = distance
    for key in [*keys, by_colour[0], np.tile(shell.paths, 2), *by_colour[1:]]:
        finer = classes(ordered, key)
        if len(np.unique(np.minimum(finer[:pairs], finer[pairs:]))) <= most:
            ordered = finer
    states = np.arange(free)
    own = (ordered[:pairs, None, None] * free + states[:, None]) * free + states
    mirrored = (ordered[pairs:, None, None] * free + states) * free + states[:, None]
    index = np.full((pairs, process.states, process.states), -1)
    index[:, 1:, 1:] = classes(np.minimum(own, mirrored).ravel()).reshape(own.shape)
    group = np.empty(index.max() + 1, np.int64)
    group[index[:, 1:, 1:]] = distance[:pairs, None, None] * free**2 + np.minimum(own, mirrored) % free**2
    return PairTerms(name, group, shell.nodes, index)
