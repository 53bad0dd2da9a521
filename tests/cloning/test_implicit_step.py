"""One step on a never-stored network, against the same sums in NumPy."""

import numpy as np
import pytest

import rarewalk as rw
from cloning.implicit.guide import Guide
from cloning.implicit.mover import ImplicitMover, ImplicitWalk
from cloning.population.mover import Propagation

MOST = 13


def start(seed, state):
    state[0] = 1


def links(state, heads, weights, values):
    """State n has n links, and leaves nonsense beyond them."""
    count = np.int64(state[0])
    for link in range(MOST):
        heads[link, 0] = count
        weights[link] = 1 + link if link < count else -1.0
        values[0, link] = np.sin(link) if link < count else np.nan
        values[1, link] = link / 4 if link < count else np.inf
    return count


@pytest.fixture(scope="module")
def walk():
    model = rw.ImplicitNetwork(start, links, most_links=MOST, columns=["a", "b"]).compiled
    return ImplicitWalk(model, ("a", "b"), ("a",), np.array([0]), np.array([False]))


def walkers_of(rows):
    walkers = np.zeros((rows, MOST), np.uint64)
    walkers[0] = np.arange(1, MOST + 1)
    return walkers


def log_means(exponents):
    weights = np.arange(1, MOST + 1)
    return np.log(np.cumsum(weights * np.exp(exponents)) / np.cumsum(weights))


def test_any_number_of_links_is_weighed_under_a_guide_with_squares(walk):
    a, b = np.sin(np.arange(MOST)), np.arange(MOST) / 4
    guide = Guide.flat(walk.tilt_by_column(np.array([0.7]))).enriched(np.zeros(2), np.ones(2))
    guide.coefficients[[1, 4]] = 0.3, -0.2
    pool = walkers_of(walk.state_words)
    rates = ImplicitMover(walk, pool, guide).probe(pool, np.uint64(1)).local_rate
    assert rates == pytest.approx(log_means(-0.7 * a + 0.3 * b - 0.2 * np.where(b < 1, b * b, 2 * b - 1)), abs=1e-12)


def test_a_long_move_keeps_a_weight_that_no_float_could_hold(walk):
    mover = ImplicitMover(walk, walkers_of(walk.state_words), Guide.flat(walk.tilt_by_column(np.array([5.0]))))
    old, log_weights, moves = walkers_of(mover.layout.words), np.zeros(MOST), 4096
    propagation = Propagation(np.uint64(1), 0, moves, 0, False)
    mover.move(propagation, old, np.arange(MOST, dtype=np.uint32), old.copy(), log_weights)
    assert log_weights / moves == pytest.approx(log_means(-5 * np.sin(np.arange(MOST))), abs=1e-11)


def test_the_places_of_a_plain_torus_are_one_phase():
    problem = rw.Problem(rw.Walk(rw.generate("torus", side=10**6)), {"x": rw.link_value("dx")})
    estimate = rw.clone(problem, {"x": 0.2}, seed=1)
    assert estimate.verdict == "reliable" and "strata" not in estimate.diagnostics
    assert estimate.scgf == pytest.approx(np.log((1 + np.cosh(0.2)) / 2), abs=1e-12)
    low, high = estimate.mean_interval["x"]
    assert low < -np.tanh(0.1) < high < low + 0.01
