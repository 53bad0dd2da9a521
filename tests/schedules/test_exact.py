"""The exact engine under a schedule, against dense products and against itself."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rarewalk as rw
from tests.schedules import reference as dense
from tests.schedules.reference import WINDOW, WINDOWS, assert_matches, contacts, network_of

TIMES = ["discrete", "continuous"]


def named(problem, tilt):
    return dict(zip(problem.names, tilt, strict=True))


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("seed", [0, 1])
def test_a_walk_on_contacts(time, seed, tmp_path):
    rows, tilt, window = contacts(seed), [0.4, -0.3], WINDOW if time == "continuous" else 1
    problem = dense.walk_problem(network_of(rows, tmp_path), time)
    solution = rw.solve(problem, named(problem, tilt))
    assert_matches(solution, lambda s: dense.growth(dense.walk_stages(rows, time, s), WINDOWS * window), tilt)
    assert solution.stages.means.mean(axis=0) == pytest.approx(list(solution.mean.values()), abs=1e-8)
    assert solution.doob.link(1, 2).flux == pytest.approx(solution.mean["c"], abs=1e-8)
    assert not solution.doob.in_stages(2).network.links

    length = {"duration": 11 * window} if time == "continuous" else {"steps": 11}
    horizon = rw.solve_horizon(problem, named(problem, tilt), start=3, distribution="c", **length)
    assert_matches(
        horizon, lambda s: np.log(dense.after(dense.walk_stages(rows, time, s), 11)[3].sum()) / 11 / window, tilt, False
    )
    assert horizon.values @ horizon.probabilities == pytest.approx(horizon.mean["c"])


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("windows", [None, 9])
def test_a_passage_begins_with_the_first_window(time, windows, tmp_path):
    rows, tilt, window = contacts(1), [0.2, -0.1, 0.1], WINDOW if time == "continuous" else 1

    def weight(s):
        stages = dense.walk_stages(rows, time, s, target=4)
        return np.log(dense.after(stages, windows)[0, 4]) if windows else dense.passage_weight(stages, 0, 4)

    problem = dense.walk_problem(
        network_of(rows, tmp_path), time, rw.Passage(0, 4, within=windows and windows * window)
    )
    assert_matches(solution := rw.solve(problem, named(problem, tilt)), weight, tilt)
    if time == "discrete":
        law = rw.solve_horizon(problem, named(problem, tilt), distribution="hops")
        assert law.values @ law.probabilities == pytest.approx(solution.mean["hops"])
    if not windows:
        assert window * solution.stages.means.sum(axis=0) == pytest.approx(list(solution.mean.values()))


def test_a_process_on_contacts(tmp_path):
    rows, tilt = contacts(2), [0.3, -0.2]
    problem = dense.epidemic(network := network_of(rows, tmp_path))
    solution = rw.solve(problem, named(problem, tilt))
    assert_matches(solution, lambda s: dense.growth(dense.epidemic_stages(rows, s), WINDOWS * WINDOW), tilt)
    assert solution.stages.mean("cases")[2] == 0 < solution.stages.mean("ill")[2]
    problem, tilt = dense.epidemic(network, rw.Passage(target="I == 0"), imports=0), [*tilt, 0.1]
    weight = lambda s: dense.passage_weight(dense.epidemic_stages(rows, s, 0), dense.FIRST_CASE, 0)  # noqa: E731
    assert_matches(rw.solve(problem, named(problem, tilt)), weight, tilt, has_covariance=False)


def test_a_dead_end_that_is_discarded_is_not_the_fastest_part():
    schedule = rw.Schedule([1, 2], {"beta": [2, 0.5]})
    solution = rw.solve(dense.seasonal_sis(4, schedule, survival=True), {"ill": 0.1})
    assert solution.scgf == pytest.approx(dense.growth([dense.count_period(4, schedule, 0.1)[1:, 1:]], period=3))


@pytest.mark.parametrize("time", TIMES)
def test_a_walk_produces_entropy_in_each_stage(time, tmp_path):
    """Contacts go both ways at one rate. So only a step's chances, which the other contacts share, produce any."""
    rows = contacts(1)
    problem = rw.Problem(rw.Walk(network_of(rows, tmp_path), time=time), {"made": rw.entropy_production()})

    def scgf(tilt):
        stages = dense.walk_stages(rows, time, [0, 0])
        tilted = [np.where(each > 0, each ** (1 - tilt[0]) * each.T ** tilt[0], 0) for each in stages]
        return dense.growth(tilted, WINDOWS) if time == "discrete" else 0.0

    assert_matches(rw.solve(problem, {"made": 0.3}), scgf, [0.3], has_covariance=False)


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("passage", [None, rw.Passage(0, 5, avoid=[3])])
def test_equal_stages_produce_the_steady_entropy(time, passage):
    walk = rw.Walk(rw.from_networkx(nx.wheel_graph(6)).with_weights("1 + head.degree / tail.degree"), time=time)
    steady, staged = (
        rw.solve(rw.Problem(walk, {"made": rw.entropy_production()}, passage, schedule=each), {"made": 0.3})
        for each in (None, rw.Schedule([1, 2]))
    )
    assert (staged.scgf, staged.mean["made"]) == pytest.approx((steady.scgf, steady.mean["made"]), abs=1e-7)


def test_routes_respect_time(tmp_path):
    (tmp_path / "met.txt").write_text("0 b c\n1 a b\n1 a d\n2 d c\n")
    walk = rw.Walk(rw.read_network(tmp_path / "met.txt", directed=False, time=1, window=1))
    problem = rw.Problem(walk, passage=rw.Passage("a", "c"))
    early, late = rw.solve(problem, {"hops": 1}).doob.routes(2)
    assert (early.nodes, early.steps, late.nodes, late.steps) == (("a", "d", "c"), (1, 2), ("a", "b", "c"), (1, 3))
    assert early.share == pytest.approx(np.e / (1 + np.e))
    assert rw.solve(rw.Problem(walk, passage=rw.Passage("a", "c", within=2))).chance == 0


def test_a_passage_diverges_where_the_steady_one_does():
    walk, passage = rw.Walk(rw.generate("karate")), rw.Passage(16, 26)
    steady, staged = (
        rw.solve(rw.Problem(walk, {}, passage, schedule=each), {"hops": -0.1}) for each in (None, rw.Schedule([2, 1]))
    )
    assert (staged.verdict, staged.critical_x) == ("divergent", pytest.approx(steady.critical_x))


def test_parts_that_never_mix_are_not_given_one_mean(tmp_path):
    (tmp_path / "met.txt").write_text("0 a b\n0 c d\n1 b c\n2 b c\n3 a b\n3 c d\n")
    network = rw.read_network(tmp_path / "met.txt", directed=False, time=1, window=1)
    problem = rw.Problem(rw.Walk(network), {"v": rw.visits(["a"])})
    assert rw.solve(problem).verdict == rw.clone(problem, seed=1, sweeps=100, budget=10**6).verdict == "unreliable"
    assert rw.solve(problem, {"v": -1}).scgf == pytest.approx(0.75)


@settings(max_examples=10)
@given(st.lists(st.integers(1, 3), min_size=1, max_size=3), st.sampled_from(TIMES), st.floats(-1, 1), st.integers(4, 7))
def test_equal_stages_give_the_steady_answer(durations, time, tilt, nodes):
    walk, observables = rw.Walk(rw.from_networkx(nx.cycle_graph(nodes)), time=time), {"v": rw.visits([1])}
    steady, staged = (
        rw.solve(rw.Problem(walk, observables, schedule=each), {"v": tilt}) for each in (None, rw.Schedule(durations))
    )
    assert staged.verdict == "reliable"
    assert (staged.scgf, staged.mean["v"]) == pytest.approx((steady.scgf, steady.mean["v"]), abs=1e-10)
    assert staged.covariance["v"]["v"] == pytest.approx(steady.covariance["v"]["v"])
    assert staged.doob.occupation == pytest.approx(steady.doob.occupation, abs=1e-8)


@settings(max_examples=10)
@given(st.lists(st.tuples(st.floats(0.1, 3), st.floats(0, 2)), min_size=2, max_size=4), st.integers(1, 3))
def test_the_first_stage_does_not_matter_to_the_scgf(stages, shift):
    rules = {"on": rw.Rule("S", "I", "0.1 + beta * n", counting="I"), "off": rw.Rule("I", "S", "1 + beta / degree")}
    process = rw.Process(rw.from_networkx(nx.path_graph(4)), ["S", "I"], rules)

    def scgf(stages):
        schedule = rw.Schedule(stages[:, 0], {"beta": stages[:, 1]})
        return rw.solve(rw.Problem(process, {"ill": rw.occupation("I")}, schedule=schedule), {"ill": 0.3}).scgf

    assert scgf(np.roll(stages, shift, axis=0)) == pytest.approx(scgf(np.array(stages)), abs=1e-11)
