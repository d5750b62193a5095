"""Vancouver left its clock on summer time on 2026-11-01. Los Angeles stands in for its rules before that was known."""

import copy
import os
import pickle
import shutil
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from importlib.resources import files
from zoneinfo import ZoneInfo

import pytest

from app.db.database import Database
from app.db.migrate import migrate
from app.domain.days import Calendar, zone_named
from app.services.administration import grids
from tests.client import GridClient, ok, refusal
from tests.stored import execute, faults

CHANGE, AFTER, NEXT = "2026-11-01", "2026-11-02", "2026-11-03"


@pytest.fixture
def stale_system(tmp_path):
    """A folder of zone data, as a system that has missed the change has it."""
    (tmp_path / "America").mkdir()
    shutil.copy(files("tzdata.zoneinfo") / "America/Los_Angeles", tmp_path / "America/Vancouver")
    return str(tmp_path)


@pytest.fixture
def overtaken(http, db, clock):
    clock.now = datetime(2026, 12, 1, tzinfo=UTC)
    grid = GridClient(http, timezone="America/Los_Angeles")
    for day, hours in ((CHANGE, 25), (AFTER, 24)):
        grid.load({"a": [1] * hours}, day, prices=[hour / 100 for hour in range(hours)])
    grid.close(CHANGE)
    execute(db, "UPDATE grids SET timezone = 'America/Vancouver'")
    grid.settings["timezone"] = "America/Vancouver"
    return grid


def hourly_csv(first, hours, kwh):
    return "customer,start,kwh\n" + "".join(
        f"a,{first + timedelta(hours=hour):%FT%TZ},{kwh}\n" for hour in range(hours)
    )


def test_the_systems_zone_data_is_not_used(stale_system):
    program = (
        "import datetime; from app.domain.days import Calendar, zone_named;"
        "print(Calendar(zone_named('America/Vancouver'), 60).intervals(datetime.date(2026, 11, 1)))"
    )
    environment = os.environ | {"PYTHONTZPATH": stale_system}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, text=True) == "24\n"


def test_a_calendar_can_be_copied_pickled_and_compared_with_one_of_a_plain_zone():
    calendar = Calendar(zone_named("Europe/Vienna"), 15)
    assert calendar == copy.deepcopy(calendar) == pickle.loads(pickle.dumps(calendar))
    assert Calendar(zone_named("UTC"), 15) != calendar == Calendar(ZoneInfo("Europe/Vienna"), 15)


def test_a_stored_day_keeps_its_hours_and_its_bill(overtaken, db):
    assert overtaken.profile("a", CHANGE)["import_kwh"] == [1] * 25
    assert [line["amount"] for line in overtaken.ledger()] == ["3"]
    assert [(day["starts_at"], day["intervals"]) for day in overtaken.get("/days")["items"]] == [
        ("2026-11-01T00:00:00-07:00", 25),
        ("2026-11-02T01:00:00-07:00", 24),
    ]
    ok(overtaken.change(rho="0.01"))
    overtaken.resettle(CHANGE)
    assert (len(overtaken.ledger()), faults(db, overtaken)) == (1, [])


def test_the_first_new_day_makes_up_the_difference_so_that_each_hour_is_billed_once(overtaken, db):
    assert "from 2026-11-03T01:00:00-07:00 until 2026-11-04T00:00:00-07:00" in refusal(overtaken.prices(day=NEXT), 422)
    ok(overtaken.prices([0.1] * 23, NEXT))
    ok(overtaken.post("/readings", content=hourly_csv(datetime(2026, 11, 1, 7, tzinfo=UTC), 72, kwh=2)))
    for day in (AFTER, NEXT):
        overtaken.close(day)
    assert overtaken.get("/statement", **{"from": CHANGE, "to": NEXT})["import_kwh"] == "144"
    ok(overtaken.prices(day="2026-11-04"))
    calendar = grids.grid_named(db, overtaken.name).calendar
    assert [calendar.day_of(datetime(2026, 11, 2, hour, tzinfo=UTC)).day for hour in (7, 8)] == [1, 2]
    assert faults(db, overtaken) == []


@pytest.mark.parametrize(
    ("system_is_stale", "hours", "start_of_the_second"),
    [(True, [25, 24], 8), (False, [25, 24], 8), (True, [24, 24], 7), (True, [None, 24], 8), (False, [None, 24], 7)],
)
def test_a_released_databases_days_keep_the_hours_that_they_were_stored_with(
    empty_database_url, commands, stale_system, system_is_stale, hours, start_of_the_second
):
    db = Database(empty_database_url)
    migrate(db, to="0008")
    execute(
        db,
        "INSERT INTO grids VALUES (1, 'g', 'America/Vancouver', 'CAD', 60, 1)",
    )
    stored = {day: count for day, count in zip((CHANGE, AFTER), hours, strict=True) if count}
    for day, count in stored.items():
        packed = f"decode('01' || repeat('e803', {count}), 'hex')"
        execute(db, f"INSERT INTO days VALUES (1, '{day}', 1, true, NULL)")
        execute(
            db,
            f"INSERT INTO profiles VALUES (1, '{day}', now(), 1, 'a', {packed})",
        )
    path = stale_system if system_is_stale else ""
    migrated = commands.run("migrate", forked=False, GRIDRATE_DATABASE_URL=empty_database_url, PYTHONTZPATH=path)
    assert migrated.returncode == 0
    calendar = grids.grid_named(db, "g").calendar
    db.close()
    assert {day: calendar.intervals(date.fromisoformat(day)) for day in stored} == stored
    assert calendar.start(date(2026, 11, 2)).hour == start_of_the_second
