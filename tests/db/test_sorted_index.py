from contextlib import contextmanager
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st

from app.db import assignments, sorted_index
from app.domain.days import Calendar, zone_named
from app.domain.gkc import gkc
from app.domain.grids import GridSettings
from app.domain.prices import PriceKind
from app.domain.synthetic import SyntheticGrid
from app.domain.tariffs import Priced
from app.domain.units import as_rate
from app.services import grids, prices, readings, settlement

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


@contextmanager
def counting_rows_read(db):
    """Count the table rows and index entries that each transaction reads, by Postgres's own statistics."""
    query = """
        SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class WHERE relnamespace = 'public'::regnamespace
    """
    counts = []

    def began(tx):
        counts.append(-tx.connection.driver_connection.execute(query).fetchone()[0])

    def committing(tx):
        counts[-1] += tx.connection.driver_connection.execute(query).fetchone()[0]

    sa.event.listen(db.engine, "begin", began)
    sa.event.listen(db.engine, "commit", committing)
    yield counts
    sa.event.remove(db.engine, "begin", began)
    sa.event.remove(db.engine, "commit", committing)


@pytest.mark.parametrize("statistics", ["none", "of another day", "of another grid", "fresh"])
def test_a_late_meter_reads_a_few_rows_for_each_tariff_and_never_the_day(db, grid, clock, statistics):
    source = SyntheticGrid(grid.calendar, homes=10_000)

    def load(grid, day, analyse):
        prices.store_prices(db, grid, PriceKind.ACTUAL, {day: source.prices(day)}, now=clock())
        readings.store_profiles(db, grid, [source.profiles(day)], now=clock())
        if analyse:
            with db.transaction() as tx:
                tx.execute(sa.text("ANALYZE"))

    if statistics == "of another grid":
        load(grids.put_grid(db, "other", grid.settings, now=clock())[0], DAY, analyse=True)
    load(grid, date(2025, 1, 14), analyse=statistics == "of another day")
    load(grid, DAY, analyse=statistics == "fresh")
    late = SyntheticGrid(grid.calendar, homes=1, shops=0, seed=2).profiles(DAY)

    def rows_read(customer):
        with counting_rows_read(db) as counts:
            assert readings.store_profiles(db, grid, [replace(late, customers=[customer])], now=clock()).unchanged == 0
        return counts[0]

    assert 0 < max(map(rows_read, ["home-001", "a new one", "the newest"])) < 200
    settlement.close(db, grid, DAY, now=clock())
    assert 0 < max(map(rows_read, ["home-002", "a later one"])) < 400
