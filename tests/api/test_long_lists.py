"""The lists that are made in columns say what single answers say, and their CSV says what their JSON does."""

import csv
import errno
import io
from datetime import UTC, date, datetime
from tempfile import SpooledTemporaryFile

import psycopg
import pytest
import sqlalchemy as sa
from hypothesis import example, given, settings
from hypothesis import strategies as st

from app.api.ledger import LineOut
from app.db import customers, ledger, long_lists, tables
from app.db.frames import fetch_frame
from app.domain.customers import customer_id
from app.domain.errors import InvalidInput
from app.services import paging
from app.services.administration.grids import grid_named
from app.services.settlement import run_totals
from tests.client import DAY, RAMP, GridClient, ok, only_at, refusal

CSV = {"Accept": "text/csv"}
RANGE = {"from": "2025-01-14", "to": "2025-01-17"}
AWKWARD = ["=1+1", "+1", "-1", "@a", "'", '"', 'a,"b"', "\\N", "NULL", "007", "1e3", "\ufeffa", "x^", "#", "東京", "😀"]


def is_id(text):
    try:
        return bool(customer_id(text))
    except InvalidInput:
        return False


IDS = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=6).filter(is_id)
HALVES = [sign * (5 * 10**power - less) for sign in (1, -1) for power in (10, 11, 13) for less in (0, 1)]
MONEY = st.sampled_from([0, 1, -1, 10**14, 10**15, -(10**36), *HALVES]) | st.integers(-(10**36), 10**36)
WHOLE = st.sampled_from([0, -1, 10**8, 2**63 - 1, -(2**63)]) | st.integers(-(2**63), 2**63 - 1)
MOMENTS = st.datetimes(
    datetime.fromisoformat("1990-01-01"), datetime.fromisoformat("2100-01-01"), timezones=st.just(UTC)
)
LINES = st.fixed_dictionaries(
    {
        "customer": IDS,
        "channel": st.sampled_from(["import", "export"]),
        "posted_at": MOMENTS | MOMENTS.map(lambda moment: moment.replace(microsecond=0)),
        "tariff": st.none() | st.integers(1, 2**31 - 1),
        "rate": st.none() | WHOLE,
        "energy": WHOLE,
    }
    | dict.fromkeys(["amount", "interval_amount", "additions"], MONEY)
)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(paging, "_ROWS_IN_A_QUERY", 3)
    monkeypatch.setattr(run_totals, "_CUSTOMERS_IN_A_QUERY", 3)


def listed(grid, route, **params):
    """Return a list's JSON, read in small pages, once its CSV has proved to be the same, byte for byte."""
    items, cursor = [], ""
    while cursor is not None:
        page = grid.get(route, limit=4, cursor=cursor, **params)
        items, cursor = items + page["items"], page["next_cursor"]
    expected = io.StringIO()
    writer = csv.DictWriter(expected, items[0])
    writer.writeheader()
    for item in items:
        guard = "'" if item["customer"][0] in "=+-@'" else ""
        days = {name: " ".join(value) for name, value in item.items() if isinstance(value, list)}
        writer.writerow(item | days | {"customer": guard + item["customer"]})
    answer = grid.request("GET", route, params=params, headers=CSV)
    assert answer.content == expected.getvalue().encode()
    assert int(answer.headers["content-length"]) == len(answer.content)
    return items


def of_customer(name):
    return "/customers/" + "".join(f"%{byte:02X}" for byte in name.encode())


def assert_rows_are_statements(grid):
    rows = listed(grid, "/statements", **RANGE)
    for row in rows:
        statement = grid.get(of_customer(row["customer"]) + "/statement", **RANGE)
        assert row | {"edition": None} == {name: statement[name] for name in row} | {"edition": None}
    return {row["customer"]: row for row in rows}


@settings(max_examples=25)
@given(st.lists(LINES, min_size=1, max_size=8), st.sampled_from(["EUR", "JPY", "KWD"]))
def test_any_lines_are_listed_and_summed_exactly(http, db, lines, currency):
    grid = GridClient(http, currency=currency)
    ok(grid.prices())
    stored = grid_named(db, grid.name)
    same = {"grid_id": stored.id, "day": date.fromisoformat(DAY), "revision": 1, "kind": "charge", "cause": "close"}
    with db.transaction() as tx:
        customers.add(tx, stored, sorted({line["customer"] for line in lines}))
        tx.execute(sa.insert(tables.ledger), [same | line | {"sequence": n} for n, line in enumerate(lines, 1)])
        one_by_one = [LineOut.of(stored, line).model_dump(mode="json") for line in ledger.lines(tx, stored, limit=9)]
    assert listed(grid, "/ledger") == one_by_one
    assert list(assert_rows_are_statements(grid)) == sorted({line["customer"] for line in lines})


KWH = st.sampled_from([0, 0, 0.000001, 1, 1_000_000, -0.000001, -1_000_000])
PRICES = st.sampled_from(["0", "0.00000001", "-0.00000001", "0.1", "100000", "-100000"])


@settings(max_examples=12)
@given(st.dictionaries(IDS, st.lists(KWH, min_size=3, max_size=3), min_size=1, max_size=7), st.tuples(*[PRICES] * 3))
@example({name: [place, 1, 0] for place, name in enumerate(AWKWARD)}, ("-100000", "0.1", "0"))
@example({"nobody has a tariff": [0, 0, 0]}, ("0", "0", "0"))
def test_any_assignments_are_listed_as_they_are_explained(http, loads, prices):
    grid = GridClient(http)
    grid.load({name: load * 8 for name, load in loads.items()}, prices=prices * 8)
    rows = listed(grid, f"/days/{DAY}/assignments")
    assert [row["customer"] for row in rows] == sorted(loads)
    for row in rows:
        why = grid.get(f"{of_customer(row['customer'])}/rates/{DAY}/why")
        why |= {"customer": row["customer"], "tariff": why["band"] and why["band"]["tariff"]}
        assert row == {name: why[name] for name in row}


def test_a_run_lacks_what_each_statement_does(grid):
    ok(grid.supplies("flat", ("leaver", None, "2025-01-15T12:00:00Z"), ("=comer", "2025-01-15T12:00:00Z", None)))
    ok(grid.supplies("silent", ("waiting", "2025-01-16T00:00:00Z", None)))
    ok(grid.supplies("late", ("latecomer", None, None)))
    for day, kind, loads in (
        ("2025-01-14", "forecast", {"flat": [1] * 24, "gone": [1] * 24, "gappy": [1] * 24}),
        ("2025-01-15", "actual", {"flat": [1] * 12 + [None] * 12, "gappy": [1, None] + [1] * 22}),
        ("2025-01-16", "forecast", {"flat": [1] * 24, "gappy": [1] * 24, "late": [1] * 24, "idle": [0] * 24}),
    ):
        ok(grid.prices(RAMP, day, kind))
        ok(grid.profiles(loads, day))
        grid.close(day)
    rows = assert_rows_are_statements(grid)
    lacks = {
        name: [*([int(day[-2:]) for day in row[days]] for days in ("missing_days", "forecast_days")), row["filled_kwh"]]
        for name, row in rows.items()
    }
    assert lacks == {
        "=comer": [[15], [16], "0"],
        "gappy": [[], [14, 16], "1"],
        "gone": [[15, 16], [14], "0"],
        "idle": [[], [], "0"],
        "latecomer": [[], [16], "0"],
        "leaver": [[], [14], "0"],
        "waiting": [[16], [], "0"],
    }


def test_an_empty_list_is_its_header(grid):
    assert grid.request("GET", "/ledger", headers=CSV).text == ",".join(LineOut.model_fields) + "\r\n"
    assert grid.request("GET", "/statements", params=RANGE, headers=CSV).text.count("\n") == 1


def test_days_and_times_do_not_depend_on_the_session(db):
    day, moment = date(2025, 2, 1), datetime(2099, 12, 31, 23, 59, 59, 999_999, UTC)
    query = sa.select(sa.literal(day).label("day"), sa.literal(moment).label("moment"))
    with db.snapshot() as tx:
        tx.execute(sa.text("SET LOCAL DateStyle = 'German, DMY'; SET LOCAL TimeZone = 'Asia/Kathmandu'"))
        tx.execute(sa.text("SET LOCAL extra_float_digits = -10; SET LOCAL bytea_output = 'escape'"))
        assert fetch_frame(tx, query).rows() == [(day, moment)]


@pytest.fixture
def billed(grid):
    grid.load({f"c{hour}": only_at(hour) for hour in range(10)})
    grid.close()
    return grid


def test_a_database_that_fails_midway_gives_an_error_and_no_table(billed, db, monkeypatch):
    def lines(tx, grid, only, after, limit, fetch=long_lists.lines):
        if after:
            raise psycopg.OperationalError("the connection is lost")
        return fetch(tx, grid, only, after, limit)

    monkeypatch.setattr(long_lists, "lines", lines)
    assert "database is away" in refusal(billed.request("GET", "/ledger", headers=CSV), 503)
    assert db.engine.pool.checkedout() == 0


@pytest.mark.parametrize("line", [b"1,c0,", b"10,c9,"])
def test_a_disk_that_fills_midway_gives_an_error_and_frees_the_connection(billed, db, monkeypatch, line):
    def write(file, data, write=SpooledTemporaryFile.write):
        if bytes(data).startswith(line):
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(file, data)

    monkeypatch.setattr(SpooledTemporaryFile, "write", write)
    assert "no room" in refusal(billed.request("GET", "/ledger", headers=CSV), 503)
    assert db.engine.pool.checkedout() == 0


def test_the_connection_is_free_before_the_client_reads_a_byte(billed, db, monkeypatch):
    held = []

    def read(file, size, read=SpooledTemporaryFile.read):
        held.append(db.engine.pool.checkedout())
        return read(file, size)

    monkeypatch.setattr(SpooledTemporaryFile, "read", read)
    assert billed.request("GET", "/ledger", headers=CSV).text.count("\n") == 11
    assert set(held) == {0}
