"""Walks that hardly ever move between their parts."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from exact.scan import Scan
from rarewalk.answers.solved_answers import solution_of
from rarewalk.answers.solving import solve
from rarewalk.answers.solving_horizon import solve_horizon
from rarewalk.problems.observables import crossings, link_value, visits
from rarewalk.problems.passage import Passage
from rarewalk.problems.problem import Problem, Walk
from tests.exact.helpers import chain_within
from tests.exact.precise import reference
from tests.strategies import network_of

TIMES = "discrete", "continuous"


def nearly_decoupled(seed):
    """A problem and a tilt on a few small blocks, which links of weights down to 1e-18 join in a ring."""
    random = np.random.default_rng(seed)
    firsts = np.cumsum([0, *random.integers(1, 4, random.integers(2, 4))])
    blocks, weights = np.split(np.arange(firsts[-1]), firsts[1:-1]), {}
    decades = random.choice([1, 6])
    for block in blocks:
        for link in [*zip(block, np.roll(block, 1), strict=True), *zip(block, random.permutation(block), strict=True)]:
            weights[link] = 10 ** random.uniform(-decades, decades)
    bridges = [(random.choice(blocks[k - 1]), random.choice(block)) for k, block in enumerate(blocks)]
    weights |= {bridge: 10 ** -random.uniform(6, 18) for bridge in bridges}
    if survival := random.random() < 0.2:
        weights[0, "outside"] = 10 ** -random.uniform(0, 18)
    network = network_of(list(weights), weights=list(weights.values()), cost=random.uniform(0, 1, len(weights)))
    observable = random.choice([visits(blocks[0].tolist()), crossings(bridges[1:2]), link_value("cost")])
    passage = random.choice([None, None, Passage(0, firsts[-1] - 1), Passage(links=bridges[-1:])])
    problem = Problem(Walk(network, time=random.choice(TIMES), survival=survival), {"k": observable}, passage)
    strengths = [0, 0, random.choice([-1, 1]) * 10 ** -random.uniform(0, 20), random.uniform(-1, 5)]
    return problem, {name: float(random.choice(strengths)) for name in problem.names}


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_nearly_decoupled_chains_are_right_relative_to_themselves(seed):
    problem, tilt = nearly_decoupled(seed)
    got, wanted = solve(problem, tilt), reference(problem, tilt, "k")
    assert got.verdict == ("reliable" if wanted else "divergent"), got.reason
    if wanted:
        (scgf, mean, variance, third, _), flux = wanted
        assert got.bounds[0] - 1e-300 <= scgf <= got.bounds[1] + 1e-300
        assert got.scgf == pytest.approx(scgf, rel=1e-9, abs=1e-28)
        assert abs(got.mean["k"] - mean) <= got.diagnostics["mean_error"]["k"] <= 1e-7 * mean
        assert got.covariance["k"]["k"] == pytest.approx(variance, rel=1e-6, abs=1e-22 * mean)
        assert got.third_cumulant["k"] == pytest.approx(third, rel=1e-4, abs=1e-12 * max(variance, mean))
        assert got.doob.flux / got.doob.flux.sum() == pytest.approx(flux, rel=1e-7, abs=0)


def halves(coupling):
    """Two blocks with the laws (3, 4) / 7 and (2, 5) / 7, joined so that the first holds 21 parts in 35."""
    links = [(0, 0), (0, 1), (1, 0), (1, 1), (1, 2), (2, 1), (2, 2), (2, 3), (3, 2), (3, 3)]
    return network_of(links, weights=[0.6, 0.4, 0.3, 0.7, coupling, 3 * coupling, 0.5, 0.5, 0.2, 0.8])


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("coupling", [1e-17, 1e-60, 1e-120])
def test_no_stiffness_is_too_much_without_a_tilt(time, coupling):
    solution = solve(Problem(Walk(halves(coupling), time=time), {"k": visits([0, 1])}))
    assert solution.verdict == "reliable"
    assert solution.doob.occupation == pytest.approx(np.array([9, 12, 4, 10]) / 35, rel=1e-13)
    # Two states that are left at the rates a and b have the variance 2ab / (a + b)³.
    a, b = 4 / 7 * coupling, 6 / 7 * coupling
    assert solution.covariance["k"]["k"] == pytest.approx(2 * (a / (a + b)) * (b / (a + b)) / (a + b), rel=1e-12)


@pytest.mark.parametrize("time", TIMES)
def test_a_passage_of_any_length(time):
    rungs = 200  # Each leads on, or back to the foot.
    links = [(rung, head) for rung in range(rungs) for head in (0, rung + 1)]
    problem = Problem(Walk(network_of(links), time=time), passage=Passage(0, rungs))
    wanted = (2.0 ** (rungs + 1) - 2) / (2 if time == "continuous" else 1)
    for answer in (solve(problem), solve_horizon(problem, steps=3)):
        assert answer.verdict == "reliable"
        assert answer.mean[problem.length_name] == pytest.approx(wanted, rel=1e-10)


def test_rounding_that_would_decide_the_occupations_is_flagged():
    problem = Problem(Walk(halves(1e-17)), {"all": visits([0, 1, 2, 3])})
    solution = solve(problem, {"all": 0.3})
    assert (solution.verdict, solution.scgf) == ("unreliable", pytest.approx(-0.3))
    assert "occupations" in solution.reason


def joined_expanders(coupling, observables):
    """The first has three quarters of the time, where a walk that ignores the weak links gives it half."""
    half = list(nx.random_regular_graph(12, 300, seed=1).to_directed().edges)
    links = [*half, *((a + 300, b + 300) for a, b in half), (0, 300), (300, 0)]
    return Problem(Walk(network_of(links, weights=[1.0] * 2 * len(half) + [coupling, 3 * coupling])), observables)


@pytest.mark.parametrize("observables", [{}, {"k": visits(range(300))}])
@pytest.mark.parametrize("coupling", [1, 1e-3, 1e-8, 1e-18])
def test_iteration_is_right_or_says_that_the_walk_mixes_too_slowly(coupling, observables):
    problem, tilt = joined_expanders(coupling, observables), np.zeros(len(observables))
    point, wanted = Scan(chain_within(0, problem)).solve(tilt), Scan(chain_within(None, problem)).solve(tilt)
    got = solution_of(point, problem.names)
    assert not point.factorised
    assert wanted.flaw is None
    assert wanted.occupation[:300].sum() == pytest.approx(0.75, abs=coupling / 100 + 1e-12)
    assert np.abs(point.occupation - wanted.occupation).sum() / 2 <= got.diagnostics["occupation_error"]
    if coupling > 1e-2:
        assert got.verdict == "reliable"
    if coupling < 1e-7:
        assert got.verdict == "unreliable"
        assert "mixes too slowly" in got.reason
    if observables:
        assert abs(got.mean["k"] - wanted.expansions[0].cumulants[0]) <= got.diagnostics["mean_error"]["k"]
