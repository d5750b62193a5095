import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from app.db.packing import pack_marks, pack_readings, unpack_marks, unpack_readings

EDGES = [-1, 0, 1, 1000, 65_534_000, 65_535_000, 2**32 - 2, 2**32 - 1, 2**32, 10**12]


@given(arrays(np.int64, st.tuples(st.integers(0, 6), st.just(3)), elements=st.sampled_from(EDGES)))
def test_packing_loses_nothing(readings):
    assert np.array_equal(unpack_readings(pack_readings(readings), 3), readings)


@given(arrays(np.uint8, (4, 3), elements=st.integers(0, 31)))
def test_marks_come_back(marks):
    assert np.array_equal(unpack_marks(pack_marks(marks), 3), marks)


@pytest.mark.parametrize(
    ("readings", "stored"),
    [
        ([2000, -1], "01 0200 ffff"),
        ([2001, -1], "02 d1070000 ffffffff"),
        ([2**32, -1], "03 0000000001000000 ffffffffffffffff"),
    ],
)
def test_the_stored_format_never_changes(readings, stored):
    assert pack_readings(np.array([readings])) == [bytes.fromhex(stored)]
    assert unpack_readings([bytes.fromhex(stored)], 2).tolist() == [readings]


@pytest.mark.parametrize("stored", ["01 0200", "09 0200 0200"])
def test_a_row_that_does_not_fit_is_never_read_as_something_else(stored):
    with pytest.raises(ValueError, match=r"reshape|encoding"):
        unpack_readings([bytes.fromhex(stored)], 2)
