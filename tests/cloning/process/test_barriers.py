"""What only a guide for the whole chart finds: cascades, phases that no count marks, and very slow or rare changes."""

import math

import numpy as np
import pytest

import rarewalk as rw
from benchmarks.lumped import Lumped, Reaction
from benchmarks.random_barriers import random_barrier, rule_of
from cloning.process.chart.guide import CountGrid, ProcessGuide
from cloning.process.guide.ansatz import Ansatz
from cloning.process.starts import draw_starts
from cloning.process.tilting import tilted
from rarewalk.answers.chains.process import engine_process
from rarewalk.results.remarks import findings
from tests.cloning.checks import assert_agrees, holds
from tests.cloning.process.models import epidemic
from tests.cloning.process.test_classes import jumps_of

QUICK = {"seed": 1, "tolerance": 0.01, "fluxes": False}
CASCADE = [Reaction((0,), (1,), (0.002, 0.002, 0.002, 2.5), 1), Reaction((1,), (2,), (1.0,))]
IMPORTS = [Reaction((1, 0), (1, 1), (0.25,)), Reaction((1,), (0,), (1.0,)), Reaction((0,), (1,), (1e-7,))]


def well_mixed(reactions, start):
    """The problem, whose observables are the firings of the first rule and the second state; and its exact twin."""
    rules, states = {str(place): rule_of(each) for place, each in enumerate(reactions)}, list("abc"[: len(start)])
    network, counts = rw.generate("complete", nodes=sum(start)), dict(zip(states, start, strict=True))
    process = rw.Process(network, states, rules, start=counts, survival=True)
    problem = rw.Problem(process, {"fired": rw.events(["0"]), "held": rw.occupation("b")})
    return problem, Lumped(reactions, start, [0], 1)


def test_the_lumped_chain_agrees_with_the_exact_engine():
    problem, lumped = well_mixed([*CASCADE, Reaction((2,), (0,), (0.3,))], (4, 1, 0))
    tilt = {"fired": -0.3, "held": 0.2}
    for (scgf, means), exact in (
        (lumped.long_time([-0.3, 0.2]), rw.solve(problem, tilt)),
        (lumped.horizon([-0.3, 0.2], 3.0), rw.solve_horizon(problem, tilt, duration=3.0)),
    ):
        assert [scgf, *means] == pytest.approx([exact.scgf, *exact.mean.values()], rel=1e-6)


@pytest.mark.parametrize(
    ("reactions", "start", "s", "duration"),
    [
        (CASCADE, (22, 0, 0), -0.8, 4.0),
        (CASCADE, (48, 0, 0), -0.35, 3.0),
        (IMPORTS, (20, 0), -0.3, 6.0),
        ([IMPORTS[2]._replace(rates=(0.3,)), *IMPORTS[:2]], (7, 1), -0.3, 1e-6),
        ([IMPORTS[2], *IMPORTS[:2]], (8, 0), 0.1, 2.0),
    ],
    ids=["cascade", "cascade on a coarse chart", "rare import", "brief", "quiet"],
)
def test_a_horizon_that_a_rare_start_decides(reactions, start, s, duration):
    problem, lumped = well_mixed(reactions, start)
    scgf, means = lumped.horizon([s, 0.0], duration)
    found = rw.clone_horizon(problem, {"fired": s}, duration=duration, mean_tolerance=0.05, **QUICK)
    assert found.verdict == "reliable", found.reason
    assert holds(found.interval, scgf) and np.ptp(found.interval) <= 0.02
    assert holds(found.mean_interval["fired"], means[0]) and np.ptp(found.mean_interval["fired"]) < 0.11 * means[0]


def test_a_travelling_phase_that_no_count_marks():
    eats = zip("abcd", "bcda", (2.5, 1.0, 0.4, 1.2), strict=True)
    rules = {a + b: rw.Rule([a, b], [a, a], rate) for a, b, rate in eats}
    eaten = rw.events(list(rules))
    rules |= {a: rw.Rule(a, b, 0.15, nodes=[1, 3]) for a, b in zip("abcd", "bcda", strict=True)}
    ring = rw.generate("lattice", shape=[5], periodic=True, directed=True)
    problem = rw.Problem(rw.Process(ring, list("abcd"), rules), {"eaten": eaten})
    exact = rw.solve(problem, {"eaten": -2.2})
    assert exact.mean["eaten"] > 8
    assert_agrees(rw.clone(problem, {"eaten": -2.2}, **QUICK), exact, 0.01)


@pytest.mark.parametrize("s", [-0.2, 0.2])
def test_a_very_slow_rule_holds_no_run_up(s):
    changes = [("off", "on", 1), ("on", "off", 2), ("on", "stuck", 1e-9), ("stuck", "off", 1e-9)]
    rules = {f"{a} to {b}": rw.Rule(a, b, rate) for a, b, rate in changes}
    process = rw.Process(rw.generate("lattice", shape=[3]), ["off", "on", "stuck"], rules)
    problem = rw.Problem(process, {"on": rw.occupation("on")})
    estimate = rw.clone(problem, {"on": s}, **QUICK)
    assert_agrees(estimate, rw.solve(problem, {"on": s}), 0.01)
    assert estimate.walker_steps < 1e7


def lifetime(**settings):
    process = epidemic(rw.generate("lattice", shape=[3, 4]), 3.0, 0, start={"I": 12}, survival=True)
    problem = rw.Problem(process, {"ill": rw.occupation("I")})
    return rw.clone(problem, seed=1, fluxes=False, **settings), rw.solve(problem)


def test_a_tiny_rate_of_extinction_is_given_relative_to_itself():
    estimate, exact = lifetime()
    assert -1e-5 < exact.scgf < 0 and estimate.verdict == "reliable", estimate.reason
    assert holds(estimate.interval, exact.scgf) and np.ptp(estimate.interval) < 0.11 * -exact.scgf
    assert holds(estimate.mean_interval["ill"], exact.mean["ill"]) and "%" in next(findings(estimate))


def test_an_interval_that_holds_zero_is_not_called_a_rate():
    estimate, exact = lifetime(tolerance=0.01)
    assert holds(estimate.interval, exact.scgf) and "cannot be told from 0" in next(findings(estimate))


@pytest.mark.parametrize("nodes", [6, 45], ids=["every count", "some counts"])
def test_the_kernel_multiplies_each_rate_by_the_change_in_the_charted_guide(nodes):
    problem = well_mixed([*CASCADE, IMPORTS[0], Reaction((2, 1), (0, 0), (0.3,))], (nodes - 4, 2, 2))[0]
    laid = tilted(process := engine_process(problem), np.zeros(2))
    grid, words = CountGrid(laid), draw_starts(process, np.uint64(1), np.arange(1))
    guide = ProcessGuide(Ansatz(laid), np.zeros(1), grid, np.random.default_rng(1).normal(size=grid.size))
    plain, wanted = guide.changed(np.zeros(1), np.zeros(grid.size)).look_at(words).rule_rates[0], np.zeros(4)
    for channel, after in jumps_of(laid, tuple(process.unpacked(words)[0])):
        change = guide.logarithm(process.packed(np.array([after], np.uint8))) - guide.logarithm(words)
        wanted[laid.rule[channel]] = plain[laid.rule[channel]] * math.exp(change[0])
    assert grid.is_exact == (nodes == 6) and wanted.all()
    assert guide.look_at(words).rule_rates[0] == pytest.approx(wanted)


def test_a_horizon_loses_no_weight_in_stays_that_its_guide_hurries():
    """Counts and links fit this one's guide badly in a few configurations, whose stays hold a hundredth of Z."""
    known = random_barrier(10055)
    horizon = rw.clone_horizon(known.problem, known.tilt, duration=known.duration, seed=1, walkers=16384, replicas=16)
    assert holds(horizon.interval, known.scgf) and np.ptp(horizon.interval) * known.duration < 0.02


@pytest.mark.parametrize("seed", [1, 2])
def test_a_guide_keeps_open_the_way_through_counts_that_mostly_hold_worse_configurations(seed):
    """Three b's in a row soon go back to one, but three apart stay so. The way through them adds 1e-4 to the SCGF."""
    known = random_barrier(30261)
    estimate = rw.clone(known.problem, known.tilt, seed=seed, fluxes=False)
    assert estimate.verdict == "reliable" and holds(estimate.interval, known.scgf)


def test_a_horizon_finds_a_cascade_whose_growth_only_just_pays_for_its_start():
    """With every node in a, weight grows by e^90 over the horizon, and the chance of getting there is about e^-90."""
    known = random_barrier(50957)
    horizon = rw.clone_horizon(known.problem, known.tilt, duration=known.duration, seed=1, walkers=512, replicas=16)
    assert holds(horizon.interval, known.scgf) and np.ptp(horizon.interval) * known.duration < 0.4
