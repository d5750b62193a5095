from decimal import Decimal

import pytest

from app.services.analysis import period
from tests.client import DAY, RAMP, GridClient, ok, only_at, refusal

D = f"/days/{DAY}"
REPORTS = ["audit", "inside-tariffs", "sensitivity", "smallest-rho?max_tariffs=2", "subsidies"]


def between(early, late):
    """Energy at hours 0 and 10, which cost 0 and 0.10."""
    return [a + b for a, b in zip(only_at(0, early), only_at(10, late), strict=True)]


# MCIs of 0, 0.02, 0.08 and 0.10; two profile clusters have their centres at 0.01 and 0.09.
FOUR = {"a": between(10, 0), "b": between(8, 2), "c": between(2, 8), "d": between(0, 10)}


def test_the_audit_sets_each_scheme_against_theorem_1(grid):
    grid.load(FOUR | {"empty": [0] * 24, "gappy": [None] + [1] * 23})
    audit = grid.get(D + "/audit", theta=0.5, k=2)
    profile, skc, gkc = (audit["schemes"][name] for name in ("profile", "skc", "gkc"))
    assert (audit["bound"], audit["profiles"], audit["rho"], audit["warnings"]) == (0.015, 4, "0.005", [])
    assert [profile[name] for name in ("clusters", "max_error", "strategic_share", "max_gain")] == [2, 0.01, 0.25, 0.08]
    assert (profile["within_bound"], profile["max_gain_amount"]) == (False, "0.8")
    assert profile["least_effort"] == pytest.approx(3 / 7)
    assert [(row["rate"], row["size"], row["strategic"]) for row in profile["by_cluster"]] == [
        ("0.01", 2, 0),
        ("0.09", 2, 1),
    ]
    assert dict(zip(audit["thetas"], profile["strategic_by_theta"], strict=True)).items() >= {0.4: 0, 0.75: 2}.items()
    for robust in skc, gkc:
        assert (robust["clusters"], robust["max_gain"], robust["within_bound"]) == (4, 0, True)
        assert robust["least_effort"] == 0.75


def test_each_customer_has_an_effort_and_a_gain(grid):
    grid.load(FOUR)
    first = grid.get(D + "/audit/customers", theta=0.75, k=2, limit=3)
    last = grid.get(D + "/audit/customers", theta=0.75, k=2, cursor=first["next_cursor"])
    assert [(r["customer"], r["gkc_cluster"], r["gkc_gain_amount"]) for r in first["items"] + last["items"]] == [
        ("a", 1, "0"),
        ("b", 2, "0.2"),
        ("c", 3, "0"),
        ("d", 4, "0.2"),
    ]
    assert (first["items"][0]["gkc_effort"], last["next_cursor"]) == (None, None)


def test_another_rho_can_be_tried_without_publishing_it(grid):
    grid.load(FOUR)
    before = grid.tariffs()
    assert grid.get(D + "/audit", rho="0.01")["schemes"]["gkc"]["clusters"] == 2
    assert grid.tariffs() == before


def test_a_grid_with_max_tariffs_is_audited_at_the_rho_that_it_achieved(http):
    grid = GridClient(http, rho=None, max_tariffs=2)
    grid.load(FOUR)
    assert grid.get(D + "/audit")["rho"] == grid.tariffs()["rho"] == "0.01"


def test_a_reading_above_max_kw_is_a_gap_here_too(http):
    grid = GridClient(http, max_kw=9)
    grid.load(FOUR)
    assert [row["customer"] for row in grid.get(D + "/audit/customers")["items"]] == ["b", "c"]


def test_a_tariff_shows_its_centre_diversity_and_kinds(grid):
    grid.load(FOUR)
    inside = grid.get(D + "/inside-tariffs", rho=0.01, k=4)
    cheap = inside["tariffs"][0]
    assert (cheap["size"], cheap["centre"], cheap["sigma"]) == (2, between(0.9, 0.1), pytest.approx(0.2))
    assert [kind["mci"] for kind in cheap["subclusters"]] == ["0", "0.02"]
    assert inside["cross_table"] == [[1, 1, 0, 0], [0, 0, 1, 1]]


def test_twice_the_slope_needs_twice_the_rho(grid):
    grid.load(FOUR)
    found = grid.get(D + "/sensitivity", rhos=[0.005, 0.01, 0.02, 0.05], slope_factors=[1, 2])
    assert [(slope["a"], slope["tariffs"]) for slope in found["slopes"]] == [(None, [4, 2, 2, 1]), (None, [4, 4, 2, 2])]


def test_the_smallest_rho_gives_that_count_when_the_grid_takes_it(grid):
    grid.load(FOUR)
    assert grid.get(D + "/smallest-rho", max_tariffs=3)["smallest"] == {"rho": "0.01", "tariffs": 2}
    for rho, count in ("0.01", 2), ("0.00999999", 4):
        ok(grid.change(rho=rho))
        assert len(grid.tariffs()["tariffs"]) == count


def test_under_a_flat_rate_the_early_pay_for_the_late(grid):
    grid.load(FOUR)
    found = grid.get(D + "/subsidies", k=2)
    assert (found["flat_rate"], found["cost"]) == ("0.05", "2")
    assert {name: row["overpaid"] for name, row in found["schemes"].items()} == {
        "flat": "0.8",
        "profile": "0.2",
        "gkc": "0",
    }
    table = grid.request("GET", D + "/subsidies/customers?k=2", headers={"Accept": "text/csv"}).text.splitlines()
    assert table[-1] == "d,10,1,0.5,-0.5,0.9,-0.1,1,0"


def test_a_customer_who_moves_the_cost_curve_is_warned_of(http):
    grid = GridClient(http, cost_curve={"a": "0.001", "b": "0.1"})
    ok(grid.profiles({"mill": only_at(3, 100), "home": [1] * 24}))
    found = grid.get(D + "/price-movers")
    (mill,) = found["largest"]
    assert (mill["customer"], mill["own_mci_shift"], mill["others_mci_shift"]) == ("mill", "0.1", "0.00416667")
    assert "'mill'" in found["warnings"][0]
    assert grid.get(D + "/audit")["warnings"] == found["warnings"]
    assert [row["customer"] for row in grid.get(D + "/price-movers/customers", threshold=0.0005)["items"]] == [
        "home",
        "mill",
    ]
    assert grid.get(D + "/sensitivity")["slopes"][2]["a"] == "0.002"
    assert "No prices were posted" in refusal(grid.request("GET", D + "/cost-fit"), 409)
    ok(grid.prices())
    assert "Posted prices" in refusal(grid.request("GET", D + "/price-movers"), 409)


def test_nobody_moves_the_price_of_a_grid_with_no_curve(grid):
    grid.load(FOUR)
    assert "no cost_curve" in refusal(grid.request("GET", D + "/price-movers"), 409)


def test_a_fitted_curve_gives_back_the_prices_when_the_grid_takes_it(grid):
    load = {"a": [5 + 2 * hour for hour in range(24)]}
    ok(grid.prices(kind="forecast"))
    ok(grid.profiles(load, exports={"a": [1] * 24}))
    fit = grid.get(D + "/cost-fit")
    assert (fit["cost_curve"], fit["r_squared"]) == ({"a": "0.005", "b": "-0.02"}, 1)
    assert "Forecast prices" in fit["warnings"][0]
    ok(grid.change(cost_curve=fit["cost_curve"]))
    assert (grid.get(D + "/prices")["basis"], grid.get(D + "/prices")["values"]) == ("cost_curve", RAMP)


def test_intervals_with_silent_meters_do_not_bend_the_fit(grid):
    grid.load({"a": list(range(24)), "b": [100] * 20 + [None] * 4})
    fit = grid.get(D + "/cost-fit")
    assert (fit["cost_curve"], fit["intervals"]) == ({"a": "0.01", "b": "-1"}, 20)
    assert fit["warnings"] == ["Intervals left out, as under 95% of the meters reported: 4."]


@pytest.mark.parametrize(
    ("day", "loads", "prices"),
    [
        (DAY, {"alone": [1] * 24}, RAMP),
        (DAY, FOUR, [0] * 24),
        (DAY, FOUR, [-price for price in RAMP]),
        (DAY, {"a": only_at(0, 10**6), "b": only_at(23, 1e-6)}, [-100_000] * 12 + [100_000] * 12),
        ("2025-10-26", {"a": [1] * 25, "b": only_at(24, intervals=25)}, [*RAMP, 1]),
    ],
    ids=["one customer", "flat prices", "negative prices", "extremes", "25 hours"],
)
def test_odd_days_are_analysed_under_the_tariffs_that_they_published(http, day, loads, prices):
    grid = GridClient(http, timezone="Europe/Vienna")
    grid.load(loads, day, prices=prices)
    audit, inside, _, _, subsidies = (ok(grid.request("GET", f"/days/{day}/{route}")) for route in REPORTS)
    published = grid.tariffs(day)
    assert [(row["id"], row["rate"]) for row in inside["tariffs"]] == [
        (row["id"], row["rate"]) for row in published["tariffs"]
    ]
    assert audit["schemes"]["gkc"]["max_error"] <= Decimal(published["rho"])
    assert (subsidies["schemes"]["gkc"]["revenue"], subsidies["cost"]) == (published["revenue"], published["cost"])


def test_a_day_with_nothing_to_analyse_says_what_it_lacks(grid):
    assert "readings and prices" in refusal(grid.request("GET", D + "/audit"), 404)
    ok(grid.profiles({"empty": [0] * 24}))
    assert "when its prices are posted" in refusal(grid.request("GET", D + "/audit"), 404)
    ok(grid.prices())
    for route in REPORTS:
        assert "Nobody has a tariff" in refusal(grid.request("GET", f"{D}/{route}"), 409)


def test_an_option_out_of_bounds_is_named(grid):
    grid.load(FOUR)
    for query in (
        *(f"{route}?{option}" for route in ("audit", "audit/customers") for option in ("theta=1", "theta=nan", "k=0")),
        *(f"audit?{option}" for option in ("theta=-0.1", "k=101", "seed=-1", "rho=0", "rho=inf", "thetta=0.1")),
        "audit/customers?rho=nan",
        "inside-tariffs?subclusters=11",
        "sensitivity?rhos=1e-9",
        "sensitivity?slope_factors=0",
        "smallest-rho?max_tariffs=0",
        "price-movers?threshold=-1",
    ):
        assert query.partition("?")[2].partition("=")[0] in refusal(grid.request("GET", f"{D}/{query}"), 422)


@pytest.mark.parametrize("limits", [(95, 16), (96, 15)], ids=["readings", "pairs"])
def test_a_day_too_large_for_a_request_is_sent_to_a_job(grid, monkeypatch, limits):
    grid.load(FOUR)
    monkeypatch.setattr(period, "IN_A_REQUEST", period.Budget(*limits, period.IN_A_REQUEST.otherwise))
    assert "as a job" in refusal(grid.request("GET", D + "/audit"), 413)


def test_only_an_operator_may_analyse(grid):
    grid.load(FOUR)
    for route in D + "/audit", D + "/subsidies/customers", "/analyses":
        ok(grid.request("GET", route, key=grid.key("operator")))
        for key in grid.key("billing"), grid.key("customer", "a"):
            refusal(grid.request("GET", route, key=key), 403)
