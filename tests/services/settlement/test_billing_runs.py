from base64 import urlsafe_b64encode
from itertools import permutations

import pytest

from tests.api.test_lists import CSV, table
from tests.client import GridClient, ok, only_at, refusal
from tests.estimating import sql

FIRST, SECOND, THIRD = "2025-01-01", "2025-01-02", "2025-01-03"
DAYS = {"from": FIRST, "to": THIRD}
FLAT, WHOLE, GAPPY = [0.2] * 24, [1] * 24, [1, None, None, *[1] * 21]
LACKS = ("open_days", "missing_days", "forecast_days", "filled_kwh")


def bill(grid, day, loads, kind="actual"):
    ok(grid.prices(FLAT, day, kind))
    ok(grid.profiles(loads, day))
    grid.close(day)


def run(grid, **params):
    return grid.get("/statements", **DAYS | params)["items"]


def lacks(rows):
    return {row["customer"]: [row[name] for name in LACKS] for row in rows}


@pytest.fixture
def short(grid):
    """The first day is billed at a forecast, the second has a gap and lacks a meter, and the third is open."""
    bill(grid, FIRST, {"a": WHOLE, "b": WHOLE}, "forecast")
    bill(grid, SECOND, {"a": GAPPY, "new": WHOLE})
    return grid


def mend(grid):
    ok(grid.profiles({"a": [1, 2, 2, *[1] * 21], "b": WHOLE}, SECOND))
    ok(grid.prices([0.3] * 24, FIRST))
    grid.resettle(FIRST)
    bill(grid, THIRD, {"a": WHOLE, "b": WHOLE, "new": WHOLE, "late": WHOLE})


def test_each_total_says_what_it_lacks(short):
    expected = {"a": [[THIRD], [], [FIRST], "2"], "b": [[THIRD], [SECOND], [FIRST], "0"], "new": [[THIRD], [], [], "0"]}
    assert lacks(run(short)) == expected
    assert lacks(short.get(f"/customers/{name}/statement", **DAYS) for name in expected) == expected
    assert lacks([short.get("/statement", **DAYS)]) == {None: [[THIRD], [SECOND], [FIRST], "2"]}
    mend(short)
    assert list(lacks(run(short)).values()) == [[[], [], [], "0"]] * 4


def test_the_lacks_are_new_last_columns_of_the_csv(short):
    rows = table(short.request("GET", "/statements", params=DAYS | {"to": "2025-01-04"}, headers=CSV))
    assert list(rows[0])[8:13] == ["through", *LACKS]
    assert lacks(rows)["b"] == [f"{THIRD} 2025-01-04", SECOND, FIRST, "0"]
    own = table(short.request("GET", "/customers/a/statement", params=DAYS, headers=CSV))
    assert [[row[name] for name in LACKS] for row in own] == [
        ["", "", FIRST, "0"],
        ["", "", "", "2"],
        [THIRD, "", FIRST, "2"],
    ]


@pytest.mark.parametrize("route", ["/statements", "/statement", "/customers/a/statement", "/customers/b/statement"])
def test_through_repeats_an_answer_whatever_has_happened_since(short, route):
    ok(short.supplies("spare", ("expected", THIRD, None)))
    through, sent = short.ledger()[-1]["sequence"], short.get(route, **DAYS)
    ok(short.request("DELETE", "/meters/spare/supplies"))
    ok(short.profiles({"came-since": WHOLE}, THIRD))
    assert short.get(route, **DAYS, through=through) == sent
    mend(short)
    assert short.get(route, **DAYS, through=through) == sent


def test_a_run_that_nobody_asked_for_at_the_time_is_worked_out_from_the_ledger(short):
    through = short.ledger()[-1]["sequence"]
    mend(short)
    assert lacks(run(short, through=through)) == {
        "a": [[THIRD], [], [FIRST], "2"],
        "b": [[THIRD], [SECOND], [FIRST], "0"],
        "new": [[THIRD], [], [], "0"],
    }


def test_a_change_with_no_ledger_line_makes_a_new_edition(short):
    first = run(short)
    assert run(short) == first
    ok(short.profiles({"a": WHOLE}, SECOND))  # just what was filled in
    second = run(short)
    assert [(rows[0]["through"], rows[0]["edition"], rows[0]["filled_kwh"]) for rows in (first, second)] == [
        (4, 1, "2"),
        (4, 2, "0"),
    ]
    assert (run(short, through=4), run(short, through=4, edition=2)) == (first, second)
    refusal(short.request("GET", "/statements", params=DAYS | {"through": 4, "edition": 3}), 404)


@pytest.mark.parametrize("asked", list(permutations(["/statement", "/customers/a/statement"])))
def test_an_edition_means_the_same_for_a_customer_as_for_the_grid(short, asked):
    earlier = short.get(asked[0], **DAYS)
    ok(short.profiles({"a": WHOLE}, SECOND))  # just what was filled in
    later = short.get(asked[1], **DAYS)
    own = [short.get("/customers/a/statement", **DAYS, through=4, edition=each["edition"]) for each in (earlier, later)]
    assert [each["filled_kwh"] for each in own] == ["2", "0"]


@pytest.mark.parametrize("held_to", [{}, {"through": 4}])
def test_later_pages_belong_to_the_first_pages_run(short, held_to):
    run(short)
    ok(short.supplies("spare", ("silent", FIRST, None)))
    whole, first = run(short), short.get("/statements", **DAYS, limit=1)
    mend(short)
    assert first["items"] + run(short, cursor=first["next_cursor"], **held_to) == whole


@pytest.mark.parametrize("mark", ["a/4", "a/4/x", "a/4/0", "a/4/1/1", f"a/4/{2**31}"])
def test_a_cursor_that_no_run_gave_is_refused(short, mark):
    cursor = urlsafe_b64encode(mark.encode()).decode()
    assert "cursor" in refusal(short.request("GET", "/statements", params=DAYS | {"cursor": cursor}), 422)


def test_after_gives_what_has_changed_and_adds_up_with_the_earlier_run(short):
    before = run(short)
    ok(short.profiles({"a": [2] * 24, "b": WHOLE}, SECOND))
    since = run(short, after=before[0]["through"])
    assert {row["customer"]: row["total"] for row in since} == {"a": "4.80", "b": "4.80"}
    assert short.get("/statement", **DAYS, after=before[0]["through"])["total"] == "9.60"
    assert run(short, after=since[0]["through"]) == []
    assert "Swap" in refusal(short.request("GET", "/statements", params=DAYS | {"after": 2, "through": 1}), 422)


def test_pages_of_a_repeated_run_have_each_row_once(short):
    for name in ("aa", "zz"):
        ok(short.supplies(f"meter-{name}", (name, THIRD, None)))
    whole = run(short)
    ok(short.request("DELETE", "/meters/meter-zz/supplies"))
    pages = [short.get("/statements", **DAYS, through=4, limit=1)]
    while pages[-1]["next_cursor"]:
        pages.append(short.get("/statements", **DAYS, through=4, limit=1, cursor=pages[-1]["next_cursor"]))
    assert ([row for page in pages for row in page["items"]], len(whole)) == (whole, 5)


def test_a_held_day_and_one_silent_meter_of_two_are_missing(http):
    grid = GridClient(http, hold_suspect=True)
    for meter in ("house", "garage"):
        ok(grid.supplies(meter, ("two", None, None)))
    bill(grid, FIRST, {"a": WHOLE, "house": WHOLE, "garage": WHOLE})
    bill(grid, SECOND, {"a": [1000] * 24, "house": WHOLE})
    own = [grid.get(f"/customers/{name}/statement", **DAYS) for name in ("a", "two")]
    assert [row["missing_days"] for row in run(grid) + own] == [[SECOND]] * 4


def test_a_forecast_of_export_concerns_only_those_who_export(grid):
    ok(grid.prices(FLAT, FIRST, "forecast", channel="export"))
    grid.load({"a": WHOLE, "solar": WHOLE}, FIRST, exports={"solar": only_at(12)})
    grid.close(FIRST)
    assert [row["forecast_days"] for row in run(grid)] == [[], [FIRST]]


def test_a_range_has_the_market_and_the_additions_apart(grid):
    ok(grid.rules({"from": SECOND, "import": {"add": "0.1"}, "export": {"factor": "0.5"}}))
    for day in (FIRST, SECOND):
        grid.load({"a": WHOLE}, day, exports={"a": only_at(12, 10)}, prices=FLAT)
        grid.close(day)
    whole = grid.get("/statement", **DAYS)
    names = ("market_cost", "additions", "market_credit", "export_additions", "total")
    assert [whole[name] for name in names] == ["9.6", "2.4", "-4", "1", "9.00"]
    assert [day["additions"] for day in whole["days"]] == ["0", "2.4"]


def test_the_ledger_is_filtered_by_customer_and_day(short):
    def found(**params):
        return [line["sequence"] for line in short.get("/ledger", **params)["items"]]

    ok(short.profiles({"a": [2] * 24}, FIRST))
    assert (found(customer="a"), found(customer="a", after=1, limit=1), found(customer="nobody")) == (
        [1, 3, 5],
        [3],
        [],
    )
    assert (found(**{"from": SECOND}), found(to=FIRST), found(to=FIRST, customer="a")) == ([3, 4], [1, 2, 5], [1, 5])
    assert "Swap" in refusal(short.request("GET", f"/ledger?from={SECOND}&to={FIRST}"), 422)


@pytest.mark.parametrize("customer", ["a", "b"])
def test_a_customers_own_statement_is_repeated_with_nothing_kept(db, short, customer):
    key, route = short.key("customer", customer), f"/customers/{customer}/statement"
    sent = ok(short.request("GET", route, key, params=DAYS))
    mend(short)
    assert ok(short.request("GET", route, key, params=DAYS | {"through": sent["through"]})) == sent
    assert sql(db, "SELECT count(*) FROM statement_editions") == [0]


def test_rows_over_decades_list_only_the_open_days_among_the_grids_own(short):
    ok(short.prices(FLAT, "2025-01-04"))
    assert run(short, **{"from": "1990-01-01", "to": "2099-12-31"})[0]["open_days"] == [THIRD, "2025-01-04"]


def test_a_statement_and_its_row_of_the_run_agree_across_a_move(grid):
    noon = f"{SECOND}T12:00"
    ok(grid.supplies("flat", ("old", None, noon), ("new", noon, None)))
    bill(grid, FIRST, {"flat": GAPPY})
    bill(grid, SECOND, {"flat": [1] * 12 + [None] * 12})
    bill(grid, THIRD, {"other": WHOLE})
    expected = {"new": [[], [SECOND, THIRD], [], "0"], "old": [[], [], [], "2"], "other": [[], [], [], "0"]}
    assert lacks(run(grid)) == lacks(grid.get(f"/customers/{name}/statement", **DAYS) for name in expected) == expected
