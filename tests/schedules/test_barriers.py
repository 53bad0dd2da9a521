"""Scheduled processes that plain walkers get wrong, against the chains of their counts."""

import numpy as np
import pytest
from numpy.linalg import matrix_power

import rarewalk as rw
from tests.cloning.checks import holds
from tests.schedules.reference import count_period, finely_cut, seasonal_sis

SEASONS = rw.Schedule([1, 1], {"beta": [4, 2]})
ROUGHLY = {"seed": 1, "tolerance": 0.15, "mean_tolerance": 0.15, "fluxes": False}


@pytest.mark.parametrize(("nodes", "schedule"), [(44, SEASONS), (20, rw.Schedule([3, 1], {"beta": [3.5, 0]}))])
def test_a_late_extinction(nodes, schedule):
    """The periods that it begins are summed from the map of one, and it ends within the last."""
    estimate = rw.clone(seasonal_sis(nodes, schedule, rw.Passage(target="I == 0"), start="I"), **ROUGHLY)
    periods = np.linalg.solve(np.eye(nodes) - count_period(nodes, schedule)[1:, 1:], np.ones(nodes))[-1]
    assert estimate.verdict == "reliable" and periods > (1e6 if nodes > 20 else 30)
    assert holds(estimate.mean_interval["duration"], (periods - 0.5) * schedule.durations.sum())


@pytest.mark.parametrize("periods", [10, 500])
def test_extinction_before_a_deadline(periods):
    problem = seasonal_sis(30, SEASONS, rw.Passage(target="I == 0", within=2 * periods), start="I")
    estimate, chance = rw.clone(problem, **ROUGHLY), matrix_power(count_period(30, SEASONS), periods)[-1, 0]
    assert estimate.verdict == "reliable" and holds(estimate.interval, np.log(chance))


def test_a_long_horizon_that_a_distant_phase_decides():
    """Walkers start endemic, and it takes some ten periods for the quiet phase to show that it is the faster."""
    problem = seasonal_sis(16, SEASONS, imports=1e-3, start="I")
    found = rw.clone_horizon(problem, {"ill": 0.03}, duration=60, seed=1, tolerance=1e-3, mean_tolerance=0.1)
    weight = matrix_power(count_period(16, SEASONS, 0.03, 1e-3), 30)[-1].sum()
    assert found.verdict == "reliable" and holds(found.interval, np.log(weight) / 60) and found.mean["ill"] < 5


def test_a_cascade_is_found_or_else_declined():
    asked = {"tilt": {"ill": -0.5}, "duration": 4, "seed": 1, "tolerance": 0.01}
    guided, plain = (
        rw.clone_horizon(seasonal_sis(16, each, imports=1e-7, start="S"), **asked)
        for each in (SEASONS, finely_cut(SEASONS))
    )
    weight = matrix_power(count_period(16, SEASONS, -0.5, 1e-7), 2)[0].sum()
    assert guided.verdict == "reliable" and holds(guided.interval, np.log(weight) / 4) and guided.scgf > 0.5
    assert plain.verdict == "unreliable" and "plain walkers miss trajectories" in plain.reason


def test_the_fastest_class_is_found_or_else_declined():
    """Everyone falls ill and nobody recovers, which costs the average rate of recovery."""
    rules = {"spread": rw.Rule(["I", "S"], ["I", "I"], 0.1), "cure": rw.Rule("I", "R", "beta / 3")}
    process = rw.Process(rw.generate("complete", nodes=6), ["S", "I", "R"], rules, start={"I": 1}, survival=True)
    guided, plain = (
        rw.clone(rw.Problem(process, {"ill": rw.occupation("I")}, schedule=each), {"ill": -1.5}, seed=1, **size)
        for each, size in ((SEASONS, {}), (finely_cut(SEASONS), {"walkers": 64, "steps": 16, "lag": 1}))
    )
    assert (guided.verdict, guided.scgf) == ("reliable", pytest.approx(6 * (1.5 - 1), abs=1e-3))
    assert plain.verdict == "unreliable" and "some jumps cannot be undone" in plain.reason
