import pytest

from tests.api.test_lists import CSV, table
from tests.client import GridClient, ok, only_at, refusal

JANUARY = {"from": "2025-01-01", "to": "2025-01-03"}


def bill(grid, day, loads, **more):
    grid.load(loads, day, **more)
    grid.close(day)


@pytest.mark.parametrize(("currency", "total"), [("EUR", "1.50"), ("JPY", "1"), ("KWD", "1.498")])
def test_a_statement_rounds_once_to_the_minor_unit(http, currency, total):
    grid = GridClient(http, currency=currency)
    for day in ("2025-01-01", "2025-01-02", "2025-01-03", "2025-01-04"):
        bill(grid, day, {"a": only_at(0)}, prices=["0.4994"] * 24)
    assert grid.get("/customers/a/statement", **JANUARY)["total"] == total


def test_beside_the_total_stands_what_interval_pricing_would_have_cost(grid):
    bill(grid, "2025-01-01", {"a": only_at(10, 100), "b": only_at(11, 100)}, exports={"a": only_at(12, 10)})
    grid.load({"a": only_at(1)}, "2025-01-02")
    mine = grid.get("/customers/a/statement", **JANUARY)
    assert (mine["charge"], mine["credit"], mine["total"]) == ("10.5", "-1.2", "9.30")
    assert (mine["interval_priced_total"], mine["open_days"]) == ("8.80", ["2025-01-02", "2025-01-03"])
    whole = grid.get("/statement", **JANUARY)
    assert (whole["import_kwh"], whole["total"], whole["interval_priced_total"]) == ("200", "19.80", "19.80")


def test_a_statement_that_was_sent_can_be_had_again_after_a_correction(grid):
    bill(grid, "2025-01-01", {"a": only_at(10)})
    sent = grid.get("/customers/a/statement", **JANUARY)
    ok(grid.profiles({"a": only_at(10, kwh=3)}, "2025-01-01"))
    bill(grid, "2025-01-02", {"a": only_at(10)})
    assert grid.get("/customers/a/statement", **JANUARY)["total"] == "0.40"
    assert grid.get("/customers/a/statement", **JANUARY, through=sent["through"]) == sent


def test_a_billing_run_pages_through_everyone(grid):
    bill(grid, "2025-01-01", {"a": only_at(10), "b": [0] * 24, "c": only_at(20)})
    first = grid.get("/statements", **JANUARY, limit=2)
    rest = grid.get("/statements", **JANUARY, cursor=first["next_cursor"])
    assert [item["total"] for item in first["items"] + rest["items"]] == ["0.10", "0.00", "0.20"]


def test_statements_and_the_ledger_come_as_csv_that_cannot_run(grid):
    bill(grid, "2025-01-01", {"=1+1": only_at(0)}, prices=["-0.1"] * 24)
    own, everyone, lines = (
        table(grid.request("GET", route, params=params, headers=CSV))
        for route, params in (("/customers/=1+1/statement", JANUARY), ("/statements", JANUARY), ("/ledger", {}))
    )
    assert [(row["day"], row["total"]) for row in own] == [("2025-01-01", "-0.1"), ("total", "-0.10")]
    assert (everyone[0]["total"], lines[0]["amount"]) == ("-0.10", "-0.1")
    assert {row["customer"] for row in own + everyone + lines} == {"'=1+1"}


def test_a_mistyped_range_or_customer_is_no_empty_bill(grid):
    bill(grid, "2025-01-01", {"a": only_at(10)})
    refusal(grid.request("GET", "/customers/A/statement", params=JANUARY), 404)
    assert "Swap" in refusal(grid.request("GET", "/statement?from=2025-02-01&to=2025-01-01"), 422)
    assert "to" in refusal(grid.request("GET", "/statement?from=2025-02-01"), 422)
