"""A grid whose currency has left ISO 4217, as the Bulgarian lev did in 2026."""

from enum import Enum

import iso4217
import pytest

from app.domain import currencies
from tests.client import ADMIN_KEY, DAY, GridClient, ok, only_at, refusal
from tests.estimating import sql
from tests.web.visitor import Visitor


@pytest.fixture
def grid(grid, db):
    grid.load({"a": only_at(10, kwh=31)})
    grid.close()
    sql(db, "UPDATE grids SET currency = 'BGN'")
    grid.settings["currency"] = "BGN"
    return grid


def test_it_keeps_its_statements_and_pages(http, grid):
    period = {"from": DAY, "to": DAY}
    assert grid.get("/statement", **period)["total"] == grid.get("/statements", **period)["items"][0]["total"] == "3.10"
    admin = Visitor(http.app, ADMIN_KEY)
    for page in ("statement?month=2025-01", "customers/a/statement?month=2025-01", "ledger", f"days/{DAY}"):
        assert "3.10" in admin.get(f"/grids/{grid.name}/{page}").text, page


def test_it_takes_prices_and_other_settings(http, grid):
    rows = "".join(f"2025-01-16T{hour:02}:00Z,200\n" for hour in range(24))
    ok(grid.post("/prices", content="start,price [BGN/MWh]\n" + rows))
    assert grid.get("/days/2025-01-16/prices")["values"] == [0.2] * 24
    assert ok(grid.change(rho="0.01"))["rho"] == "0.01"
    page = Visitor(http.app, ADMIN_KEY).get(f"/grids/{grid.name}/settings")
    page.press(page.soup.main.select_one("form button").get_text().strip(), rho="0.02")
    assert grid.get("")["rho"] == "0.02"


def test_no_other_grid_may_choose_it(http, grid):
    assert "ISO 4217" in refusal(http.put("/v1/grids/new", json=grid.settings), 422)
    refusal(http.get("/v1/grids/new"), 404)
    assert "ISO 4217" in refusal(GridClient(http).change(currency="BGN"), 422)


def test_every_currency_would_keep_its_decimals_if_it_were_withdrawn(monkeypatch):
    in_use = {each.code: each.exponent for each in iso4217.Currency if each.exponent is not None}
    monkeypatch.setattr(currencies, "Currency", Enum("Currency", {"NONE": "none"}))
    assert {code: currencies.billing_digits(code) for code in in_use} == in_use
