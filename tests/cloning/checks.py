"""Assertions against the exact solver."""

import numpy as np

import rarewalk as rw


def holds(interval, value):
    """The interval, doubled to about four standard errors, holds the value."""
    low, high = interval
    return abs((low + high) / 2 - value) <= high - low + 1e-11


def assert_agrees(estimate, solution, tolerance=1e-3):
    assert (estimate.verdict, solution.verdict) == ("reliable", "reliable"), estimate.reason
    assert holds(estimate.interval, solution.scgf)
    assert estimate.interval[1] - estimate.interval[0] <= 2 * tolerance
    for name, mean in solution.mean.items():
        low, high = estimate.mean_interval[name]
        assert holds((low, high), mean), (estimate, solution)
        assert high - low <= 2 * (0.021 * abs(mean) + 0.0021)


def karate(kind="standard", passage=None):
    return rw.Problem(rw.Walk(rw.generate("karate"), kind), {"k": rw.log_degree(), "j": rw.current([(0, 1)])}, passage)


def obstacle(passage=None, kind="maximal-entropy"):
    walk = rw.Walk(rw.generate("obstacle"), kind)
    return rw.Problem(walk, {"k": rw.visits([15])}, passage or rw.Passage(links=[(20, 1)]))


def lattice():
    observables = {"global": rw.displacement("x"), "local": rw.link_value("local")}
    return rw.Problem(rw.Walk(rw.generate("disordered-lattice")), observables)


def ring(name):
    return rw.Problem(rw.Walk(rw.generate(name), "maximal-entropy"), passage=rw.Passage(links=[(12, 1)]))


def total_variation(estimate, solution):
    return np.abs(np.nan_to_num(estimate.doob.flux) - solution.doob.flux).sum() / 2
