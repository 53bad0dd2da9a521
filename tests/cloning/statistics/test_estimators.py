"""The estimators and their error budget, on series whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest

from cloning.budget import ErrorBudget, ErrorTerm
from cloning.statistics import error_terms
from cloning.statistics.population_bias import Correction
from tests.cloning.statistics.made_series import MEAN, PLAN, SCGF, assessed, misses

LONG = replace(PLAN, steps=2560)


@pytest.mark.parametrize("plan", [PLAN, LONG, replace(LONG, replicas=1), replace(PLAN, replicas=32)])
def test_intervals_hold_as_often_as_they_say(plan):
    """Of 400, about 20 miss. Intervals half as wide would miss 130 times, and ones twice as wide never."""
    held = np.mean([misses(assessed(plan, seed=seed)) <= 1 for seed in range(200)])
    assert 0.935 <= held <= 0.985


def test_the_bias_of_a_finite_population_is_found_and_taken_out():
    """A block's log weight has the variance 1/4, so its mean is 1/8 too low."""
    runs = [assessed(LONG, seed=seed, noise=0.5) for seed in range(60)]
    bias, values = 0.125 / PLAN.lag, np.array([run.value[0] for run in runs])
    assert np.mean([run.correction[0] for run in runs]) == pytest.approx(bias, rel=0.15)
    assert abs(values.mean() - SCGF) < 0.15 * bias
    assert all(run.budget.size_of("finite population")[0] == run.correction[0] for run in runs)


def test_a_long_upper_tail_gets_more_than_the_first_term_of_the_correction():
    """One bin in 50 gains 2, so ln E[exp G] - E[G] is 0.080 a block, and half the variance only 0.039."""
    plan = replace(PLAN, steps=640, replicas=256)
    bursts = (np.random.default_rng(1).random((256, 64, 1)) < 0.02) * [2 / plan.lag, 0]
    assert assessed(plan, added=bursts).correction[0] * plan.lag == pytest.approx(0.080, rel=0.2)


def test_a_burst_that_was_seen_once_may_have_been_due_three_times_more():
    burst = np.zeros((8, 32, 2))
    burst[3, 20, 0] = 1 / PLAN.lag
    share = 1 / (8 * 24 * PLAN.lag)
    assert assessed(added=burst).budget.size_of("unseen events")[0] == pytest.approx(
        3 * share * (1 - (2 * np.log(192) / 192) ** 0.5), rel=0.1
    )
    assert assessed().budget.size_of("unseen events")[0] == 0


def test_a_mean_is_corrected_by_its_covariance_with_the_log_weight():
    plan = replace(PLAN, steps=640, replicas=256)
    together = np.random.default_rng(1).normal(0, 1, (256, 64, 1)) * [0.02, 0.1]
    assert assessed(plan, added=together).correction[1] == pytest.approx(0.02 * 0.1 * plan.lag, rel=0.15)


@pytest.mark.parametrize(
    "added",
    [
        0.1 * np.exp(-np.arange(32) / 8)[:, np.newaxis],
        0.01 * (np.arange(8) % 2)[:, np.newaxis, np.newaxis],
        np.diff(np.sin(np.arange(33) * np.pi / 3 * 1.02))[:, np.newaxis],
    ],
    ids=["a transient", "starts that differ", "a period that nearly fits a batch"],
)
def test_a_memory_of_the_start_goes_into_the_burn_in_term_and_is_not_taken_for_a_bias_of_the_population(added):
    run, plain = assessed(added=added), assessed()
    assert abs(run.value[0] - SCGF) > 5 * plain.half_widths[0]
    assert np.all(misses(run) <= 1) and run.budget.size_of("burn-in")[0] > 5 * plain.half_widths[0]
    assert run.correction[0] < 0.2 * run.half_widths[0]


def test_the_long_run_covariance_sums_the_correlations_and_has_no_interval_if_they_outlast_the_lag():
    brief, lasting = assessed(LONG, fading=0.1), assessed(LONG, fading=0.6)
    assert brief.lineages.covariance[0, 0] == pytest.approx(1 + 2 * 0.1 + 2 * 0.01, abs=0.01)
    assert abs(brief.lineages.covariance[0, 0] - 1.1 / 0.9) < brief.covariance_error[0, 0] < 0.1
    assert lasting.lineages.correlation[0] == pytest.approx(0.36, abs=0.02)
    assert np.isinf(lasting.covariance_error[0, 0])


def test_selection_that_still_moves_a_mean_goes_into_the_lag_term():
    run = assessed(unselected=0.05)
    assert run.value[1] - MEAN == pytest.approx(0.1, abs=0.01)
    assert 0.1 < run.budget.size_of("lag")[1] < 0.2 and assessed().budget.size_of("lag")[1] < 1e-6


@pytest.mark.parametrize("lags", [2, 8, 16])
def test_the_lag_term_covers_the_bias_that_an_error_in_the_guide_leaves_along_a_slow_mode(lags):
    """A mode x of unit variance fades in `lags`, and the guide is off by σ x. That shifts x by σ at the end of a line,
    and so by σ ρ² two lags before it. A block's sum is `span` times x."""
    sigma, fading, span, lineages = 0.2, np.exp(-1 / lags), 5.0, assessed().lineages
    lineages.second, lineages.third = (np.array([span**2 * fading**apart]) for apart in (2, 3))
    mode = error_terms.slow_mode(lineages, 2 * sigma**2 / (lags * span), span)
    size = error_terms.lag(lineages, mode, span, Correction(0.0)).size[1]
    assert size == pytest.approx(sigma * fading**2 * np.sqrt(16 / lags))
    assert error_terms.lag(lineages, error_terms.slow_mode(lineages, 0.0, span), span, Correction(0.0)).size[1] < 1e-6


def test_a_slow_mode_fades_at_least_as_the_inverse_of_a_long_burn_in():
    mode = error_terms.SlowMode(1.0, np.array([0.5]))
    series = [assessed(replace(PLAN, steps=blocks * PLAN.lag), noise=0.0).series for blocks in (16, 32, 256)]
    sizes = [error_terms.burn_in(each, mode).size[0] * each.duration for each in series]
    assert sizes == pytest.approx(np.array([1, 1, 1 / 4]) * 0.5**3)


def test_estimated_terms_add_in_quadrature_and_bounds_in_full():
    sizes = np.array([[3.0], [4.0], [1.0]])
    terms = ErrorTerm("a", sizes[0], "steps"), ErrorTerm("b", sizes[1], "lag"), ErrorTerm("c", sizes[2], None, True)
    budget = ErrorBudget(terms)
    assert (budget.half_widths, budget.bounding, budget.shrunk_by("lag"), budget.size_of("a")) == (6, 1, 4, 3)
