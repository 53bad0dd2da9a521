"""Cloning of processes against exact answers."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.linalg import expm

import rarewalk as rw
from cloning.process.guide import selection
from cloning.runtime.checkpointer import Checkpointer
from cloning.settings import Settings
from rarewalk.answers.estimating import Cloner
from tests.cloning.checks import assert_agrees, holds
from tests.cloning.process.models import epidemic, exclusion, glauber_ring
from tests.process_strategies import Dense, observables, processes

TILT = {"first": 0.4, "cost": -0.7, "held": 0.3, "bonds": -0.2}


def families(scale=1.0, **keywords):
    process = epidemic(rw.generate("florentine-families"), 0.7, keywords.pop("spontaneous", 0.05), scale, **keywords)
    return rw.Problem(process, {"events": rw.events(), "ill": rw.occupation("I")})


def three_on_a_ring():
    return rw.Problem(exclusion(rw.generate("lattice", shape=[8], periodic=True), 3), {"j": rw.current([(1, 2)])})


@settings(max_examples=6)
@given(processes(irreducible=True))
def test_cloning_agrees_with_exact_on_random_rules(process):
    problem = rw.Problem(process, observables())
    estimate, solution = rw.clone(problem, TILT, seed=1, tolerance=1e-3, fluxes=False), rw.solve(problem, TILT)
    assert estimate.verdict == "reliable" and estimate.bounds[0] <= solution.scgf <= estimate.bounds[1]
    assert holds(estimate.interval, solution.scgf) and np.ptp(estimate.interval) <= 2e-3
    assert all(holds(estimate.mean_interval[name], mean) for name, mean in solution.mean.items())


def test_survival_with_its_profile_and_what_was_learnt():
    problem = rw.Problem(
        epidemic(rw.generate("lattice", shape=[3, 3]), 0.8, 0, start={"I": 9}, survival=True),
        {"ill": rw.occupation("I")},
    )
    estimate, solution = rw.clone(problem, {"ill": 0.1}, seed=1, tolerance=1e-3), rw.solve(problem, {"ill": 0.1})
    assert_agrees(estimate, solution)
    found, true = (np.concatenate(list(answer.profile.rates.values())) for answer in (estimate, solution))
    assert np.abs(found - true).sum() / 2 / true.sum() < 2 * estimate.flux_error < 0.04
    assert estimate.profile.occupation == pytest.approx(solution.profile.occupation, abs=0.02)
    learnt = estimate.diagnostics["learnt"]
    assert "nodes" in learnt["terms"] and learnt["variance_after"] < learnt["variance_before"] / 10


def test_sixty_spins_have_the_free_fermion_scgf():
    """Jack and Sollich, Prog. Theor. Phys. Suppl. 184, 304 (2010)."""
    s, waves = -0.5, np.pi * (2 * np.arange(60) + 1) / 60
    hop, pairing = 0.5 * np.exp(-s), 0.4 * np.exp(-s)
    exact = np.hypot(0.6 - 2 * hop * np.cos(waves), 2 * pairing * np.sin(waves)).sum() / 2 - 30
    estimate = rw.clone(
        rw.Problem(glauber_ring(60), {"k": rw.events()}), {"k": s}, seed=1, tolerance=5e-3, fluxes=False
    )
    assert estimate.verdict == "reliable" and holds(estimate.interval, exact) and np.ptp(estimate.interval) <= 0.01


def test_learning_ends_once_a_long_first_round_is_precise_enough(monkeypatch):
    monkeypatch.setattr("cloning.process.chart.charting.Charting.phases", lambda *given, **named: [])  # no chart
    problem, tilt = rw.Problem(glauber_ring(12), {"k": rw.events()}), {"k": -0.3}

    def terms(tolerance):
        estimate = rw.clone(problem, tilt, seed=1, tolerance=tolerance, fluxes=False)
        assert_agrees(estimate, rw.solve(problem, tilt), tolerance)
        return estimate.diagnostics["learnt"]["terms"]

    assert "links" in terms(0.05)
    monkeypatch.setattr(selection, "_LONG_ROUND", 0)
    assert "links" not in terms(0.05) and "links" in terms(1e-3)


def test_a_round_that_falls_short_is_topped_up_with_pairs_of_replicas():
    problem, tilt = rw.Problem(glauber_ring(10), {"k": rw.events()}), {"k": -0.3}
    runs = [rw.clone(problem, tilt, seed=seed, guide="none", tolerance=2e-3, fluxes=False) for seed in range(3)]
    for run in runs:
        assert_agrees(run, rw.solve(problem, tilt), 2e-3)
    assert any(run.diagnostics["replicas"] % 8 for run in runs)
    assert not any(run.diagnostics["replicas"] % 2 for run in runs)


@pytest.mark.parametrize(("steps", "burn_in"), [(64, 16), (128, 24), (1280, 160)])
def test_the_burn_in_of_a_process_falls_from_a_quarter_to_an_eighth(steps, burn_in):
    estimate = rw.clone(three_on_a_ring(), {"j": -0.5}, seed=1, walkers=16, steps=steps, lag=2, fluxes=False)
    assert estimate.diagnostics["burn_in"] == burn_in


def test_the_bias_of_a_small_unguided_population_is_corrected():
    problem, tilt = three_on_a_ring(), {"j": -1.5}
    estimate = rw.clone(problem, tilt, seed=1, guide="none", walkers=12, steps=2400, lag=4, fluxes=False)
    exact, found = rw.solve(problem, tilt).scgf, estimate.diagnostics
    assert found["bias_correction"] > 5 * found["standard_error"]
    assert abs(estimate.scgf - exact) < found["bias_correction"] / 2 and holds(estimate.interval, exact)


def test_the_unit_of_time_changes_neither_the_digits_nor_the_cost():
    slow, fast = (
        rw.clone(families(scale), {"events": 0.1, "ill": -0.02 * scale}, seed=1, fluxes=False) for scale in (1.0, 1e6)
    )
    assert slow.verdict == "reliable" and np.ptp(slow.interval) < 2e-3 * abs(slow.scgf)
    assert fast.walker_steps == slow.walker_steps
    assert [fast.scgf / 1e6, fast.mean["events"] / 1e6, fast.mean["ill"]] == pytest.approx(
        [slow.scgf, *slow.mean.values()], rel=1e-9
    )


@settings(max_examples=4)
@given(processes())
def test_a_finite_horizon_from_the_random_start_even_with_dead_ends(process):
    dense, tilt = Dense(process), np.array(list(TILT.values()))
    exact = np.log(dense.start @ expm(dense.generator(tilt) * 0.8).sum(axis=1)) / 0.8
    horizon = rw.clone_horizon(rw.Problem(process, observables()), TILT, duration=0.8, seed=1, walkers=256)
    assert holds(horizon.interval, exact) and np.ptp(horizon.interval) < 0.3


def test_trajectories_follow_the_rules_and_the_bias():
    problem, tilt = three_on_a_ring(), {"j": -1.5}
    paths = rw.clone_trajectories(problem, tilt, count=16, duration=100, seed=1, walkers=64)
    network, currents = problem.network, []
    for path in paths:
        states = path.start.copy()
        for tail, head in zip(network.tails[path.sites], network.heads[path.sites], strict=True):
            assert (states[tail], states[head]) == (1, 0)
            states[[tail, head]] = 0, 1
        assert np.all(np.diff([0, *path.times, 100]) > 0)
        currents.append(np.sum(path.sites == network.find_link(0, 1)) - np.sum(path.sites == network.find_link(1, 0)))
    solution = rw.solve(problem, tilt)
    error = np.sqrt(solution.covariance["j"]["j"] / 1600)
    assert (
        np.mean(currents) / 100 == pytest.approx(solution.mean["j"], abs=4 * error) and error < solution.mean["j"] / 10
    )


def test_a_learnt_guide_is_kept_in_the_checkpoint(monkeypatch):
    class Keeping(Checkpointer):
        def __init__(self):
            self.kept = {}

        def load(self, key):
            return self.kept.get(key)

        def save(self, key, arrays, *, finished):
            if key.endswith("phases"):
                self.kept[key] = arrays

    cloner = Cloner(
        three_on_a_ring(), Settings(seed=1, walkers=32, steps=64, lag=2, fluxes=False), checkpointer=Keeping()
    )
    first = cloner.clone({"j": 1})
    monkeypatch.setattr("cloning.learnt.search.search", lambda *given: pytest.fail("it learnt again"))
    assert cloner.clone({"j": 1}) == first


def test_a_dead_end_that_only_a_search_shows_is_refused():
    """Two particles fall into the two ends of a fork, where neither can move."""
    fork = rw.from_networkx(nx.DiGraph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (3, 5)]))
    with pytest.raises(rw.InputError, match="survival"):
        rw.clone(rw.Problem(exclusion(fork, 2), {"k": rw.events()}), {"k": 0.1}, seed=1)
