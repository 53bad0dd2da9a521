"""The event kernel and the features, against rates written out from the rules and from h itself."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rarewalk as rw
from cloning.population.mover import Propagation
from cloning.process.bounds import termwise_bounds
from cloning.process.guide.ansatz import Ansatz
from cloning.process.guide.families import candidates
from cloning.process.guide.features import inspect
from cloning.process.mover import ProcessMover, from_pool
from cloning.process.starts import draw_starts
from cloning.process.tilting import tilted
from rarewalk.answers.chains.process import engine_process
from tests.cloning.process.models import epidemic, exclusion, glauber_ring
from tests.process_strategies import Dense, observables, processes

TILT = np.array([0.4, -0.7, 0.3, -0.2])


def random_guide(at_tilt, families=None, seed=0):
    ansatz = Ansatz(at_tilt, tuple(family for group in list(candidates(at_tilt))[:families] for family in group))
    return ansatz, np.append(0, np.random.default_rng(seed).normal(0, 0.2, ansatz.size - 1))


@given(processes(irreducible=True, most_nodes=5), st.integers(0, 99))
def test_local_rates_and_drifts_are_those_of_the_tilted_generator(process, seed):
    dense, ours = Dense(process), engine_process(rw.Problem(process, observables()))
    ansatz, coefficients = random_guide(tilted(ours, TILT), seed=seed)
    states = np.array([[process.states.index(state) for state in each] for each in dense.configurations], np.uint8)
    seen = inspect(ansatz.tables(coefficients), ansatz.features, ansatz.size, ours.packed(states))
    generator, guide = dense.generator(TILT), np.exp(seen.features @ coefficients)
    guided = generator * guide / guide[:, np.newaxis]
    assert seen.local_rate == pytest.approx(guided.sum(axis=1), abs=1e-9)
    assert seen.drifts == pytest.approx(guided @ seen.features - seen.local_rate[:, None] * seen.features, abs=1e-8)
    floor, ceiling = termwise_bounds(ansatz.tilted)
    assert floor - 1e-9 <= generator.sum(axis=1).min() and generator.sum(axis=1).max() <= ceiling + 1e-9


@pytest.mark.parametrize("s", [0.7, 40.0])
@pytest.mark.parametrize("counted", [["hop", "extra"], ["hop"]])
def test_the_term_on_blockades_gives_the_rates_of_its_own_guide(s, counted):
    ring = rw.generate("lattice", shape=[7], periodic=True, directed=True)
    rules = {"hop": rw.Rule(["full", "empty"], ["empty", "full"], 1.0)}
    rules["extra"] = rw.Rule(["full", "empty"], ["empty", "full"], 0.5, links=[(5, 6)])  # the fifth link
    problem = rw.Problem(rw.Process(ring, ["empty", "full"], rules, start={"full": 3}), {"k": rw.events(counted)})
    ours = engine_process(problem)
    ansatz, coefficients = random_guide(tilted(ours, np.array([s])), families=2)
    states = np.array([each for each in product((0, 1), repeat=7) if sum(each) == 3], np.uint8)
    seen = inspect(ansatz.tables(coefficients + ansatz.prior), ansatz.features, ansatz.size, ours.packed(states))
    logs, guided = seen.features @ (coefficients + ansatz.prior), np.zeros((len(states),) * 2)
    for x, y in product(range(len(states)), repeat=2):
        for link in range(7):
            if np.array_equal(states[y] - states[x].astype(int), np.roll([-1, 1, 0, 0, 0, 0, 0], link)):
                rate = np.exp(-s) + (link == 4) / 2 * np.exp(-s * ("extra" in counted))
                guided[x, y] = rate * np.exp(logs[y] - logs[x])
    assert "blockades" in [family.name for family in ansatz.families]
    assert seen.rate == pytest.approx(guided.sum(axis=1), rel=1e-8)
    assert seen.drifts == pytest.approx(guided @ seen.features - seen.rate[:, None] * seen.features, rel=1e-7, abs=1e-7)


def three_states():
    rules = {
        "swap": rw.Rule(["A", "B"], ["C", "A"], 1.5),
        "few": rw.Rule(["A", "C"], ["B", "B"], 2.0, links=[(1, 2), (9, 8)]),
        "crowd": rw.Rule("C", "B", [0.1, 0.5, 2], counting="A"),
        **{state: rw.Rule(state, after, 0.3) for state, after in ("AC", "BA", "CB")},
    }
    return rw.Process(rw.generate("lattice", shape=[12, 13]), list("ABC"), rules)


@pytest.mark.parametrize(
    ("process", "families", "rescans"),
    [
        (lambda: exclusion(rw.generate("lattice", shape=[6, 6], periodic=True), 18), None, True),
        (lambda: exclusion(rw.generate("lattice", shape=[450], periodic=True, directed=True), 200), None, True),
        (lambda: exclusion(rw.generate("lattice", shape=[450], periodic=True), 200), None, False),
        (lambda: epidemic(rw.generate("barabasi-albert", nodes=600, mean_degree=4), 0.5, 0.1), 2, False),
        (lambda: glauber_ring(500), None, False),
        (three_states, 2, False),
        (three_states, None, True),
    ],
)
def test_updates_after_each_event_keep_the_weight_that_a_fresh_start_would_give(process, families, rescans):
    process = process()
    problem = rw.Problem(process, {"all": rw.events(), "alike": rw.pairs([process.states[1]] * 2)})
    ours = engine_process(problem)
    ansatz, coefficients = random_guide(tilted(ours, np.array([0.1, -0.05])), families)
    start, move = draw_starts(ours, np.uint64(1), np.arange(2)), Propagation(np.uint64(2), 0, 1, 0, False)
    tables = ansatz.tables(coefficients / 2)
    assert tables.rescan == rescans
    duration = 150 / inspect(tables, ansatz.features, ansatz.size, start).rate[0]
    mover = ProcessMover(ansatz.tilted, tables, duration, 0.0, from_pool(start))
    end, sums, log_weight = start[:, :1].copy(), np.zeros((2, 1)), np.empty(1)
    mover.run(move, end, sums, log_weight)
    times, jumps = mover.jumps(move, start[:, 0])
    path = [ours.unpacked(start)[0]]
    for rule, site in jumps.astype(int):
        nodes = [ours.tails[site], ours.heads[site]] if ours.rules[rule].on_links else [site]
        assert tuple(path[-1][nodes]) == ours.rules[rule].before
        path.append(path[-1].copy())
        path[-1][nodes] = ours.rules[rule].after
    stays, path = np.diff([0, *times, 1]) * duration, np.array(path)
    local_rates = inspect(tables, ansatz.features, ansatz.size, ours.packed(path)).local_rate
    alike = ((path[:, ours.tails] == 1) & (path[:, ours.heads] == 1)).sum(axis=1)
    assert len(times) > 40 and np.array_equal(ours.packed(path[-1:]), end)
    assert [log_weight[0], *sums[:, 0]] == pytest.approx([stays @ local_rates, len(times), stays @ alike], abs=1e-8)


def test_symmetry_ties_a_torus_and_leaves_an_irregular_network_free():
    def sizes(process):
        at_tilt = tilted(engine_process(rw.Problem(process, {"all": rw.events()})), np.ones(1))
        return {family.name: family.size for group in candidates(at_tilt) for family in group}

    torus = sizes(exclusion(rw.generate("lattice", shape=[6, 6], periodic=True), 18))
    assert [torus[name] for name in ("nodes", "links", "next neighbours", "pairs by distance", "squares")] == [
        1,
        1,
        2,
        6,
        6,
    ]
    assert sizes(epidemic(rw.generate("florentine-families"), 0.5, 0.1))["nodes"] == 15
