"""Whatever goes in by binary COPY comes back as it was."""

from datetime import UTC, date, datetime

import numpy as np
import pytest
import sqlalchemy as sa
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy.dialects.postgresql import ARRAY, BYTEA

from app.db import bulk
from app.db.bulk import copy_rows, fetch_rows

SCRATCH = sa.Table(
    "scratch",
    sa.MetaData(),
    sa.Column("place", sa.Integer),
    sa.Column("small", sa.Integer),
    sa.Column("big", sa.BigInteger),
    sa.Column("money", sa.Numeric),
    sa.Column("name", sa.Text),
    sa.Column("packed", BYTEA),
    sa.Column("day", sa.Date),
    sa.Column("moment", sa.DateTime(timezone=True)),
    sa.Column("several", ARRAY(sa.BigInteger)),
    prefixes=["TEMPORARY"],
    postgresql_on_commit="DROP",
)
INT64 = st.integers(-(2**63), 2**63 - 1)
ROW = st.fixed_dictionaries(
    {
        "small": st.none() | st.integers(-(2**31), 2**31 - 1),
        "big": st.none() | INT64,
        "money": st.none() | INT64 | st.sampled_from([0, 10_000, -(10**16), 9_999]),
        "name": st.none() | st.text(st.characters(codec="utf-8", exclude_characters="\0")),
        "packed": st.none() | st.binary(),
        "day": st.none() | st.dates(),
    }
)


def copied(db, same, varying):
    with db.transaction() as tx:
        SCRATCH.create(tx)
        places = np.arange(len(next(iter(varying.values()))))
        copy_rows(tx, SCRATCH, same, varying | {"place": places})
        return fetch_rows(tx, sa.select(*SCRATCH.c[(*same, *varying)]).order_by(SCRATCH.c.place))


def masked(values):
    return np.ma.masked_array([value or 0 for value in values], [value is None for value in values], dtype=np.int64)


def test_any_rows_come_back_as_they_were(db, monkeypatch):
    monkeypatch.setattr(bulk, "ROWS_IN_A_PIECE", 3)

    @given(st.lists(ROW, min_size=1, max_size=8), st.booleans())
    def check(rows, as_arrays):
        columns = {name: [row[name] for row in rows] for name in rows[0]}
        expected = list(zip(*columns.values(), strict=True))
        if as_arrays:
            columns |= {name: masked(columns[name]) for name in ("small", "big", "money")}
        assert copied(db, {}, columns) == expected

    check()


def test_a_value_that_is_the_same_in_all_rows_is_in_each(db):
    same = {"day": date(2025, 1, 15), "moment": datetime(2025, 1, 1, 6, tzinfo=UTC), "several": [1, 2], "big": None}
    assert copied(db, same, {"name": ["a", "bé"]}) == [(*same.values(), "a"), (*same.values(), "bé")]


def test_money_beyond_64_bits_is_exact(db):
    assert copied(db, {}, {"money": np.array([1, -(10**30) - 1], dtype=object)}) == [(1,), (-(10**30) - 1,)]


@pytest.mark.parametrize(
    ("varying", "error"),
    [
        ({"small": np.array([2**31])}, OverflowError),
        ({"name": ["a\0b"]}, ValueError),
        ({"name": ["a", "b"], "big": [1]}, ValueError),
    ],
)
def test_what_a_column_cannot_hold_is_not_bent_to_fit(db, varying, error):
    with pytest.raises(error):
        copied(db, {}, varying)
