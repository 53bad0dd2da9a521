"""The allowance for a slow collective mode, on a Gaussian mode whose bias is known."""

import numpy as np
import pytest

from cloning.statistics.slow_modes import slow_mode_errors

LAG = 5.0


@pytest.mark.parametrize("lags", [2, 8, 16])
def test_the_allowance_covers_the_bias_that_an_error_in_the_guide_leaves(lags):
    """A mode x of unit variance fades in `lags`, and the guide is off by σ x. That shifts x by σ at the end of a line,
    and so by σ ρ² two lags before it. A block's sum is `LAG` times x."""
    sigma, fading = 0.2, np.exp(-1 / lags)
    second, third = (np.array([LAG**2 * fading**apart]) for apart in (2, 3))
    _, allowance = slow_mode_errors(second, third, 2 * sigma**2 / (lags * LAG), LAG, 8 * LAG, 100 * LAG)
    assert allowance[0] == pytest.approx(sigma * fading**2 * np.sqrt(16 / lags))


def test_the_allowance_for_the_start_falls_as_the_inverse_of_a_long_burn_in():
    tail = np.array([1.0]), np.array([0.5])
    starts = [slow_mode_errors(*tail, 1.0, LAG, blocks * LAG, 100)[0] for blocks in (4, 8, 32)]
    assert starts == pytest.approx(np.array([1, 1, 1 / 4]) * 0.5**3 / 100)


def test_nothing_is_allowed_without_a_slow_mode_or_under_a_perfect_guide():
    one, zero = np.ones(1), np.zeros(1)
    for start, lag in (
        slow_mode_errors(one, zero, 0.1, LAG, 8 * LAG, 100),
        slow_mode_errors(one, one, 0.0, LAG, 8 * LAG, 100),
    ):
        assert start == lag[0] == 0
