"""Many days of prices in one upload."""

from datetime import date

import numpy as np

from app.domain.days import ONE_DAY
from app.domain.prices import PriceKind
from app.services.administration import grids
from app.services.intake import prices
from tests.client import DAY, GridClient, ok, only_at
from tests.db.costs import cost_of
from tests.estimating import day_after
from tests.stored import faults


def flat(cents_by_day):
    first = date.fromisoformat(DAY)
    return {first + ahead * ONE_DAY: np.full(24, cents * 10**6) for ahead, cents in cents_by_day.items()}


def store(db, grid, clock, cents_by_day, kind=PriceKind.ACTUAL):
    return prices.store_prices(db, grids.grid_named(db, grid.name), kind, flat(cents_by_day), now=clock())


def test_a_year_of_prices_takes_as_many_queries_as_a_week(http, db, clock):
    def queries(count):
        grid = GridClient(http)
        uploads = [dict.fromkeys(range(count), cents) for cents in (10, 20, 20)]
        return [cost_of(db, lambda sent=sent: store(db, grid, clock, sent))[0] for sent in uploads]

    assert queries(365) == queries(7)


def test_each_day_of_an_upload_fares_by_its_own_state_and_rule(grid, db, clock):
    store(db, grid, clock, {-2: 10, -1: 10, 1: 10, 2: 20})
    for day in (day_after(-2), day_after(-1)):
        ok(grid.profiles({"a": only_at(3)}, day))
    grid.close(day_after(-2))
    rules = [{"from": day_after(ahead), "import": {"add": add}} for ahead, add in ((-9, "0"), (1, "0.05"), (3, "0.07"))]
    ok(grid.rules(*rules))

    report = store(db, grid, clock, dict.fromkeys(range(-2, 4), 20))
    assert [day.outcome for day in report.days] == ["changed", "changed", "new", "changed", "unchanged", "new"]
    assert [day.in_force for day in report.days] == [False, True, True, True, True, True]
    billed = [grid.get(f"/days/{day_after(ahead)}/prices")["import_values"][0] for ahead in range(-2, 4)]
    assert billed == [0.1, 0.2, 0.2, 0.25, 0.25, 0.27]
    assert faults(db, grid) == []


def test_each_day_of_an_upload_is_judged_by_the_stored_days_around_it(grid, db, clock):
    store(db, grid, clock, {0: 20, 100: 20_000})
    [warning] = store(db, grid, clock, {-14: 20_000, 14: 20_000, 15: 20_000, 99: 20_000}).warnings
    assert f"prices of {day_after(-14)} average 200 per kWh, against 0.2" in warning
    assert "Those of 1 more day look wrong too" in warning
