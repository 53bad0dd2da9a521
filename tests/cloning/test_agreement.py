"""Cloning against the exact solver, in every ensemble."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rarewalk as rw
from tests.cloning.checks import assert_agrees, holds, karate, lattice, obstacle, ring, total_variation
from tests.strategies import network_of, strongly_connected

guides = pytest.mark.parametrize("guide", ["auto", "none"])
kinds = st.sampled_from(["standard", "maximal-entropy"])


@given(strongly_connected(), kinds, st.floats(-1, 1), st.sampled_from(["auto", "none"]))
@settings(max_examples=15)
def test_cloning_agrees_with_exact(network, kind, s, guide):
    problem = rw.Problem(rw.Walk(network, kind), {"c": rw.link_value("cost"), "v": rw.visits([0])})
    estimate = rw.clone(problem, {"c": s}, seed=1, guide=guide, fluxes=False, tolerance=3e-3)
    solution = rw.solve(problem, {"c": s})
    assert_agrees(estimate, solution, tolerance=3e-3)
    assert estimate.bounds[0] - 1e-12 <= solution.scgf <= estimate.bounds[1] + 1e-12


@given(strongly_connected(), kinds, st.floats(1, 6), st.booleans())
@settings(max_examples=15)
def test_passages_agree_with_exact(network, kind, x, returns):
    passage = rw.Passage(0, network.nodes - 1) if returns else rw.Passage(links=[(0, 1), (network.nodes - 1, 0)])
    problem = rw.Problem(rw.Walk(network, kind), {"c": rw.link_value("cost")}, passage)
    tilt = {"c": 0.5, "hops": x}
    assert_agrees(rw.clone(problem, tilt, seed=1, fluxes=False), rw.solve(problem, tilt))


@guides
@pytest.mark.parametrize(
    ("problem", "tilt"),
    [
        (ring("ring-with-shortcut"), {"hops": -0.075}),
        (ring("alternating-ring"), {"hops": 0.2}),
        (obstacle(), {"k": 0.5, "hops": 0.5}),
        (lattice(), {"global": -0.5, "local": 0.5}),
    ],
)
def test_the_papers_fluxes_and_covariances(problem, tilt, guide):
    estimate, solution = rw.clone(problem, tilt, seed=1, guide=guide, tolerance=0.02), rw.solve(problem, tilt)
    assert_agrees(estimate, solution, tolerance=0.02)
    assert total_variation(estimate, solution) < min(0.02, 3 * estimate.flux_error + 1e-3)
    for name, row in solution.covariance.items():
        assert all(holds(estimate.covariance_interval[name][other], value) for other, value in row.items())
        assert estimate.covariance[name][name] == pytest.approx(row[name], rel=0.15)


def test_the_plain_sampler_alone_is_right():
    tilt = {"k": 1, "j": -1}
    estimate, solution = (
        rw.clone(karate(), tilt, seed=1, guide="none", sweeps=0, walkers=8000, steps=2000),
        rw.solve(karate(), tilt),
    )
    assert estimate.bounds is None
    assert "no bounds" in estimate.reason
    assert holds(estimate.interval, solution.scgf)
    assert estimate.interval[1] - estimate.interval[0] < 1e-3
    for name, (low, high) in estimate.mean_interval.items():
        assert low < solution.mean[name] < high < low + 0.02
    assert estimate.walker_steps == 8000 * 2000 * 8


@pytest.mark.parametrize("tilt", [{"local": 200}, {"global": -200}, {"local": -25}])
def test_weights_do_not_overflow_at_the_strongest_tilts(tilt):
    assert_agrees(rw.clone(lattice(), tilt, seed=1, fluxes=False), rw.solve(lattice(), tilt))
    assert math.isfinite(rw.clone(lattice(), tilt, seed=1, guide="none", walkers=50, steps=50).scgf)


def test_a_lag_that_is_a_multiple_of_the_period_does_not_fool_the_variance():
    cycle = [(node, (node + 1) % 4) for node in range(4)]
    network = network_of([*cycle, (3, 1)], weights=[1, 1, 1, 1, 0.01])
    problem = rw.Problem(rw.Walk(network), {"k": rw.visits([0])})
    interval = rw.clone(problem, seed=1).covariance_interval["k"]["k"]
    assert holds(interval, rw.solve(problem).covariance["k"]["k"])


def test_the_phases_of_a_periodic_walk_never_mix_and_the_mean_allows_for_it():
    problem = rw.Problem(rw.Walk(network_of([(0, 1), (1, 0)], cost=[1, -1])), {"c": rw.link_value("cost")})
    estimate = rw.clone(problem, {"c": 0.5}, seed=1, guide="none", walkers=4000, steps=320, lag=5)
    assert estimate.mean_interval["c"][0] < 0 < estimate.mean_interval["c"][1]


@guides
def test_divergence_is_recognised_with_its_critical_x(guide):
    estimate = rw.clone(ring("alternating-ring"), {"hops": -0.4}, seed=1, guide=guide)
    assert (estimate.verdict, estimate.scgf) == ("divergent", None)
    assert estimate.critical_x == pytest.approx(-math.log(2) / 2, abs=1e-3)


def test_links_that_no_walker_crossed_are_unknown():
    doob = rw.clone(obstacle(), {"k": -1, "hops": 30}, seed=1).doob
    assert doob.known.sum() == 4
    assert doob.probability[doob.known].tolist() == [1, 1, 1, 1]


def test_an_event_never_seen_is_still_inside_its_interval():
    tilt = {"k": 25, "hops": 0.5}
    estimate, (truth, _) = rw.clone(obstacle(), tilt, seed=1, fluxes=False), rw.solve(obstacle(), tilt).mean.values()
    assert estimate.mean["k"] == 0 < truth < estimate.mean_interval["k"][1] < 2e-3


def test_a_guide_of_ones_own_is_used():
    problem = rw.Problem(rw.Walk(rw.generate("karate")), {"k": rw.log_degree()})
    # At this tilt W is the adjacency matrix in another gauge, so the eigenvector is known from its occupation.
    solution = rw.solve(problem, {"k": -1})
    guide = dict(zip(problem.network.labels, solution.doob.occupation**0.5 / problem.network.degrees, strict=True))
    estimate = rw.clone(problem, {"k": -1}, seed=1, guide=guide)
    assert_agrees(estimate, solution)
    assert estimate.diagnostics["standard_error"] < 1e-9


def test_a_seed_fixes_the_digits_and_another_changes_them():
    first, again, other = (rw.clone(karate(), {"k": 1}, seed=seed, guide="none", tolerance=0.01) for seed in (1, 1, 2))
    assert first == again
    assert first.scgf != other.scgf
