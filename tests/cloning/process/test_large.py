"""Large processes: few walkers, or single ones, where that is all that the tolerance needs."""

import networkx as nx
import numpy as np
import pytest

import rarewalk as rw
from cloning.process.louvain import louvain
from tests.cloning.checks import holds
from tests.cloning.process.models import epidemic


def copies(count):
    graph = nx.disjoint_union_all([nx.barabasi_albert_graph(8, 2, seed=1)] * count)
    return rw.Problem(epidemic(rw.from_networkx(graph), 0.5, 0.3), {"k": rw.events()})


@pytest.mark.parametrize(("count", "s", "tolerance", "most_walkers"), [(100, -0.02, 0.02, 15), (1500, -0.08, 10, 1)])
def test_unlinked_copies_add_their_values(count, s, tolerance, most_walkers):
    estimate, one = rw.clone(copies(count), {"k": s}, tolerance=tolerance, seed=1), rw.solve(copies(1), {"k": s})
    assert estimate.verdict == "reliable" and estimate.diagnostics["walkers"] <= most_walkers
    assert holds(estimate.interval, count * one.scgf) and holds(estimate.mean_interval["k"], count * one.mean["k"])


def test_single_walkers_answer_more_finely_than_their_correction():
    count, s = 1500, -0.12
    estimate = rw.clone(copies(count), {"k": s}, tolerance=1e3, replicas=24, fluxes=False, seed=1)
    low, high = estimate.interval
    assert estimate.diagnostics["walkers"] == 1 and high - low < 2 * estimate.diagnostics["bias_correction"]
    assert holds(estimate.interval, count * rw.solve(copies(1), {"k": s}).scgf)


def test_seeds_that_settle_slowly_are_not_listed_as_phases():
    estimate = rw.clone(copies(300), {"k": -0.02}, tolerance=0.1, seed=1)
    assert all(phase["error"] < 0.1 * abs(phase["scgf"]) for phase in estimate.diagnostics["phases"])


@pytest.mark.parametrize("graph", [nx.planted_partition_graph(5, 40, 0.3, 0.01, seed=1), nx.les_miserables_graph()])
def test_communities_have_the_modularity_that_networkx_reaches(graph):
    numbers, nodes = louvain(nx.to_scipy_sparse_array(graph, dtype=float)), np.array(list(graph))
    ours = [set(nodes[numbers == number].tolist()) for number in range(numbers.max() + 1)]
    theirs = nx.community.louvain_communities(graph, seed=0)
    assert nx.community.modularity(graph, ours) > nx.community.modularity(graph, theirs) - 0.01


def test_a_strong_tilt_gets_ample_walkers_however_loose_the_tolerance():
    estimate = rw.clone(copies(20), {"k": -0.6}, tolerance=10, mean_tolerance=1, fluxes=False, seed=1)
    assert estimate.diagnostics["walkers"] >= 128
    assert holds(estimate.interval, 20 * rw.solve(copies(1), {"k": -0.6}).scgf)
