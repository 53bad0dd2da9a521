"""Phases that walkers from a typical start never find."""

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import brentq

import rarewalk as rw
from tests.cloning.checks import holds
from tests.cloning.process.models import bistable, cliques, epidemic, exclusion, lumped_epidemic

QUICK = {"seed": 1, "tolerance": 0.01, "mean_tolerance": 0.2, "fluxes": False}


def outbreaks(people):
    return rw.Problem(epidemic(rw.generate("complete", nodes=people), 3 / people, 0.02), {"k": rw.events()})


@pytest.fixture(params=["charted", "by phases"])
def method(request, monkeypatch):
    """A process of any size takes the second if its chart serves badly, and a large one takes it at once."""
    if request.param == "by phases":
        monkeypatch.setattr("cloning.process.chart.charting.Charting.phases", lambda *given, **named: [])
    return request.param


def test_the_nearly_extinct_phase_wins(method):
    estimate = rw.clone(outbreaks(40), {"k": 0.02}, **QUICK)
    assert estimate.verdict == "reliable" and holds(estimate.interval, lumped_epidemic(40, 3 / 40, 0.02, 0.02))
    assert estimate.bounds[0] == pytest.approx(-40 * 0.02)
    assert len(estimate.diagnostics["phases"]) == (1 if method == "charted" else 2)


@pytest.mark.parametrize(
    ("method", "s"), [("charted", 0.051), ("charted", 0.054), ("by phases", 0.045)], indirect=["method"]
)
def test_a_small_epidemic_is_right_through_its_transition(method, s):
    problem = bistable()
    estimate, solution = rw.clone(problem, {"k": s}, **QUICK | {"mean_tolerance": 0.15}), rw.solve(problem, {"k": s})
    assert estimate.verdict == "reliable", estimate.reason
    assert holds(estimate.interval, solution.scgf) and holds(estimate.mean_interval["k"], solution.mean["k"])
    assert ("strata" in estimate.diagnostics) == (method == "by phases")


def test_each_community_takes_its_own_phase(method):
    """The events of one are tilted and it dies out, while those of the other are favoured and it stays endemic."""
    network = cliques(30, 30)
    left, right = range(30), range(30, 60)
    watched = {"left": rw.occupation("I", nodes=left), "right": rw.occupation("I", nodes=right)}
    problem = rw.Problem(epidemic(network, 4 / 30, 0.005), watched)

    def lumped(s):
        ill = np.arange(31.0)
        up = (30 - ill) * (0.005 + 4 / 30 * ill)
        beside = np.sqrt(up[:-1] * ill[1:])
        return np.linalg.eigvalsh(np.diag(-up - ill - s * ill) + np.diag(beside, 1) + np.diag(beside, -1))[-1]

    estimate = rw.clone(problem, {"left": 0.02, "right": 0.001}, **QUICK)
    assert estimate.verdict == "reliable" and holds(estimate.interval, lumped(0.02) + lumped(0.001))
    assert estimate.mean["left"] < 2 and estimate.mean["right"] > 20
    assert sum(phase["chosen"] for phase in estimate.diagnostics["phases"]) == 1


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_jam_has_the_escape_rate_of_its_one_free_particle(seed):
    ring = rw.generate("lattice", shape=[40], periodic=True, directed=True)
    estimate = rw.clone(rw.Problem(exclusion(ring, 20), {"k": rw.events()}), {"k": 1.5}, **QUICK | {"seed": seed})
    assert estimate.verdict == "reliable" and holds(estimate.interval, -1.0) and np.ptp(estimate.interval) <= 0.02


@pytest.mark.parametrize(("sites", "particles", "s"), [(100, 50, 0.1), (90, 30, 0.15)])
def test_a_jam_gains_from_the_laps_of_single_particles(sites, particles, s):
    """The reference is the large-ring limit of the Bethe ansatz, which agrees with the exact engine from 20 sites."""
    ring = rw.generate("lattice", shape=[sites], periodic=True, directed=True)
    estimate = rw.clone(rw.Problem(exclusion(ring, particles), {"k": rw.events()}), {"k": s}, **QUICK)
    exact = np.expm1(-s * particles) * np.expm1(-s * (sites - particles)) / np.expm1(-s * sites)
    assert estimate.verdict == "reliable" and holds(estimate.interval, exact) and np.ptp(estimate.interval) < 2e-4


def test_a_jam_forms_behind_the_slowest_link():
    graph, rates = nx.cycle_graph(80, nx.DiGraph), np.random.default_rng(1).uniform(0.7, 1.3, 80)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, rates, strict=True)), "rate")
    problem = rw.Problem(exclusion(rw.from_networkx(graph, weight="rate"), 40), {"k": rw.events()})
    estimate = rw.clone(problem, {"k": 1.0}, seed=1)
    assert estimate.verdict == "reliable" and estimate.scgf == pytest.approx(-rates.min(), abs=1e-6)


def test_where_two_phases_tie_the_scgf_stands_and_the_means_are_flagged(method):
    def rise(s):
        return lumped_epidemic(60, 0.05, 0.005, s + 1e-6) - lumped_epidemic(60, 0.05, 0.005, s)

    s = brentq(lambda s: rise(s) + 40e-6, 1e-4, 0.05)
    process = epidemic(rw.generate("complete", nodes=60), 0.05, 0.005)
    estimate = rw.clone(rw.Problem(process, {"k": rw.events()}), {"k": s}, budget=10**7, **QUICK)
    assert estimate.verdict == "unreliable" and "SCGF stands" in estimate.reason
    assert holds(estimate.interval, lumped_epidemic(60, 0.05, 0.005, s))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_phase_with_a_small_share_of_the_time_is_not_left_out_of_a_mean(seed):
    """Just before the tie. The quiet phase has 0.4% of the time, and no walker enters or leaves it."""
    s, process = 0.00250576558, epidemic(rw.generate("complete", nodes=60), 0.05, 0.005)
    exact = (lumped_epidemic(60, 0.05, 0.005, s - 1e-9) - lumped_epidemic(60, 0.05, 0.005, s + 1e-9)) / 2e-9
    estimate = rw.clone(rw.Problem(process, {"k": rw.events()}), {"k": s}, budget=10**7, **QUICK | {"seed": seed})
    assert holds(estimate.mean_interval["k"], exact)


def test_a_guide_does_not_pen_walkers_in_a_jam_whose_rare_excursions_raise_the_scgf():
    ring = rw.generate("lattice", shape=[12], periodic=True, directed=True)
    problem = rw.Problem(exclusion(ring, 6), {"k": rw.events()})
    estimate, exact = rw.clone(problem, {"k": 0.6}, **QUICK), rw.solve(problem, {"k": 0.6}).scgf
    assert estimate.verdict == "reliable" and holds(estimate.interval, exact) and not holds(estimate.interval, -1.0)
