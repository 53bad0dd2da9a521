import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cloning.process.records import BLOCK
from cloning.process.vectors import gather_block, load_block, pick_lane, where_in_state
from cloning.runtime.lanes import lane_sum

whole_rates = st.lists(st.integers(0, 4), min_size=BLOCK, max_size=BLOCK).map(lambda rates: np.array(rates, float))


@numba.njit
def picked(rates, drawn):
    return pick_lane(load_block(rates, 0), drawn)


@numba.njit
def sum_in_state(rates, places, states, state):
    return lane_sum(where_in_state(states, 0, state, gather_block(places, 0, rates) * 2.0))


@given(whole_rates)
def test_each_lane_is_picked_by_a_stretch_of_draws_as_long_as_its_rate(rates):
    found = sorted(picked(rates, drawn + 0.5) for drawn in range(int(rates.sum())))
    assert found == [(lane, left + 0.5) for lane, rate in enumerate(rates) for left in range(int(rate))]


@given(whole_rates, st.permutations(range(BLOCK)))
def test_lanes_gather_mask_and_add_as_arrays_do(rates, order):
    places, states = np.array(order, np.uint32), np.arange(BLOCK, dtype=np.uint8) % 3
    assert sum_in_state(rates, places, states, np.uint8(1)) == 2 * rates[places][states == 1].sum()
