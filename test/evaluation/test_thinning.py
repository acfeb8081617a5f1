from hypothesis import given
from hypothesis import strategies as st

from cmrse_ros.evaluation.thinning import Thinned


@given(st.integers(2, 30), st.integers(2, 1000))
def test_the_selection_is_even_from_end_to_end_and_at_least_half_full(most, count):
    thinned = Thinned(most)
    for item in range(count):
        thinned.offer(item)
    assert min(count, most) / 2 <= len(thinned.items) <= most
    assert thinned.items == list(range(0, count, thinned.items[1]))
