import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci.preprocessing.ring import RingBuffer


@given(st.integers(1, 30), st.lists(st.integers(0, 70), max_size=20), st.data())
def test_it_holds_the_last_rows_of_all_that_was_appended(capacity, sizes, data):
    ring, everything = RingBuffer(capacity, (2,)), np.arange(2.0 * sum(sizes)).reshape(-1, 2)
    for size in sizes:
        ring.append(everything[ring.end : ring.end + size])
        start = data.draw(st.integers(ring.start, ring.end))
        stop = data.draw(st.integers(start, ring.end))
        np.testing.assert_array_equal(ring.read(start, stop), everything[start:stop])
    np.testing.assert_array_equal(ring.latest(capacity), everything[-capacity:])


def test_overwritten_rows_cannot_be_read():
    ring = RingBuffer(4)
    ring.append(np.arange(6.0))
    with pytest.raises(IndexError):
        ring.read(1, 3)
