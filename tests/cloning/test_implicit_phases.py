"""Never-stored networks with competing phases, in both kinds of time."""

import numpy as np
import pytest

import rarewalk as rw
from cloning.runtime.checkpointer import Checkpointer
from cloning.settings import Settings
from rarewalk.answers.estimating import Cloner
from tests.cloning.checks import holds
from tests.cloning.spin_models import curie_weiss, epidemic

QUICK = {"seed": 1, "budget": 10**7, "mean_tolerance": 0.1}


@pytest.mark.parametrize(("time", "widest"), [("continuous", 6e-4), ("discrete", 1e-4)])
def test_an_epidemic_that_starts_endemic_is_answered_from_its_extinct_phase(time, widest):
    model = epidemic(time)
    estimate = rw.clone(model.problem, {"flips": 0.05}, **QUICK, **{"tolerance": 1e-4} if model.clock else {})
    assert estimate.verdict == "reliable", estimate.reason
    assert holds(estimate.interval, model.scgf(0.05))
    assert np.ptp(estimate.interval) < 2 * widest
    for name, interval in estimate.mean_interval.items():
        assert holds(interval, model.mean(name, flips=0.05))
    extinct, endemic = estimate.diagnostics["phases"]
    assert (extinct["chosen"], endemic["chosen"]) == (True, False)
    assert extinct["mean"]["up"] < 1 < 20 < endemic["mean"]["up"]
    assert endemic["scgf"] < estimate.bounds[0] < model.scgf(0.05)
    learnt = estimate.diagnostics["learnt"]
    assert learnt["variance_after"] < learnt["variance_before"] / 4


def test_the_unit_of_time_changes_neither_the_digits_nor_the_cost():
    size = {"seed": 2, "walkers": 64, "steps": 64, "lag": 4, "replicas": 2, "budget": 10**6}
    slow, fast = (rw.clone(epidemic(unit=u).problem, {"flips": 0.5, "up": 0.1 * u}, **size) for u in (1.0, 1e6))
    assert fast.walker_steps == slow.walker_steps
    assert np.array(fast.interval) / 1e6 == pytest.approx(slow.interval, rel=1e-7)
    assert (fast.mean["flips"] / 1e6, fast.mean["up"]) == pytest.approx(tuple(slow.mean.values()), rel=1e-7)


def test_where_two_phases_tie_the_scgf_stands_and_the_means_are_flagged():
    model = curie_weiss(beta=2.5)
    estimate = rw.clone(model.problem, seed=1, budget=2 * 10**6)
    assert estimate.verdict == "unreliable"
    assert "the means do not" in estimate.reason
    assert abs(estimate.scgf) < 1e-9
    assert {round(phase["mean"]["up"] / 40) for phase in estimate.diagnostics["phases"]} == {0, 1}


def test_a_long_horizon_that_cannot_reach_the_faster_phase_is_flagged():
    everyone = 2**40 - 1
    horizon = rw.clone_horizon(epidemic().problem, {"flips": 0.05}, duration=20.0, start=everyone, walkers=32, **QUICK)
    assert horizon.verdict == "unreliable"
    assert "lower bound" in horizon.reason


def test_a_resumed_run_finds_its_phases_and_guides_in_the_checkpoint(monkeypatch):
    class Memory(Checkpointer, dict):
        load = dict.get

        def save(self, key, arrays, *, finished):
            self[key] = arrays

        def __bool__(self):
            return True

    settings = Settings(seed=1, walkers=32, steps=64, lag=4, replicas=2, budget=10**6, tolerance=1.0)
    cloner = Cloner(epidemic().problem, settings, checkpointer=Memory())
    first = cloner.clone({"flips": 0.5})
    monkeypatch.setattr("cloning.learnt.search.search", lambda *_: pytest.fail("the work was done again"))
    assert cloner.clone({"flips": 0.5}) == first
