import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from cloning.population.mover import Propagation, WalkerLayout
from cloning.runtime.alias import pair_off
from cloning.runtime.primitives import derive_key, vector_exp
from cloning.stored.alias_tables import LINK_BITS, Tables
from cloning.stored.mover import StoredMover
from cloning.stored.starts import uniforms


@given(st.lists(st.floats(1e-12, 1) | st.just(0.0), min_size=1, max_size=30).filter(sum))
def test_alias_cells_give_back_the_weights(weights):
    count, share = len(weights), np.array(weights)
    other = np.empty(count, np.int64)
    pair_off(share, count, sum(weights), other, other.copy())
    kept = np.minimum(share, 1)
    law = (kept + np.bincount(other, 1 - kept, count)) / count
    assert law == pytest.approx(np.array(weights) / sum(weights), abs=1e-13)


def test_the_vector_exponential_is_accurate():
    x = np.append(-np.geomspace(1e-12, 700, 500), 0)
    assert [vector_exp(value) for value in x] == pytest.approx(np.exp(x), rel=1e-13, abs=0)


def test_neighbouring_walkers_draw_independent_uniform_numbers():
    draws = uniforms(derive_key("test"), 0, 200_000)
    assert chisquare(np.histogram2d(draws[0::2], draws[1::2], 16, [(0, 1), (0, 1)])[0].ravel()).pvalue > 1e-3


def test_a_walker_crosses_a_link_numbered_past_four_billion(tmp_path):
    link = 2**32 + 5
    # A sparse file: only the page that is written takes room.
    alias = np.memmap(tmp_path / "alias", np.uint32, "w+", shape=3 * (link + 1))
    alias[3 * link : 3 * link + 3] = (2**32 - 1, 1, 1)
    words, none = np.array([1 << LINK_BITS | link, 0, 0, 0], np.uint64), np.empty(0, np.int64)
    others = np.empty(0, np.int32)
    tables = Tables(words, words.view(np.float32), 2, np.asarray(alias), others, None, none, none, np.empty((0, 0)))
    old, new = np.zeros((2, 2, 1), np.uint64)
    propagation = Propagation(derive_key("test"), 0, 1, 0, True)
    StoredMover(tables, (), WalkerLayout(1, 0), 0.0).move(propagation, old, np.zeros(1, np.uint32), new, np.empty(1))
    del alias, tables
    (tmp_path / "alias").unlink()
    assert new[0, 0] == 1
