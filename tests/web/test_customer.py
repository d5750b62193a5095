import json

import pytest

from tests.client import DAY, RAMP, ok, only_at
from tests.estimating import estimate, with_history
from tests.web.visitor import Visitor, words

TODAY, TOMORROW = "2026-01-10", "2026-01-11"


@pytest.fixture
def sign_in(http, grid):
    return lambda customer: Visitor(http.app, grid.key("customer", customer)).home


def test_a_customer_sees_todays_rate_and_tomorrows_estimate_with_the_cheap_hours(sign_in, grid, db, clock):
    with_history(grid, before=TODAY).load({"cook": only_at(17)}, TODAY)
    ok(grid.prices(RAMP[::-1], TOMORROW, "forecast"))
    estimate(db, grid, clock, TOMORROW)
    expected = {
        name: f"{float(value) * 100:.2f}"
        for name, value in grid.get(f"/customers/cook/rates/{TOMORROW}").items()
        if name in ("rate", "rate_low", "rate_high")
    }
    today, tomorrow = map(words, sign_in("cook").soup.select(".outlook"))
    assert "Price now, 12:00\N{EN DASH}13:00 12.00 ct/kWh Average until 16:00" in today
    assert "Provisional 17.00 ct/kWh That is 5.50 ct/kWh above the day's average price" in today
    assert (
        "Estimated {rate} ct/kWh Your rate will probably be {rate_low} to {rate_high} ct/kWh".format(**expected)
        in tomorrow
    )
    assert "a forecast with no record yet, so the range is wide" in tomorrow
    assert "Cheapest hours 21:00\N{EN DASH}24:00 about 1.00 ct/kWh" in tomorrow


def test_a_customer_can_follow_a_charge_from_the_statement_to_its_reasons(sign_in, grid):
    grid.load({"a": only_at(20, 3)}, exports={"a": only_at(10, 2)})
    grid.close()
    statement = sign_in("a").follow("Statement")
    assert statement.rows("Days billed")[-1] == ["Total", "3.0", "0.60", "2.0", "\N{MINUS SIGN}0.20", "0.40"]
    why = statement.follow("Wed 15 Jan")
    assert "a charge of 0.6000 EUR" in why.text
    assert "takes 0.2000 EUR off your bill" in why.text
    assert why.follow("History").rows("Days")[0] == [
        "Wed 15 Jan",
        "20.00",
        "3.0",
        "0.60",
        "2.0",
        "\N{MINUS SIGN}0.20",
        "0.40",
    ]


def test_a_customers_pages_do_not_change_with_a_neighbour(sign_in, grid):
    grid.load({"a": only_at(3)})
    home = sign_in("a")
    paths = [home.path + rest for rest in ("", "/history", "/statement", f"/days/{DAY}")]
    alone = [home.visitor.get(path).response.text for path in paths]
    ok(grid.profiles({"neighbour": only_at(20, 77)}))
    assert [home.visitor.get(path).response.text for path in paths] == alone


def test_a_key_that_came_before_the_first_reading_is_told_what_to_wait_for(sign_in):
    page = sign_in("new")
    assert (page.status, "The day's prices are not out" in page.text) == (200, True)


def live(grid, days, homes, close=True):
    """Give January 2026 those days, on which each home uses the same. The clock stands at noon on the 10th."""
    for day in (f"2026-01-{number:02}" for number in days):
        grid.load(homes, day)
        if close:
            grid.close(day)


def month(page):
    return words(page.soup.select_one(".month"))


def test_the_month_so_far_has_open_days_too_and_is_projected_to_its_end(sign_in, grid):
    live(grid, range(1, 8), {"a": only_at(20, 10)})
    live(grid, [9], {"a": only_at(20, 10)}, close=False)  # the 8th has not been read
    shown = month(sign_in("a"))
    assert "January so far 16.00 EUR For 80.0 kWh on 8 days. 14.00 EUR of it is billed" in shown
    assert "about 62 EUR Probably 48 to 76 EUR" in shown  # 23 days more, give or take 46 / 4 * sqrt(23 / 15)


def test_a_projection_keeps_to_the_customers_own_time_on_the_meter(sign_in, grid):
    live(grid, [1], {"flat": only_at(20, 500)})
    live(grid, range(2, 10), {"flat": only_at(20, 10)})
    ok(grid.supplies("flat", ("former", None, "2026-01-02"), ("a", "2026-01-02", "2026-01-20T12:00")))
    assert "so far 16.00 EUR For 80.0 kWh on 8 days. By the month's end about 37 EUR" in month(sign_in("a"))
    assert "No meter supplies you on this day" in sign_in("former").text
    former = month(sign_in("former"))
    assert ("so far 100.00 EUR" in former, "month's end" in former) == (True, False)


def test_days_that_a_late_move_took_back_are_not_counted(sign_in, grid):
    live(grid, [7, 8, 9], {"a": only_at(20, 10)})
    ok(grid.supplies("a", ("a", None, "2026-01-08"), ("b", "2026-01-08", None)))
    assert "so far 2.00 EUR For 10.0 kWh on 1 day." in month(sign_in("a"))


def test_a_new_customer_gets_no_projection_from_a_few_days(sign_in, grid):
    live(grid, [8, 9], {"a": only_at(20, 10)})
    assert "Too early to say" in month(sign_in("a"))


def test_one_flat_rate_would_take_the_same_money_from_all(sign_in, grid):
    live(grid, [8], {"a": only_at(2, 10)} | {f"n{n}": only_at(22, 10) for n in range(9)})
    live(grid, [9], {"a": only_at(2, 10)} | {f"n{n}": only_at(5, 10) for n in range(9)}, close=False)
    compared = (
        "1.80 EUR less Over 1 billed day you paid 2.00 ct/kWh. One rate for everyone would have been 20.00 ct/kWh"
    )
    assert compared in month(sign_in("a"))
    assert "0.20 EUR more" in month(sign_in("n0"))


@pytest.mark.parametrize("neighbours", [[10] * 8, [10] * 8 + [81]])
def test_no_flat_rate_is_shown_where_it_would_be_few_neighbours_or_mostly_one(sign_in, grid, neighbours):
    live(grid, [8], {"a": only_at(2, 10)} | {f"n{n}": only_at(22, kwh) for n, kwh in enumerate(neighbours)})
    assert "flat rate" not in month(sign_in("a"))


def test_history_totals_as_the_statement_does_and_marks_a_corrected_day(sign_in, grid):
    for day in ("2026-01-07", "2026-01-08", "2026-01-09"):
        grid.load({"a": only_at(20, 3), "b": only_at(5)}, day, exports={"a": only_at(10, 2)})
    for day in ("2026-01-07", "2026-01-08"):
        grid.close(day)
    ok(grid.profiles({"b": only_at(5, 9)}, "2026-01-07"))
    ok(grid.profiles({"a": only_at(20, 4)}, "2026-01-08"))
    assert [(row[0], row[-1]) for row in sign_in("a").follow("History").rows("Days")] == [
        ("Fri 9 Jan Provisional", "0.40"),
        ("Thu 8 Jan Corrected", "0.60"),
        ("Wed 7 Jan", "0.40"),
        ("Billed", "1.00"),
        ("All days", "1.40"),
    ]
    assert grid.get("/customers/a/statement", **{"from": "2026-01-01", "to": "2026-01-31"})["total"] == "1.00"


def test_the_chart_marks_the_present_and_colours_cheap_and_dear_hours(sign_in, grid):
    ok(grid.prices(day=TODAY))
    chart = json.loads(sign_in("a").soup.select_one("canvas")["data-chart"])
    assert (chart["now"], chart["series"][0]["shades"]) == (12, ["green"] * 8 + ["grey"] * 8 + ["amber"] * 8)


def test_the_what_if_starts_from_the_dearest_and_the_cheapest_hour_still_to_come(sign_in, grid, clock):
    ok(grid.prices(day=TODAY))
    page = sign_in("a")
    assert (
        "save about 0.11 EUR 1.0 kWh at 12.00 ct/kWh on Sat 12:00, in place of 23.00 ct/kWh on Sat 23:00" in page.text
    )
    assert "save about 0.28 EUR 2.5 kWh" in page.press("Work it out", kwh="2,5").text
    assert (
        "cost you about 0.10 EUR more"
        in page.press("Work it out", **{"from": f"{TODAY}T13:00+00:00", "to": f"{TODAY}T23:00+00:00"}).text
    )
    assert all(
        page.press("Work it out", kwh=bad).soup.select("#kwh[aria-invalid]") for bad in ("1,000", "-1", "", "nan")
    )
    clock.now = clock.now.replace(hour=13)
    assert "That hour is over" in page.press("Work it out").text
