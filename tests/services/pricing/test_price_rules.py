import pytest

from app.services.administration import grids
from app.services.settlement.verification import verify
from tests.client import DAY, RAMP, GridClient, ok, only_at, refusal
from tests.estimating import day_after, estimate, estimated, sql, with_history

FLAT = [0.2] * 24
PEAK = {"start": "17:00", "end": "20:00", "weekdays": [1, 2, 3, 4, 5], "add": "0.1"}
RULE = {
    "from": DAY,
    "import": {"factor": "1.1", "add": "0.05", "periods": [PEAK]},
    "export": {"factor": 0, "add": "0.08"},
}
SOLAR = {"imports": {"a": [1] * 24}, "exports": {"a": only_at(12, kwh=10)}, "prices": FLAT}


def fee(add, first=DAY, **side):
    return {"from": first, "import": {"add": add, **side}}


def prices(grid, day=DAY, key=None):
    return ok(grid.request("GET", f"/days/{day}/prices", key))


def total(grid):
    return grid.get("/statement", **{"from": DAY, "to": DAY})["total"]


def faults(db, grid):
    return verify(db, grids.grid_named(db, grid.name)).faults


def concerns(grid):
    return [item["day"] for item in grid.get("/attention")["items"] if item["kind"] == "prices_changed"]


def test_the_market_and_the_additions_add_up_to_the_bill(db, grid):
    ok(grid.rules(RULE))
    grid.load(**SOLAR)
    assert (grid.tariffs()["market_cost"], grid.tariffs()["additions"]) == ("4.8", "1.98")  # 24 * 0.07 + 3 * 0.1
    grid.close()
    why = grid.get(f"/customers/a/rates/{DAY}/why")
    names = ("market_cost", "additions", "charge", "market_credit", "export_additions", "credit")
    assert [why[name] for name in names] == ["4.8", "1.98", "6.78", "-2", "1.2", "-0.8"]
    assert (grid.tariffs()["additions"], total(grid), faults(db, grid)) == ("1.98", "5.98", [])


def test_a_closed_day_keeps_its_rule_for_corrections_until_it_is_resettled(db, grid):
    ok(grid.rules(fee("0.1")))
    grid.load({"a": only_at(0)}, prices=FLAT)
    grid.close()
    assert concerns(grid) == []
    report = ok(grid.rules(fee("0.3")))
    assert (report["open_days"], report["closed_days"], concerns(grid)) == ([], [DAY], [DAY])
    ok(grid.profiles({"a": only_at(0, kwh=2)}))
    assert (total(grid), faults(db, grid)) == ("0.60", [])
    grid.resettle()
    assert (total(grid), faults(db, grid), concerns(grid)) == ("1.00", [], [])


def test_a_rule_for_export_alone_reprices_an_open_day(db, grid):
    grid.load(**SOLAR)
    assert ok(grid.rules({"from": DAY, "export": {"factor": "-0.5"}}))["open_days"] == [DAY]
    assert (grid.assignments()["a"]["export_rate"], faults(db, grid)) == ("-0.1", [])
    ok(grid.rules())
    assert (grid.assignments()["a"]["export_rate"], faults(db, grid)) == ("0.2", [])


def test_a_dry_run_names_the_days_and_stores_nothing(grid):
    grid.load(**SOLAR)
    before = grid.tariffs()
    assert ok(grid.rules(RULE, dry_run=True))["open_days"] == [DAY]
    assert (grid.get("/price-rules"), grid.tariffs()) == ({"rules": []}, before)


def test_rules_come_back_in_order_and_can_be_sent_again(grid):
    ok(grid.rules(fee("0.3", day_after(1)), RULE))
    stored = ok(grid.request("GET", "/price-rules", grid.key("customer", "a")))["rules"]
    assert [rule["from"] for rule in stored] == [DAY, day_after(1)]
    assert stored[0]["import"] == RULE["import"]
    assert ok(grid.rules(*stored))["rules"] == stored
    assert [each["action"] for each in grid.get("/activity")["items"]].count("price_rules.replace") == 1


def test_a_rule_holds_until_the_next_and_carries_nothing_over(grid):
    ok(grid.rules(RULE, fee("0.01", day_after(2))))
    for offset in range(-1, 3):
        ok(grid.prices(FLAT, day_after(offset)))
    found = [prices(grid, day_after(offset)) for offset in range(-1, 3)]
    assert [each["import_values"][0] for each in found] == [0.2, 0.27, 0.27, 0.21]
    assert [each["export_values"][0] for each in found] == [0.2, 0.08, 0.08, 0.2]


@pytest.mark.parametrize(
    ("day", "period", "hours", "charged"),
    [
        ("2025-10-26", {"start": "02:00", "end": "03:00"}, 25, [2, 3]),
        ("2025-03-30", {"start": "02:00", "end": "04:00"}, 23, [2]),
        ("2025-01-17", {"start": "22:00", "end": "02:00", "weekdays": [5]}, 24, [0, 1, 22, 23]),
        ("2025-01-18", {"start": "22:00", "end": "02:00", "weekdays": [5]}, 24, []),
        ("2025-02-01", {"start": "22:00", "end": "02:00", "months": [1]}, 24, []),
        ("2025-01-31", {"start": "22:00", "end": "00:00", "months": [1]}, 24, [22, 23]),
        ("2025-01-31", {"start": "00:00", "end": "24:00"}, 24, list(range(24))),
        ("2025-01-31", {"start": "00:00", "end": "00:00"}, 24, list(range(24))),
    ],
)
def test_a_period_goes_by_the_local_start_of_each_interval(http, day, period, hours, charged):
    grid = GridClient(http, timezone="Europe/Vienna")
    ok(grid.rules(fee(0, periods=[period | {"add": 1}])))
    ok(grid.prices([0] * hours, day))
    assert prices(grid, day)["import_values"] == [int(hour in charged) for hour in range(hours)]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (fee(0, "2024-01-01"), "rules[0] and rules[1] both begin on 2024-01-01"),
        (fee(0, periods=[PEAK | {"weekdays": [0]}]), "no weekday"),
        (fee(0, periods=[PEAK | {"weekdays": []}]), "weekdays"),
        (fee(0, periods=[PEAK | {"months": [13]}]), "months"),
        (fee(0, periods=[PEAK | {"start": "17:30"}]), "Give 17:00 or 18:00"),
        (fee(0, periods=[PEAK | {"start": "20:00"}]), "starts and ends at 20:00"),
        (fee(0, periods=[PEAK | {"end": "5pm"}]), "HH:MM"),
        (fee(100_001), "100000"),
        (fee("0.000000001"), "8 decimal places"),
        (fee(60_000, periods=[PEAK | {"add": 60_000}]), "come to 120000"),
    ],
)
def test_a_bad_rule_is_refused_by_name(grid, rule, words):
    detail = refusal(grid.rules(fee(0, "2024-01-01"), rule), 422)
    assert all(part in detail for part in ("rules[1]", rule["from"], words)), detail
    assert grid.get("/price-rules") == {"rules": []}


def test_a_price_past_the_limit_is_refused_whether_the_rule_or_the_price_comes_last(grid):
    ok(grid.prices([200] * 24))
    assert f"rule from {DAY} turns 200" in refusal(grid.rules(fee(0, factor=1000)), 422)
    ok(grid.prices(FLAT))
    ok(grid.rules(fee(0, factor=1000)))
    assert f"rule from {DAY} turns 200" in refusal(grid.prices([200] * 24), 422)


def test_a_grid_cannot_change_what_its_rules_mean(http):
    grid = GridClient(http, interval_minutes=15)
    ok(grid.rules(fee(0, periods=[PEAK | {"start": "17:15"}])))
    assert "17:15" in refusal(grid.change(interval_minutes=60), 409)
    assert "in EUR" in refusal(grid.change(currency="GBP"), 409)


def test_an_export_series_takes_its_rule_and_can_be_withdrawn(db, grid):
    ok(grid.rules({"from": DAY, "export": {"add": "-0.01"}}))
    assert "needs import prices" in ok(grid.prices([0.05] * 24, kind="forecast", channel="export"))["warnings"][0]
    grid.load(**SOLAR)
    actual = ok(grid.prices([0.07] * 24, channel="export"))
    assert (prices(grid)["values"], prices(grid)["export_values"]) == (FLAT, [0.06] * 24)
    grid.close()
    assert "resettle" in grid.withdraw(actual)["warnings"][0]
    assert (total(grid), concerns(grid), faults(db, grid)) == ("4.20", [DAY], [])
    grid.resettle()
    assert (total(grid), prices(grid)["export_basis"], faults(db, grid)) == ("4.40", "forecast", [])


def test_a_day_whose_export_alone_was_billed_at_a_forecast_needs_attention(grid):
    for day, kind in ((DAY, "forecast"), ("2025-01-14", "actual")):
        ok(grid.prices([0.05] * 24, day, kind=kind, channel="export"))
        grid.load({"a": [1] * 24}, day)
        grid.close(day)
        found = [item["day"] for item in grid.get("/attention")["items"] if item["kind"] == "billed_at_forecast"]
        assert found == ([DAY] if kind == "actual" else [])


def test_a_file_sets_one_channel_or_both(grid):
    def file(heading, values):
        return f"start,{heading}\n" + "".join(f"{DAY}T{hour:02}:00:00Z,{values}\n" for hour in range(24))

    ok(grid.post("/prices", content=file("import price [EUR/kWh],export price [EUR/kWh]", "0.3,0.08")))
    assert (prices(grid)["import_values"], prices(grid)["export_values"]) == ([0.3] * 24, [0.08] * 24)
    unsaid = ok(grid.post("/prices?dry_run=true", content=file("export price [EUR/kWh]", "0.06")))
    assert "pass channel=export" in unsaid["warnings"][0]
    ok(grid.post("/prices?channel=export", content=file("price [EUR/kWh]", "0.06")))
    assert (prices(grid)["import_values"], prices(grid)["export_values"]) == ([0.3] * 24, [0.06] * 24)


def test_verify_finds_prices_that_the_frozen_rule_does_not_give(db, grid):
    ok(grid.rules(RULE))
    grid.load(**SOLAR)
    grid.close()
    sql(db, """UPDATE tariff_sets SET price_details = price_details || '{"factor": "2"}'""")
    assert faults(db, grid) == [f"{DAY}: its prices are not what its price rule makes of the posted ones."]


def test_a_fee_moves_an_estimate_and_a_factor_scales_its_doubt(db, grid, clock):
    def band():
        estimate(db, grid, clock)
        low, mci, high = (float(estimated(grid, field)["cook"]) for field in ("low", "mci", "high"))
        return mci, high - low

    with_history(grid)
    ok(grid.prices(kind="forecast"))
    mci, width = band()
    ok(grid.rules(fee("0.5")))
    assert band() == pytest.approx((mci + 0.5, width), abs=1e-6)
    ok(grid.rules(fee(0, factor=-2)))
    assert band() == pytest.approx((-2 * mci, 2 * width), abs=1e-6)


def test_a_rule_is_not_taken_for_an_error_of_the_forecasts(db, grid, clock):
    ok(grid.rules(fee("0.5", day_after(-9))))
    for day in map(day_after, range(-9, 0)):
        ok(grid.prices(RAMP, day, kind="forecast"))
        ok(grid.profiles({"cook": only_at(18)}, day))
        grid.close(day)
    ok(grid.prices(kind="forecast"))
    estimate(db, grid, clock)
    assert (estimated(grid), estimated(grid, "price_doubt")) == ({"cook": "0.68"}, {"cook": "none"})


def test_advice_follows_a_new_rule_before_the_estimates_do(db, grid, clock):
    with_history(grid)
    ok(grid.prices())
    estimate(db, grid, clock)
    ok(grid.rules(RULE))
    assert ok(grid.post(f"/customers/owl/advice/{DAY}", json={"import_kwh": only_at(18)}))["mci"] == "0.348"


def test_a_customer_gets_the_days_rule_on_stand_in_prices_and_nothing_of_the_live_ones(http):
    grid = GridClient(http, cost_curve={"a": "0.01", "b": "0.1"})
    ok(grid.rules(fee("0.5", day_after(-1)), fee("0.2")))
    ok(grid.profiles({"a": [1] * 24}, day_after(-1)))
    grid.close(day_after(-1))
    ok(grid.profiles({"a": [1] * 24, "b": [3] * 24}))
    shown = [prices(grid, key=key) for key in (None, grid.key("customer", "a"))]
    series = [[each[name][0] for name in ("values", "import_values", "export_values")] for each in shown]
    assert series == [[0.14, 0.34, 0.14], [0.11, 0.31, 0.11]]


def test_a_day_ahead_on_the_cost_curve_follows_a_new_rule(db, http, clock):
    grid = with_history(GridClient(http, cost_curve={"a": "0", "b": "0.1"}))
    estimate(db, grid, clock)
    ok(grid.rules(fee("0.2")))
    assert prices(grid)["import_values"] == [0.3] * 24
    assert ok(grid.post(f"/customers/owl/advice/{DAY}", json={"import_kwh": only_at(18)}))["mci"] == "0.3"
    assert sql(db, "SELECT args ->> 'day' FROM procrastinate_jobs WHERE args ? 'day'") == [DAY]


def test_a_large_fee_does_not_make_the_posted_prices_look_wrong(grid):
    ok(grid.rules(fee(50)))
    for day in map(day_after, range(-4, 1)):
        grid.load({"a": [1] * 24}, day, prices=FLAT)
    assert grid.get(f"/days/{DAY}/preview")["warnings"] == []


def test_export_prices_in_the_wrong_unit_are_doubted(grid):
    for day in map(day_after, range(-4, 0)):
        ok(grid.prices([0.08] * 24, day, channel="export"))
    grid.load(**SOLAR)
    assert f"The export prices of {DAY}" in ok(grid.prices([80] * 24, channel="export"))["warnings"][0]
    assert f"The export prices of {DAY}" in grid.get(f"/days/{DAY}/preview")["warnings"][0]
