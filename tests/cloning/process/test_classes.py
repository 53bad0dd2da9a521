"""Rules that cannot be undone: the SCGF is that of the fastest class that the start reaches."""

from itertools import product

import networkx as nx
import numpy as np
import pytest

import rarewalk as rw
from benchmarks.random_barriers import random_barrier, random_graph, random_reactions, rule_of
from cloning.process.classes.sealing import Sealer
from cloning.process.tilting import tilted
from rarewalk.answers.chains.process import engine_process
from tests.cloning.checks import assert_agrees, holds
from tests.cloning.process.models import fading

QUICK = {"seed": 1, "tolerance": 0.002, "fluxes": False}


def jumps_of(laid, states):
    """Each open channel of the kernel's, and the configuration that it leads to."""
    process = laid.process
    for channel in np.flatnonzero(laid.channels.rate):
        rule, ends = process.rules[laid.rule[channel]], [laid.channels.tail[channel], laid.channels.head[channel]]
        met = sum(states[tail] == rule.counting for tail in process.tails[process.heads == ends[0]])
        if [states[end] for end in ends] == laid.before[laid.rule[channel]].tolist() and rule.rates.take(
            met, mode="clip"
        ):
            after = np.array(states)
            after[ends] = laid.after[laid.rule[channel]]
            yield channel, tuple(after.tolist())


@pytest.mark.parametrize("seed", range(12))
def test_a_class_has_one_signature_and_loses_none_of_its_own_jumps(seed):
    random = np.random.default_rng(seed)
    rules = {str(place): rule_of(each) for place, each in enumerate(random_reactions(random, 3, 3)[:4])}
    process = rw.Process(
        rw.from_networkx(random_graph(random, 5), weight="weight"),
        list("abc"),
        rules,
        start={"a": 2, "b": 2, "c": 1},
        survival=True,
    )
    laid = tilted(engine_process(rw.Problem(process)), np.empty(0))
    sealer, graph, jumps = Sealer(laid), nx.DiGraph(), {}
    for states in product(range(3), repeat=5):
        jumps[states] = list(jumps_of(laid, states))
        graph.add_edges_from([(states, states), *((states, after) for _, after in jumps[states])])
    for members in nx.strongly_connected_components(graph):
        words = laid.process.packed(np.array(list(members), np.uint8))
        assert len(set(sealer.classify(words).signatures)) == 1
        within = [channel for states in members for channel, after in jumps[states] if after in members]
        assert sealer.open_channels(words)[within].all()


@pytest.mark.parametrize("s", [-0.3, 0.0, 0.4])
def test_deaths_end_when_that_pays_best(s):
    assert_agrees(rw.clone(fading(), {"ill": s}, **QUICK), rw.solve(fading(), {"ill": s}), 0.002)


def test_in_a_large_sir_everyone_falls_ill_and_nobody_recovers():
    rules = {"infection": rw.Rule(["I", "S"], ["I", "I"], 0.3), "recovery": rw.Rule("I", "R", 1)}
    process = rw.Process(rw.generate("lattice", shape=[12, 12]), list("SIR"), rules, start={"I": 1}, survival=True)
    estimate = rw.clone(rw.Problem(process, {"ill": rw.occupation("I")}), {"ill": -1.5}, **QUICK)
    assert (
        estimate.verdict == "reliable"
        and holds(estimate.interval, 144 * 0.5)
        and estimate.mean["ill"] == pytest.approx(144)
    )


def test_the_earliest_class_is_kept_though_walkers_would_leave_it_at_once():
    rules = {"wake": rw.Rule("L", "I", 0.02), "sleep": rw.Rule("I", "L", 0.2), "recover": rw.Rule("I", "R", 3)}
    process = rw.Process(rw.generate("lattice", shape=[30]), list("RIL"), rules, start={"I": 9}, survival=True)
    estimate = rw.clone(rw.Problem(process, {"gone": rw.occupation("R")}), {"gone": 0.4}, **QUICK)
    each = np.linalg.eigvals([[-3.2, 0.2], [0.02, -0.02]]).max()
    assert estimate.verdict == "reliable" and holds(estimate.interval, 9 * each - 21 * 0.4)


def test_the_best_of_very_many_unlike_classes_is_not_claimed():
    problem = fading(rw.from_networkx(nx.barabasi_albert_graph(130, 2, 1)))
    estimate = rw.clone(
        problem, {"ill": 0.0}, seed=1, budget=10**6, tolerance=0.05, walkers=32, steps=64, lag=2, fluxes=False
    )
    assert estimate.verdict == "unreliable" and "lower bound" in estimate.reason


@pytest.mark.parametrize("seed", [1, 2])
def test_a_configuration_that_is_left_for_good_is_found_though_the_rules_do_not_show_that(seed):
    """Two b's become c's and never come back, but a third b would bring them back. They wait longest, and so win."""
    rules = {
        "spread": rw.Rule(["a", "c"], ["a", "a"], 0.04),
        "lose": rw.Rule(["b", "b"], ["c", "c"], 0.02),
        "copy": rw.Rule(["b", "c"], ["b", "b"], 0.02),
        "convert": rw.Rule("c", "a", [0.05, 0.05, 0.05, 1.0], counting="a"),
    }
    process = rw.Process(rw.generate("complete", nodes=17), list("abc"), rules, start={"b": 1, "c": 16}, survival=True)
    estimate = rw.clone(rw.Problem(process, {"k": rw.occupation("a")}), {"k": -0.35}, seed=seed)
    assert estimate.verdict == "reliable" and estimate.scgf == pytest.approx(15 * 0.35 - 2 * 0.02, abs=1e-4)


def test_a_lone_class_whose_exits_lead_only_to_dead_ends_is_answered():
    known = random_barrier(50745)
    estimate = rw.clone(known.problem, known.tilt, seed=1, fluxes=False)
    assert estimate.verdict == "reliable" and estimate.scgf == pytest.approx(known.scgf, abs=1e-4)
