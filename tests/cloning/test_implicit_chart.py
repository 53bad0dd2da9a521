"""The charted guide of a never-stored network, and a transition that only it can cross."""

import numpy as np
import pytest

import rarewalk as rw
from cloning.implicit.chart import ChartedGuide
from cloning.implicit.guide import Guide
from cloning.implicit.patterns import longest_runs
from cloning.implicit.scouts import drawn_starts
from rarewalk.answers.chains import bridge_for
from tests.cloning.checks import holds
from tests.cloning.spin_models import epidemic


def test_runs_go_round_the_ring():
    states = np.array([[0b110000010011, 0b000111000000, 0, 0b111111111111]], np.uint64)
    assert longest_runs(states, np.array([12])).tolist() == [[5, 9, 12, 0], [4, 3, 0, 12]]


def test_the_local_rate_and_the_drifts_are_those_of_the_guide():
    problem = rw.Problem(rw.Walk(rw.generate("hypercube", dimension=70), time="continuous"), {"k": rw.ones()})
    walk, random = bridge_for(problem, 0).chain(problem).walk, np.random.default_rng(1)
    flat = ChartedGuide.flat(walk, Guide.flat(walk.tilt_by_column(np.zeros(1))), np.array([64, 11]))
    guide = flat.changed(random.normal(size=64) / 4, random.normal(size=flat.grid.size))
    here = drawn_starts(walk, 1, np.uint64(3))
    around = np.repeat(here, 70, axis=1)
    for bit in range(70):
        around[bit // 64, bit] ^= np.uint64(1 << bit % 64)
    seen, unit = guide.look_at(here), flat.look_at(here).rate[0] / 70
    rates = unit * np.exp(guide.logarithm(around) - guide.logarithm(here))
    assert seen.local_rate[0] == pytest.approx(rates.sum() - 70 * unit)
    assert seen.drifts[0] == pytest.approx(rates @ (guide.look_at(around).features - seen.features), abs=1e-9)


def test_an_epidemic_is_right_where_the_biased_walk_passes_between_its_phases():
    model, tilts = epidemic(), np.linspace(0.005, 0.03, 26)
    means = np.array([model.mean("up", flips=s) for s in tilts])
    s = float(tilts[np.argmax(means < means[0] / 2)])
    estimate = rw.clone(model.problem, {"flips": s}, seed=1, mean_tolerance=0.1, budget=3 * 10**7)
    assert estimate.verdict == "reliable" and "chart" in estimate.diagnostics["learnt"]["terms"]
    assert holds(estimate.interval, model.scgf(s)) and holds(estimate.mean_interval["up"], model.mean("up", flips=s))
