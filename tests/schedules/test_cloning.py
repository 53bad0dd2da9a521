"""Cloning under a schedule, against the exact engine."""

import numpy as np
import pytest

import rarewalk as rw
from tests.cloning.checks import assert_agrees, holds, total_variation
from tests.schedules import reference as dense
from tests.schedules.reference import contacts, network_of


def assert_horizons_agree(problem, tilt, tolerance, **asked):
    cloned, exact = (
        rw.clone_horizon(problem, tilt, seed=1, tolerance=tolerance, **asked),
        rw.solve_horizon(problem, tilt, **asked),
    )
    assert cloned.verdict == exact.verdict == "reliable", cloned.reason
    assert holds(cloned.interval, exact.scgf) and np.ptp(cloned.interval) <= 2 * tolerance
    for name, mean in exact.mean.items():
        assert holds(cloned.mean_interval[name], mean) and np.ptp(cloned.mean_interval[name]) < 0.11 * (abs(mean) + 0.2)


def assert_stages_agree(estimate, solution, share):
    found, exact = estimate.stages, solution.stages
    assert (np.abs(found.means - exact.means) <= 2 * found.errors).all()
    assert (found.errors < share * np.abs(exact.means).max(axis=0)).all()


@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize("passage", [None, rw.Passage(0, 4)])
def test_a_walk_stage_by_stage(time, passage, tmp_path):
    problem, tilt = dense.walk_problem(network_of(contacts(1), tmp_path), time, passage), {"v": 0.4, "c": -0.3}
    estimate, solution = rw.clone(problem, tilt, seed=1), rw.solve(problem, tilt)
    assert_stages_agree(estimate, solution, 0.06)
    found, exact = estimate.doob, solution.doob
    assert (
        total_variation(estimate, solution) < 3 * estimate.flux_error * exact.flux.sum() and estimate.flux_error < 0.01
    )
    assert found.occupation == pytest.approx(exact.occupation, abs=0.01)
    assert found.probability == pytest.approx(exact.probability, abs=0.03, nan_ok=True)
    if time == "continuous":
        assert found.rate == pytest.approx(exact.rate, rel=0.1, nan_ok=True)
    elif passage:
        assert [route.steps for route in found.routes(2)] == [route.steps for route in exact.routes(2)]


@pytest.mark.parametrize(("time", "length"), [("discrete", {"steps": 203}), ("continuous", {"duration": 5.2})])
def test_a_walk(time, length, tmp_path):
    network, tilt = network_of(contacts(1), tmp_path), {"v": 0.4, "c": -0.3}
    problem = dense.walk_problem(network, time)
    assert_agrees(rw.clone(problem, tilt, seed=1), rw.solve(problem, tilt))
    assert_horizons_agree(problem, tilt, 1e-3, start=3, **length)
    for passage in (rw.Passage(0, 4), rw.Passage(0, 2, within=7, avoid=[4])):
        assert_horizons_agree(dense.walk_problem(network, time, passage), {"v": 0.4}, 1e-3)


def test_a_process(tmp_path):
    network, tilt = network_of(contacts(2), tmp_path), {"ill": 0.1, "cases": -0.2}
    problem = dense.epidemic(network)
    for guide in ("auto", "none"):
        estimate, solution = rw.clone(problem, tilt, seed=1, tolerance=0.005, guide=guide), rw.solve(problem, tilt)
        assert_agrees(estimate, solution, 0.005)
        assert_stages_agree(estimate, solution, 0.1)
    assert_horizons_agree(dense.epidemic(network, imports=0), tilt, 0.01, duration=3.2)
    for passage in (rw.Passage(target="I == 0"), rw.Passage(target="I >= 4", within=1.8)):
        assert_horizons_agree(dense.epidemic(network, passage, imports=0), {"ill": 0.1}, 0.05)


def test_pairs_are_counted_once_in_whichever_stage():
    """A process that the schedule leaves alone gives the exact engine a steady value to meet."""
    asked, tilt = {"open": rw.pairs(["I", "S"])}, {"open": 0.1}
    network = rw.generate("lattice", shape=[4]).with_weights("head.degree")

    def problem(betas):
        rules = {"on": rw.Rule("S", "I", "beta"), "off": rw.Rule("I", "S", 1)}
        schedule = rw.Schedule([1, 2][: len(betas)], {"beta": betas})
        return rw.Problem(rw.Process(network, ["S", "I"], rules), asked, schedule=schedule)

    assert rw.solve(problem([2, 2]), tilt).scgf == pytest.approx(rw.solve(problem([2]), tilt).scgf)
    for guide in ("auto", "none"):
        estimate = rw.clone(problem([2, 0.2]), tilt, seed=1, tolerance=0.005, guide=guide)
        assert_agrees(estimate, rw.solve(problem([2, 0.2]), tilt), 0.005)


def test_a_guide_serves_all_the_stages():
    """The nodes are independent, so 16 grow eight times as fast as two."""
    rules = {"on": rw.Rule("S", "I", "beta"), "off": rw.Rule("I", "S", 1)}
    asked, schedule = {"ill": rw.occupation("I")}, rw.Schedule([1, 2], {"beta": [0.5, 1]})
    processes = (rw.Process(rw.generate("complete", nodes=nodes), ["S", "I"], rules) for nodes in (2, 16))
    few, many = (rw.Problem(process, asked, schedule=schedule) for process in processes)
    estimate = rw.clone(many, {"ill": 0.5}, seed=1, tolerance=0.01)
    assert (estimate.verdict, estimate.diagnostics["guide"]) == ("reliable", "auto")
    assert holds(estimate.interval, 8 * rw.solve(few, {"ill": 0.5}).scgf)


@pytest.fixture
def by_thinning(monkeypatch):
    """As if the schedule had too many stages for a timetable."""
    monkeypatch.setattr("cloning.process.scheduled.patterns.MOST_STAGES", 1)


def outbreak(passage):
    rules = {"infection": rw.Rule(["I", "S"], ["I", "I"], "beta"), "recovery": rw.Rule("I", "R", 1)}
    process = rw.Process(rw.generate("complete", nodes=5), ["S", "I", "R"], rules, start={"I": [1]})
    schedule = rw.Schedule([0.7, 1.1], {"beta": [0.005, 0.02]})
    return rw.Problem(process, {"cases": rw.events(["infection"])}, passage, schedule=schedule)


def test_strata_find_a_rare_target(by_thinning):
    problem = outbreak(rw.Passage(target="I + R == 5"))
    estimate, solution = rw.clone(problem, seed=1, tolerance=0.3, mean_tolerance=0.3), rw.solve(problem)
    assert estimate.verdict == "reliable" and holds(estimate.interval, solution.scgf) and solution.chance < 1e-4


def test_strata_find_the_tail_of_a_law(by_thinning):
    problem = outbreak(rw.Passage(target="I == 0", distribution="cases"))
    cloned, exact = rw.clone_horizon(problem, seed=1, mean_tolerance=0.2), rw.solve_horizon(problem)
    assert cloned.totals.tolist() == exact.totals.tolist() == [0, 1, 2, 3, 4]
    assert (np.abs(cloned.probabilities - exact.probabilities) <= 2 * cloned.probability_error).all()
    # As many plain walkers would meet the last total twice.
    assert (cloned.probability_error < 0.25 * exact.probabilities).all()


def test_a_phase_that_walkers_do_not_reach_is_not_passed_over():
    """With no one ill, the growth is -0.06; the endemic phase has about -2. The count alone is a chain too."""
    schedule = rw.Schedule([0.5, 0.5], {"beta": [3, 5]})
    problem = dense.seasonal_sis(60, schedule, imports=0.001, start="I")
    size = {"seed": 1, "walkers": 64, "steps": 32, "lag": 1}
    plain, guided = (rw.clone(problem, {"ill": 0.05}, guide=guide, **size) for guide in ("none", "auto"))
    assert (plain.verdict, plain.bounds[0]) == ("unreliable", pytest.approx(-0.06))
    stages = [dense.count_period(60, schedule, 0.05, 0.001)]
    assert guided.verdict == "reliable" and holds(guided.interval, dense.growth(stages, period=1))


def test_a_target_that_no_walker_meets_is_given_no_chance(by_thinning, tmp_path):
    problem = dense.epidemic(network_of(contacts(2), tmp_path), rw.Passage(target="I == 5", within=1e-9))
    estimate = rw.clone(problem, seed=1, budget=10**6)
    assert (estimate.verdict, estimate.scgf) == ("unreliable", None)
