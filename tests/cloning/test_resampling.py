"""Resampling, on weights that are given."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cloning.population import resampling

logarithms = st.floats(-2000, 2000) | st.floats(-2, 2) | st.just(-np.inf)
walkers = st.tuples(
    st.lists(st.tuples(logarithms, st.integers(0, 3)), min_size=1, max_size=40), st.sampled_from([1, 4])
)
populations = walkers.map(lambda drawn: (*map(np.array, zip(*drawn[0], strict=True)), drawn[1])).filter(
    lambda population: population[0].max() > -np.inf
)
LEAST_DRAW, GREATEST_DRAW = 2.0**-21, 1 - 2.0**-21


def resampled(log_weights, strata, count, draw, cuts=()):
    """The parents of all offspring and the shares, with the walkers split among ranks at `cuts`."""
    strata, bits = strata.astype(np.uint32)[: len(strata) * (count > 1)], resampling.weight_bits(len(log_weights))
    tops, weights = np.empty(count), np.empty(len(log_weights), np.int64)
    resampling.find_tops(log_weights, strata, tops)
    parts = list(zip(*(np.split(array, cuts) for array in (log_weights, strata, weights)), strict=True))
    sums, parents = np.empty((len(parts), count, 3), np.int64), []
    for (own_logarithms, own_strata, own_weights), own_sums in zip(parts, sums, strict=True):
        resampling.integer_weights(own_logarithms, own_strata, tops, bits, own_weights, own_sums)
    for rank, ((_, own_strata, own_weights), first) in enumerate(zip(parts, [0, *cuts], strict=True)):
        shares = resampling.new_shares(len(parts), count)
        shares.draws[:] = draw
        shares = resampling.share_out(sums, tops, rank, bits, 1.0, shares)
        chosen = np.empty(shares.edges[rank + 1] - shares.edges[rank] + 1, np.uint32)
        resampling.choose_parents(own_weights, own_strata, shares, chosen)
        parents += (first + chosen[:-1]).tolist()
    return parents, shares


@given(populations)
def test_occupied_strata_share_the_offspring_evenly_and_each_walker_keeps_its_expected_weight(population):
    log_weights, strata, count = population
    size, own = len(log_weights), strata % count
    draws = [LEAST_DRAW, GREATEST_DRAW, *(np.arange(200) + 0.5) / 200]
    children = np.array([np.bincount(resampled(*population, draw)[0], minlength=size) for draw in draws])
    shares, is_alive = resampled(*population, 0.5)[1], log_weights > -np.inf
    assert np.all(children.sum(axis=1) == size) and not children[:, ~is_alive].any()
    by_stratum = np.array([children[:, own == stratum].sum(axis=1) for stratum in np.unique(own[is_alive])])
    assert np.ptp(by_stratum) <= 1 and not np.ptp(by_stratum, axis=1).any()
    expected = np.exp(log_weights[is_alive] - shares.growth - shares.log_weights[own[is_alive]])
    assert np.all(np.abs(children[:, is_alive] - expected) < 1 + 1e-9)
    assert children[2:, is_alive].mean(axis=0) == pytest.approx(expected, abs=1 / 200 + 1e-9)
    assert shares.growth == pytest.approx(np.logaddexp.reduce(log_weights) - np.log(size), abs=1e-9)


@given(populations, st.floats(LEAST_DRAW, GREATEST_DRAW), st.lists(st.integers(0, 40), max_size=5))
def test_the_offspring_do_not_depend_on_the_split(population, draw, cuts):
    cuts = sorted(min(cut, len(population[0])) for cut in cuts)
    (split, split_shares), (whole, shares) = resampled(*population, draw, cuts), resampled(*population, draw)
    assert (split, split_shares.growth, split_shares.spread) == (whole, shares.growth, shares.spread)


def test_the_spread_is_the_relative_variance_within_the_strata_that_hold_the_weight():
    log_weights, strata = np.log([1.0, 3.0, 1e-40, 9e-40]), np.array([0, 0, 1, 1])
    assert resampled(log_weights, strata, 2, 0.5)[1].spread == pytest.approx(0.25, rel=1e-3)
    assert resampled(log_weights, strata, 1, 0.5)[1].spread == pytest.approx(1.5, rel=1e-3)
