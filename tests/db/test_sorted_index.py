from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.db import assignments, sorted_index
from app.domain.days import Calendar, zone_named
from app.domain.gkc import gkc
from app.domain.grids import GridSettings
from app.domain.tariffs import Priced
from app.domain.units import as_rate
from app.services.administration import grids

DAY = date(2025, 1, 15)


@pytest.fixture
def grid(db, clock):
    return grids.put_grid(db, "g", GridSettings(Calendar(zone_named("UTC"), 60), "EUR", as_rate("0.005")), now=clock())[
        0
    ]


@settings(max_examples=60)
@given(st.lists(st.integers(-40, 40), max_size=25), st.integers(1, 15))
def test_the_walk_equals_gkc(db, grid, values, rho):
    mci = np.array(values, dtype=np.int64)
    ones = np.ones_like(mci)
    with db.transaction() as tx:
        assignments.add(tx, grid, DAY, Priced([str(n) for n in range(len(mci))], ones, mci, mci, ones, mci))
        walked, expected = sorted_index.walk(tx, grid, DAY, rho), gkc(mci, rho)
        tx.rollback()
    assert (walked.low.tolist(), walked.high.tolist()) == (expected.low.tolist(), expected.high.tolist())
