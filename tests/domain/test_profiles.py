from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.domain.profiles import Mark, Profiles
from tests.domain.made import WEDNESDAY, plain, profile

NETTED = Mark.NETTED


def signed(values):
    """Return a signed series as an upload has it: a negative value is an import of zero and a netted export."""
    imports = [value and max(value, 0) for value in values]
    exports = [-value if value and value < 0 else None for value in values]
    return profile(imports, exports, [NETTED if export else 0 for export in exports])


def merged(*uploads):
    blank = Profiles.blank(WEDNESDAY, uploads[0].customers, uploads[0].imports.shape[1])
    return reduce(Profiles.updated_with, uploads, blank)


def test_a_newer_reading_wins_and_a_missing_one_erases_nothing():
    older, newer = profile([1, 2, None, None], [5, 6, None, 0]), profile([0, None, 3, None], [None, 7, 8, None])
    assert plain(merged(older, newer)) == ([0, 2, 3, None], [5, 7, 8, 0], [0] * 4)


def test_each_channels_marks_go_with_its_reading():
    estimated = Mark.IMPORT_ESTIMATED | Mark.EXPORT_ESTIMATED
    older = profile([1] * 4, [1] * 4, [estimated] * 4)
    newer = profile([2, None, 2, None], [None, 2, 2, None], [0, 0, Mark.IMPORT_SPREAD | Mark.EXPORT_SPREAD, 0])
    marks = [Mark.EXPORT_ESTIMATED, Mark.IMPORT_ESTIMATED, Mark.IMPORT_SPREAD | Mark.EXPORT_SPREAD, estimated]
    assert plain(merged(older, newer))[2] == marks


def test_a_signed_series_exports_nothing_while_it_imports_and_is_unknown_in_its_gaps():
    assert plain(merged(signed([3, -1, None]))) == ([3, 0, None], [0, 1, None], [NETTED, NETTED, 0])


def test_a_zero_that_is_derived_keeps_the_imports_mark():
    upload = profile([3, 0], [None, 1], [Mark.IMPORT_ESTIMATED, NETTED])
    assert plain(merged(upload))[2] == [Mark.IMPORT_ESTIMATED | NETTED, NETTED]


def test_a_signed_reading_that_is_corrected_to_import_takes_its_export_with_it():
    assert plain(merged(signed([3, -1]), signed([None, 2]))) == ([3, 2], [None, None], [0, 0])
    assert plain(merged(signed([-1, -4]), signed([None, 2]))) == ([0, 2], [1, 0], [NETTED, NETTED])


def test_one_meters_signed_series_gives_no_other_an_export_channel():
    both = merged(Profiles.stacked([signed([3, -1]), profile([1, 1], name="b")]))
    assert plain(both, row=1) == ([1, 1], [None, None], [0, 0])


@given(st.lists(st.lists(st.none() | st.integers(-2, 2), min_size=4, max_size=4), min_size=1, max_size=4))
def test_several_signed_uploads_equal_one_of_their_newest_values(uploads):
    newest = [next((value for value in cell[::-1] if value is not None), None) for cell in zip(*uploads, strict=True)]
    assert plain(merged(*map(signed, uploads))) == plain(merged(signed(newest)))


@pytest.mark.parametrize("other", [profile([1, 3], [0, 0]), profile([1, 2], [0, 1]), profile([1, 2], [0, 0], [0, 1])])
def test_a_row_differs_by_any_import_export_or_mark(other):
    same = profile([1, 2], [0, 0])
    assert Profiles.stacked([same] * 3).differs_from(Profiles.stacked([same, other, same])).tolist() == [0, 1, 0]


def test_a_reading_at_the_ceiling_is_believed_and_one_above_it_is_a_gap():
    metered = profile([5, 6], [6, 5])
    assert plain(metered.believable(5)) == ([5, None], [None, 5], [0, 0])
    assert plain(metered.believable(None)) == plain(metered)


A, B = profile([1], [2], [1]), profile([3], [4], [2], name="b")
BOTH = Profiles.stacked([A, B])


def rows(profiles):
    assert (profiles.day, profiles.imports.dtype, profiles.marks.dtype) == (WEDNESDAY, np.int64, np.uint8)
    return [(name, plain(profiles, row)) for row, name in enumerate(profiles.customers)]


def test_rows_are_aligned_by_id_and_blank_for_a_stranger():
    assert rows(BOTH.aligned_to(["b", "z", "a"])) == [*rows(B), ("z", ([None], [None], [0])), *rows(A)]


@pytest.mark.parametrize("which", [np.array([False, True]), np.array([1]), slice(1, None)])
def test_rows_are_taken_by_mask_index_or_slice(which):
    assert rows(BOTH.take(which)) == rows(B)


def test_rows_are_replaced_by_id_and_keep_their_order():
    new_a, new_b = profile([8]), profile([9], name="b")
    assert rows(BOTH.with_rows_of(new_b)) == rows(A) + rows(new_b)
    assert rows(BOTH.with_rows_of(Profiles.stacked([new_b, new_a]))) == rows(new_a) + rows(new_b)
    assert rows(BOTH.with_rows_of(BOTH.take(slice(0)))) == rows(BOTH)
