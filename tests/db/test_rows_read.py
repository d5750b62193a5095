"""Hot queries read a few rows, whatever Postgres's statistics say of their grid and day."""

from dataclasses import replace
from datetime import date

import pytest
import sqlalchemy as sa

from app.db import estimates as stored_estimates
from app.db import profiles
from app.domain.access import Role
from app.domain.days import ONE_DAY, Calendar, zone_named
from app.domain.grids import GridSettings
from app.domain.ledger import LineFilter
from app.domain.prices import PriceKind
from app.domain.synthetic import SyntheticGrid
from app.domain.units import as_rate
from app.services.administration import grids
from app.services.customers import explanations, spending
from app.services.estimates import estimating
from app.services.intake import prices, readings
from app.services.paging import Window
from app.services.pricing import tariffs
from app.services.settlement import closing, ledger, statements
from tests.db.costs import cost_of

DAY = date(2025, 1, 15)
pytestmark = pytest.mark.new_database  # the planner sees the rows that an earlier test deleted

SETTINGS = GridSettings(Calendar(zone_named("UTC"), 60), "EUR", as_rate("0.0005"))
HOMES = 10_000
IDS = [f"c{number:06}" for number in range(HOMES)]  # short, so that the primary key is no larger than the sorted index
SOURCE = SyntheticGrid(SETTINGS.calendar, homes=HOMES, shops=0)
PROFILES = replace(SOURCE.profiles(DAY), customers=IDS)


class Site:
    def __init__(self, db, now, name):
        self.db, self.now = db, now
        self.grid, _ = grids.put_grid(db, name, SETTINGS, now=now)

    def load(self, day):
        prices.store_prices(self.db, self.grid, PriceKind.ACTUAL, {day: SOURCE.prices(day)}, now=self.now)
        readings.store_profiles(self.db, self.grid, [replace(PROFILES, day=day)], now=self.now)

    def send_late(self, customer, day, seed):
        late = SyntheticGrid(SETTINGS.calendar, homes=1, shops=0, seed=seed).profiles(day)
        report = readings.store_profiles(self.db, self.grid, [replace(late, customers=[customer])], now=self.now)
        assert report.unchanged == 0

    def analyse(self):
        with self.db.transaction() as tx:
            tx.execute(sa.text("ANALYZE"))

    def rows_read(self, work, *arguments):
        return cost_of(self.db, lambda: work(*arguments))[1]


def test_a_late_meter_never_reads_its_day_however_many_came_before(db, clock):
    site = Site(db, clock(), "g")
    for day in (DAY + number * ONE_DAY for number in range(8)):
        site.load(day)
        assert site.rows_read(site.send_late, IDS[5], day, 2) < HOMES // 4, day
        site.analyse()


@pytest.mark.parametrize("statistics", ["none", "of another day", "of another grid", "fresh"])
def test_work_for_one_customer_or_one_page_never_reads_the_day(db, clock, statistics):
    site = Site(db, clock(), "g")
    earlier = Site(db, clock(), "other") if statistics == "of another grid" else site
    earlier.load(DAY - ONE_DAY)
    closing.close(db, earlier.grid, DAY - ONE_DAY, now=clock())
    if statistics.startswith("of another"):
        site.analyse()
    site.load(DAY)
    grid, middle, period = site.grid, IDS[HOMES // 2], statements.Period(DAY - ONE_DAY, DAY)
    estimating.estimate_day(db, grid.id, DAY, now=clock())
    if statistics == "fresh":
        site.analyse()
    with db.snapshot() as tx:
        run = stored_estimates.latest_run(tx, grid, DAY)

    def score():
        with db.snapshot() as tx:
            stored_estimates.outcomes(tx, grid, DAY, run)

    def too_dear(seed):
        page = Window(middle, 50)
        (first_row,) = statements.billing_run(db, grid, period, Window(limit=1), keep=True)
        same_run = statements.Period(period.first, period.last, first_row["through"].item())
        work = {
            "a changed meter": lambda: site.send_late(middle, DAY, seed),
            "a new meter": lambda: site.send_late(f"a{seed}", DAY, seed),
            "the last meter": lambda: site.send_late(f"z{seed}", DAY, seed),
            "why": lambda: explanations.explain(db, grid, middle, DAY, Role.CUSTOMER),
            "statement": lambda: statements.statement(db, grid, period, middle),
            "billing run, after its first page": lambda: list(
                statements.billing_run(db, grid, same_run, page, keep=True)
            ),
            "history": lambda: spending.history(db, grid, middle, period.first, period.last, Role.CUSTOMER),
            "month": lambda: spending.month_outlook(db, grid, middle, period.first, DAY, Role.CUSTOMER, today=DAY),
            "assignments": lambda: list(tariffs.list_assignments(db, grid, DAY, page)),
            "estimates": lambda: list(estimating.list_estimates(db, grid, DAY, page)),
            "a customer's lines": lambda: list(ledger.list_lines(db, grid, 0, Window(limit=20), LineFilter(middle))),
            "ledger": lambda: list(ledger.list_lines(db, grid, HOMES // 2, Window(limit=20))),
        }
        return {name: rows for name, each in work.items() if (rows := site.rows_read(each)) > HOMES // 4}

    assert HOMES < site.rows_read(score) < 4 * HOMES
    assert too_dear(seed=2) == {}
    closing.close(db, grid, DAY, now=clock())
    if statistics == "fresh":
        site.analyse()
    assert too_dear(seed=3) == {}


@pytest.mark.parametrize("in_a_batch", [2, 3, 4, 6, 7, 100])
def test_several_days_are_read_as_each_is_alone_wherever_a_batch_ends(db, clock, monkeypatch, in_a_batch):
    site, some_days = Site(db, clock(), "g"), [DAY + number * ONE_DAY for number in range(4)]
    source = SyntheticGrid(SETTINGS.calendar, homes=3, shops=0)
    readings.store_profiles(db, site.grid, [source.profiles(day) for day in some_days], now=clock())
    monkeypatch.setattr(profiles, "batch_size", lambda *_: in_a_batch)
    wanted = [DAY, DAY + 2 * ONE_DAY, DAY + 3 * ONE_DAY, DAY + 9 * ONE_DAY]

    def contents(days):
        return [[(batch.day, batch.customers, batch.imports.tolist()) for batch in batches] for batches in days]

    with db.snapshot() as tx:
        alone = contents(profiles.in_batches(tx, site.grid, day) for day in wanted)
        assert contents(profiles.of_days(tx, site.grid, wanted)) == alone
    assert [sum(len(meters) for _, meters, _ in batches) for batches in alone] == [3, 3, 3, 0]


def test_an_upload_reads_nothing_of_other_grids_that_were_sent_the_same_and_have_jobs_waiting(db, clock):
    def post_prices(site):
        prices.store_prices(db, site.grid, PriceKind.ACTUAL, {DAY: SOURCE.prices(DAY)}, now=clock())

    *others, last = [Site(db, clock(), f"g{number}") for number in range(60)]
    for site in others:
        post_prices(site)
    assert last.rows_read(post_prices, last) < len(others)
