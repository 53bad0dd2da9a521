"""A large round leaves the fluxes to some of its replicas."""

import numpy as np
import pytest

import rarewalk as rw
from tests.cloning.checks import total_variation


@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize("passage", [None, rw.Passage(0, 33)], ids=["long times", "passages"])
def test_that_widens_their_error_truly_and_changes_no_other_digit(time, passage, monkeypatch):
    monkeypatch.setattr("cloning.statistics.sizing._AMPLE_TAGS", 1000)
    problem, tilt = rw.Problem(rw.Walk(rw.generate("karate"), time=time), {"k": rw.visits([2])}, passage), {"k": 0.3}
    some, every, none = (
        rw.clone(problem, tilt, seed=1, walkers=1000, steps=400, lag=8, fluxes=fluxes) for fluxes in (None, True, False)
    )
    for other in (every, none):
        assert (some.scgf, some.mean_interval, some.walker_steps) == (
            other.scgf,
            other.mean_interval,
            other.walker_steps,
        )
    assert 1.5 < some.flux_error / every.flux_error < 2.5
    exact = rw.solve(problem, tilt)
    assert total_variation(some, exact) / exact.doob.flux.sum() < 1.5 * some.flux_error < 0.05


def test_a_run_with_no_guide_keeps_every_tag(monkeypatch):
    monkeypatch.setattr("cloning.statistics.sizing._AMPLE_TAGS", 1000)
    problem, size = rw.Problem(rw.Walk(rw.generate("karate"))), {"walkers": 200, "steps": 64, "lag": 2, "seed": 1}
    some, every = (rw.clone(problem, guide="none", fluxes=fluxes, **size) for fluxes in (None, True))
    assert np.array_equal(some.doob.flux, every.doob.flux)
