"""Under a cost curve, nothing that a customer is shown of an open day moves with a neighbour's readings."""

from datetime import timedelta

import pytest

from app.services.administration import grids
from app.services.estimates import estimating
from tests.client import GridClient, ok, only_at, refusal
from tests.web.visitor import Visitor

HOMES = {f"c{number}": [1] * 12 + [3] * 12 for number in range(50)}  # priced at 0.15, then 0.25
NEIGHBOUR = [hour / 50 for hour in range(24)]


@pytest.fixture
def grid(http):
    return GridClient(http, cost_curve={"a": "0.001", "b": "0.1"})


def day_of(clock, days):
    return str(clock.now.date() + timedelta(days))


@pytest.mark.parametrize("stand_in", ["nothing", "a forecast", "closed days"])
def test_no_route_page_or_feed_shows_a_neighbours_readings(http, grid, db, clock, stand_in):
    earlier, *open_days = (day_of(clock, days) for days in (-7, -1, 0, 1))
    for day in (earlier, *open_days[:2]):
        ok(grid.profiles(HOMES | {"c0": [1] * 12 + [2] * 12}, day))
    if stand_in == "closed days":
        grid.close(earlier)
    if stand_in == "a forecast":
        for day in open_days[:2]:
            ok(grid.prices(day=day, kind="forecast"))
    key = grid.key("customer", "c0")
    pages = Visitor(http.app, key)

    def seen(key):
        estimating.refresh(db, grids.grid_named(db, grid.name).id, clock=clock)
        routes = ["/feeds/evcc", "/customers/c0/feeds/evcc"]
        for day in open_days:
            routes += [f"/days/{day}/prices", f"/customers/c0/rates/{day}", f"/customers/c0/rates/{day}/why"]
        answers = {route: grid.request("GET", route, key=key) for route in routes}
        for day in open_days:
            answers[day] = grid.post(f"/customers/c0/advice/{day}", key=key, json={"import_kwh": only_at(23)})
            move = {"move": {"kwh": 2, "from": "23:00", "to": "01:00"}}
            answers[f"move {day}"] = grid.post(f"/customers/c0/advice/{day}", key=key, json=move)
        assert {answer.status_code for answer in answers.values()} <= {200, 404}
        return {route: answer.is_success and answer.json() for route, answer in answers.items()}

    def shown():
        paths = ["", "/history", *(f"/days/{day}" for day in open_days)]
        found = [pages.get(f"/grids/{grid.name}/customers/c0{path}") for path in paths]
        assert {page.status for page in found} == {200}
        return [str(page.soup.main) for page in found]

    operators, theirs, their_pages = seen(None), seen(key), shown()
    for day in open_days[:2]:
        ok(grid.profiles({"neighbour": NEIGHBOUR}, day))
    assert seen(None)[f"/days/{open_days[1]}/prices"] != operators[f"/days/{open_days[1]}/prices"]
    assert (seen(key), shown()) == (theirs, their_pages)
    assert theirs[f"/customers/c0/rates/{open_days[1]}"]["rate"] == "0.22"
    assert theirs[f"/customers/c0/rates/{open_days[2]}"]["status"] == "estimated"
    assert bool(theirs["/feeds/evcc"]) == (stand_in != "nothing")


def test_the_months_figures_and_the_what_if_do_not_move_with_a_neighbours_open_day(http, grid, db, clock):
    for ago in range(-9, 1):
        ok(grid.profiles(HOMES | {"c0": [1] * 12 + [2] * 12}, day_of(clock, ago)))
    for ago in range(-9, -4):
        grid.close(day_of(clock, ago))
    home = Visitor(http.app, grid.key("customer", "c0")).home
    assert all(part in home.text for part in ("Probably", "One rate for everyone", "in place of"))
    for ago in range(-4, 1):
        ok(grid.profiles({"neighbour": NEIGHBOUR}, day_of(clock, ago)))
    assert home.visitor.get(home.path).soup.main == home.soup.main


def test_closed_days_stand_in_and_then_closing_shows_all(grid, clock):
    key, (first, second, day) = grid.key("customer", "c0"), (day_of(clock, days) for days in (-4, -3, -2))
    for each, kwh in ((first, 100), (second, 300), (day, 50)):
        ok(grid.profiles({"c0": [kwh] * 24}, each))
    assert "once the day is closed" in refusal(grid.request("GET", f"/days/{day}/prices", key=key), 404)
    for each in (first, second):
        grid.close(each)
    stand_in = ok(grid.request("GET", f"/days/{day}/prices", key=key))
    assert (stand_in["basis"], stand_in["values"]) == ("forecast", [0.3] * 24)
    grid.close(day)
    assert ok(grid.request("GET", f"/customers/c0/rates/{day}/why", key=key))["prices"]["values"] == [0.15] * 24
