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
    assert "Provisional 17.00 ct/kWh That is 5.50 above the day's average price" in today
    assert "Estimated {rate} ct/kWh Your rate will probably be {rate_low} to {rate_high}".format(**expected) in tomorrow
    assert "a forecast with no record yet, so the range is wide" in tomorrow
    assert "Cheapest hours 21:00\N{EN DASH}24:00 about 1.00 ct/kWh" in tomorrow


def test_a_customer_can_follow_a_charge_from_the_statement_to_its_reasons(sign_in, grid):
    grid.load({"a": only_at(20, 3)}, exports={"a": only_at(10, 2)})
    grid.close()
    statement = sign_in("a").follow("Statement")
    assert statement.rows("Days billed")[-1] == ["Total", "3.0", "0.6000", "2.0", "\N{MINUS SIGN}0.2000", "0.40"]
    why = statement.follow("Wed 15 Jan")
    assert "a charge of 0.6000 EUR" in why.text
    assert "takes 0.2000 EUR off your bill" in why.text
    assert why.follow("History").rows("Days") == [["Wed 15 Jan", "Final", "20.00", "3.0", "0.60"]]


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
