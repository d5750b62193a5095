from decimal import Decimal

import pytest

from app.services.settlement import closing
from tests.client import DAY, RAMP, GridClient, ok, only_at, refusal

# MCIs of 0.1 and 0.105 share a tariff. It costs 0.41 for 4 kWh.
PAIR = {"a": only_at(10, kwh=2), "b": [0] * 10 + [1, 1] + [0] * 12}


def amounts(lines):
    return [(line["customer"], line["kind"], line["amount"]) for line in lines]


def test_closing_balances_the_rate_and_bills_each_channel(grid):
    grid.load({**PAIR, "a": only_at(10, kwh=6), "away": [0] * 24}, exports={"b": only_at(12, kwh=2)})
    assert grid.tariffs()["gap"] == "0.01"
    closed = grid.close()
    assert (closed["status"], closed["tariffs"][0]["rate"], closed["gap"]) == ("final", "0.10125", "0")
    assert amounts(grid.ledger()) == [("a", "charge", "0.6075"), ("b", "charge", "0.2025"), ("b", "credit", "-0.24")]
    assert grid.get(f"/customers/a/rates/{DAY}")["status"] == "final"


def test_closing_again_changes_nothing(grid):
    grid.load(PAIR)
    first, lines = grid.close(), grid.ledger()
    assert grid.close() == first == grid.tariffs()
    assert grid.ledger() == lines


def test_a_day_with_no_price_cannot_close_and_an_open_one_cannot_resettle(grid):
    ok(grid.profiles(PAIR))
    assert "no prices" in refusal(grid.post(f"/days/{DAY}/close"), 409)
    ok(grid.prices())
    assert "not closed" in refusal(grid.post(f"/days/{DAY}/resettle"), 409)
    assert "nothing was done" in refusal(grid.post(f"/days/{DAY}/close?dryrun=true"), 422)
    dry = ok(grid.post(f"/days/{DAY}/close?dry_run=true"))
    assert [(row["customer"], row["amount"]) for row in dry["amounts"]] == [("a", "0.205"), ("b", "0.205")]
    assert grid.ledger() == []


@pytest.mark.parametrize("rest_of_the_day", [None, 1], ids=["gaps", "forward estimates"])
def test_a_day_that_has_not_ended_cannot_close(grid, clock, rest_of_the_day):
    today = str(clock.now.date())
    grid.load({"a": [1] * 12 + [rest_of_the_day] * 12}, today)
    assert "has not ended" in refusal(grid.post(f"/days/{today}/close"), 409)
    assert "has not ended" in grid.get(f"/days/{today}/preview")["warnings"][0]


def test_a_failure_midway_leaves_the_day_open_and_unbilled(grid, monkeypatch):
    grid.load(PAIR | {"gappy": [None] + [1] * 23})
    before = grid.tariffs()
    monkeypatch.setattr(closing.tariffs, "publish", lambda *_: 1 / 0)
    refusal(grid.post(f"/days/{DAY}/close"), 500)
    assert (grid.tariffs(), grid.ledger(), grid.profile("gappy")["import_kwh"][0]) == (before, [], None)


def test_the_preview_shows_what_closing_then_does(grid):
    ok(grid.profiles({"absent": only_at(1)}, "2025-01-14"))
    ok(grid.prices(kind="forecast"))
    ok(grid.profiles({"gappy": [1, None, 3] + [0] * 21, "spiky": [0.3, 0.4] * 11 + [0.3, 60]}))
    preview = grid.get(f"/days/{DAY}/preview")
    assert (preview["action"], preview["missing"], preview["ledger_lines"]) == ("close", ["absent"], 2)
    assert preview["filled"] == [
        {"customer": "gappy", "meter": "gappy", "channel": "import", "intervals": [1], "energy_kwh": "2"}
    ]
    assert preview["flags"] == [
        {"customer": "spiky", "channel": "import", "kind": "spike", "intervals": [23], "meter": "spiky"}
    ]
    assert "forecast" in preview["warnings"][0]
    assert (grid.tariffs()["status"], grid.ledger()) == ("provisional", [])
    assert grid.close() == preview["outcome"]
    assert grid.profile("spiky")["import_kwh"][23] == 60


def test_a_customer_with_no_reading_is_listed_and_billed_when_it_arrives(grid):
    ok(grid.profiles({"late": only_at(1)}, "2025-01-14"))
    grid.load(PAIR)
    grid.close()
    assert grid.missing() == {"late": ["late"]}
    assert "closed" in refusal(grid.request("GET", f"/customers/late/rates/{DAY}"), 404)
    ok(grid.profiles({"late": only_at(20)}))
    assert amounts(grid.ledger(after=2)) == [("late", "charge", "0.2")]
    assert grid.get(f"/days/{DAY}/missing")["items"] == []


def test_a_correction_is_one_difference_for_each_channel_and_moves_nobody_else(grid):
    grid.load(PAIR, exports={"a": only_at(12)})
    grid.close()
    report = ok(grid.profiles({"a": only_at(20, kwh=2)}, exports={"a": only_at(12, kwh=3)}))
    assert "Already closed" in report["warnings"][0]
    assert grid.rates() == {"a": "0.2", "b": "0.1025"}
    assert amounts(grid.ledger(after=3)) == [("a", "adjustment", "0.195"), ("a", "adjustment", "-0.24")]
    assert [(t["id"], t["customers"], t["energy_kwh"]) for t in grid.tariffs()["tariffs"]] == [(1, 1, "2"), (2, 1, "2")]


def test_a_correction_that_is_taken_back_leaves_the_bill_as_it_was(grid):
    grid.load(PAIR | {"alone": only_at(3)})
    before = grid.close()
    ok(grid.profiles({"a": [0] * 24, "alone": only_at(20)}))
    assert [tariff["id"] for tariff in grid.tariffs()["tariffs"]] == [2, 3]
    ok(grid.profiles({"a": PAIR["a"], "alone": only_at(3)}))
    assert grid.tariffs() | {"revision": 0} == before | {"revision": 0}
    assert sum(Decimal(line["amount"]) for line in grid.ledger(after=3)) == 0


def test_new_prices_wait_for_a_resettlement(grid):
    grid.load(PAIR)
    before = grid.close()
    report = ok(grid.prices([0.3] * 24))
    assert ("resettle" in report["warnings"][0], report["days"][0]["in_force"]) == (True, False)
    assert (grid.tariffs(), grid.get(f"/days/{DAY}/prices")["values"]) == (before, RAMP)
    assert grid.get(f"/days/{DAY}/preview")["ledger_lines"] == 2
    resettled = grid.resettle()
    assert amounts(grid.ledger(after=2)) == [("a", "adjustment", "0.395"), ("b", "adjustment", "0.395")]
    assert (grid.resettle(), len(grid.ledger())) == (resettled, 4)


def test_a_closed_day_keeps_its_terms_until_it_is_resettled(http):
    grid = GridClient(http, cost_curve={"a": "0.1", "b": 0})
    ok(grid.profiles({"a": only_at(0)}))
    grid.close()
    ok(grid.change(rho="0.5", max_kw=1))
    ok(grid.profiles({"late": only_at(0, kwh=3)}))
    assert (grid.tariffs()["rho"], grid.rates()) == ("0.005", {"a": "0.1", "late": "0.1"})
    ok(grid.change(rho="0.5"))
    assert (grid.resettle()["rho"], grid.rates()) == ("0.5", {"a": "0.4", "late": "0.4"})


def test_every_revision_stays_readable(grid):
    seen = []
    for step in [
        lambda: grid.load({"a": only_at(10), "partial": [1] + [None] * 23}),
        lambda: grid.profiles({"b": only_at(10, kwh=2)}),
        lambda: grid.profiles({"a": only_at(3), "partial": [1] * 24}),
        lambda: grid.prices([2 * price for price in RAMP]),
        grid.close,
        lambda: grid.profiles({"b": only_at(23)}),
        grid.resettle,
    ]:
        step()
        seen.append(grid.tariffs())
    assert [grid.tariffs(revision=then["revision"]) for then in seen] == seen
    causes = [item["cause"] for item in grid.get(f"/days/{DAY}/revisions")["items"]]
    assert causes == ["update"] * 4 + ["close", "correction", "resettlement"]
    refusal(grid.request("GET", f"/days/{DAY}/tariffs?revision=99"), 404)


@pytest.mark.parametrize("action", ["close", "resettle"])
@pytest.mark.parametrize(
    "change",
    [
        lambda grid: grid.prices([0.5] * 24),
        lambda grid: grid.profiles({"b": only_at(3)}),
        lambda grid: grid.profiles({"gappy": [9] * 24}, "2025-01-08"),
        lambda grid: grid.change(rho="0.1"),
        lambda grid: grid.change(max_kw=50),
    ],
    ids=["prices", "readings", "a like day", "rho", "max_kw"],
)
def test_only_what_was_previewed_is_billed(grid, action, change):
    grid.load(PAIR | {"gappy": [1] * 12 + [None] * 12})
    if action == "resettle":
        grid.close()
    stale = grid.get(f"/days/{DAY}/preview")["previewed"]
    ok(change(grid))
    lines = grid.ledger()
    assert "Preview it again" in refusal(grid.post(f"/days/{DAY}/{action}?previewed={stale}"), 409)
    assert grid.ledger() == lines
    fresh = grid.get(f"/days/{DAY}/preview")
    ok(grid.post(f"/days/{DAY}/{action}?previewed={fresh['previewed']}"))
    assert len(grid.ledger()) == len(lines) + fresh["ledger_lines"]


@pytest.mark.parametrize(("at_closing", "now", "gaps", "kwh"), [(None, 20, 0, "5023"), (20, None, 1, "24")])
def test_a_report_on_a_closed_day_goes_by_the_max_kw_of_its_bill(http, at_closing, now, gaps, kwh):
    grid = GridClient(http, max_kw=at_closing)
    grid.load({"a": [1] * 24})
    grid.close()
    ok(grid.change(max_kw=now))
    report = ok(grid.profiles({"a": [1] * 23 + [5000]}))
    assert report["days"][0]["above_max_kw"] == sum("max_kw" in warning for warning in report["warnings"]) == gaps
    assert grid.assignments()["a"]["energy_kwh"] == kwh


def test_why_holds_all_that_is_needed_to_redo_the_charge(grid):
    grid.load(PAIR | {"b": [0] * 9 + [1, None, 1] + [0] * 12}, exports={"b": only_at(12)})
    assert "gaps" in refusal(grid.request("GET", f"/customers/b/rates/{DAY}/why"), 404)
    closed = grid.close()
    why = ok(grid.request("GET", f"/customers/b/rates/{DAY}/why", key=grid.key("customer", "b")))
    load, prices = (map(Decimal, map(str, part)) for part in (why["profile"]["import_kwh"], why["prices"]["values"]))
    assert sum(kwh * price for kwh, price in zip(load, prices, strict=True)) == Decimal(why["interval_cost"])
    assert (why["mci"], why["band"], why["charge"]) == ("0.1", {"tariff": 1, "low": "0.095", "high": "0.105"}, "0.3")
    assert (why["revision"], why["profile"]["marks"]) == (closed["revision"], {"import_filled": [10]})
    assert amounts(why["ledger"]) == [("b", "charge", why["charge"]), ("b", "credit", why["credit"])]


def test_an_erasure_outdates_the_preview_of_a_resettlement(grid):
    ok(grid.supplies("m", ("old", None, "2025-01-16")))
    grid.load({"m": [1] * 24, "neighbour": [1] * 23 + [1.5]})
    grid.close()
    token = grid.get(f"/days/{DAY}/preview")["previewed"]
    ok(grid.request("DELETE", "/customers/old"))
    assert "Preview it again" in refusal(grid.post(f"/days/{DAY}/resettle", params={"previewed": token}), 409)
