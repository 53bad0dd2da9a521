"""Events by thinning are those of the guided process, with the weights that the plain kernel would give."""

import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

import rarewalk as rw
from cloning.population.mover import Propagation
from cloning.process.guide.features import inspect
from cloning.process.guide.plain_features import inspect_with_totals
from cloning.process.mover import ProcessMover, from_pool
from cloning.process.thinning import totals_for
from cloning.process.tilting import tilted
from rarewalk.answers.chains.process import engine_process
from tests.cloning.process.test_events import random_guide

NODES, MOVE = 140, Propagation(np.uint64(2), 0, 1, 0, False)


def guided(duration):
    """Three states on a weighted, directed network with hubs, under random terms on nodes and counts."""
    graph, random = nx.DiGraph(nx.barabasi_albert_graph(NODES, 2, seed=1)), np.random.default_rng(1)
    graph.remove_edges_from(list(graph.edges)[::3])
    nx.set_edge_attributes(graph, {link: random.lognormal() for link in graph.edges}, "weight")
    rules = {
        "swap": rw.Rule(["A", "B"], ["C", "A"], 1.5),
        "tail": rw.Rule(["C", "C"], ["B", "C"], 0.7),
        "few": rw.Rule(["A", "C"], ["A", "B"], 2.0, links=list(graph.edges)[:40]),
        **{state: rw.Rule(state, after, 0.3) for state, after in ("AC", "BA", "CB")},
    }
    process = rw.Process(rw.from_networkx(graph, weight="weight"), list("ABC"), rules)
    ours = engine_process(rw.Problem(process, {"all": rw.events(), "alike": rw.pairs(["B", "B"])}))
    ansatz, coefficients = random_guide(tilted(ours, np.array([0.1, -0.05])), families=1)
    tables = ansatz.tables(coefficients)
    thinned = ansatz.thinned(tables, rate=np.inf)
    assert thinned
    return ansatz, ProcessMover(ansatz.tilted, tables, duration, 0.0, from_pool(np.zeros((1, 2))), thinned=thinned)


def test_the_weight_is_the_integral_of_the_local_rate():
    ansatz, mover = guided(1.0)
    ours = ansatz.tilted.process
    path = [np.random.default_rng(2).integers(3, size=NODES).astype(np.uint8)]
    end, sums, log_weight = ours.packed(np.array(path)), np.zeros((2, 1)), np.empty(1)
    times, jumps = mover.jumps(MOVE, end[:, 0])
    mover.run(MOVE, end, sums, log_weight)
    for rule, site in jumps.astype(int):
        nodes = [ours.tails[site], ours.heads[site]] if ours.rules[rule].on_links else [site]
        assert tuple(path[-1][nodes]) == ours.rules[rule].before
        path.append(path[-1].copy())
        path[-1][nodes] = ours.rules[rule].after
    stays, path = np.diff([0, *times, 1]), np.array(path)
    local_rates = inspect(mover.tables, ansatz.features, ansatz.size, ours.packed(path)).local_rate
    alike = ((path[:, ours.tails] == 1) & (path[:, ours.heads] == 1)) @ ours.weights
    assert len(set(jumps[:, 0])) == 6 and np.array_equal(ours.packed(path[-1:]), end)
    assert [log_weight[0], *sums[:, 0]] == pytest.approx([stays @ local_rates, len(times), stays @ alike], abs=1e-8)


@pytest.mark.parametrize("shares", [(0.4, 0.3, 0.3), (0.02, 0.95, 0.03)], ids=["many open", "few open"])
def test_the_first_event_has_the_law_that_the_plain_kernel_draws_from(shares):
    ansatz, mover = guided(0.05)
    ours, walkers = ansatz.tilted.process, 40_000
    start = ours.packed(np.random.default_rng(3).choice(3, (1, NODES), p=shares).astype(np.uint8))
    _, places = mover.replay(MOVE, np.repeat(start, walkers, axis=1), 10 * walkers)
    firsts = places[np.unique(places[:, 1], return_index=True)[1], 0]
    plain = ProcessMover(ansatz.tilted, mover.tables, 1e-12, 0.0, mover.placing)
    plain.run(MOVE, start.copy(), np.zeros((2, 1)), np.empty(1))
    rules = np.maximum(ansatz.tilted.rule, 0)
    rates = plain._walker.leaves * plain._walker.rule_factors[rules]
    counts, expected = np.bincount(firsts, minlength=len(rates)), rates / rates.sum() * len(firsts)
    assert not counts[rates == 0].any()
    assert chisquare(counts[rates > 0], expected[rates > 0]).pvalue > 1e-3


def test_kept_totals_give_the_moves_and_the_features_that_rebuilding_does():
    ansatz, mover = guided(0.3)
    walkers = 21
    kept = ansatz.tilted.process.packed(np.random.default_rng(4).integers(3, size=(walkers, NODES)).astype(np.uint8))
    rebuilt, totals, (sums, log_weights) = kept.copy(), totals_for(mover.tables, walkers), np.zeros((2, 2, walkers))
    for clock in range(3):
        mover.run(MOVE._replace(clock=clock), kept, sums, log_weights[0], totals=totals)
        mover.run(MOVE._replace(clock=clock), rebuilt, sums, log_weights[1])
    assert np.array_equal(kept, rebuilt) and log_weights[0] == pytest.approx(log_weights[1], abs=1e-9)
    plain = inspect(mover.tables, ansatz.features, ansatz.size, kept)
    for ours, expected in zip(inspect_with_totals(ansatz, mover.tables, kept, totals), plain, strict=True):
        assert ours == pytest.approx(expected, abs=1e-9)
