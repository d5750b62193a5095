import pytest
import sqlalchemy as sa

from app.services.settlement import auto_closing
from tests.client import DAY, ok
from tests.stored import execute

HOME = [0.25, 0.75] * 12


def entries(grid):
    return grid.get("/activity")["items"][::-1]


def test_each_write_is_one_entry_under_its_key(grid, db, clock):
    key = ok(grid.post("/keys", json={"role": "operator"}))
    admin, grid.http.headers["Authorization"] = grid.http.headers["Authorization"], f"Bearer {key['key']}"
    ok(grid.change(auto_close_days=1))
    grid.load({"a": HOME}, "2025-01-14")
    wrong = ok(grid.profiles({"a": [900] * 24}))
    ok(grid.post(f"/days/{DAY}/accept"))
    ok(grid.post(f"/uploads/{wrong['upload']}/withdraw"))
    ok(grid.supplies("a", ("b", None, DAY), dry_run=True))
    ok(grid.supplies("a", ("b", None, DAY)))
    auto_closing.close_overdue(db, now=clock())
    ok(grid.request("DELETE", "/customers/b"))
    grid.http.headers["Authorization"] = admin
    found = entries(grid)
    assert [(entry["action"], entry["key"] == key["id"]) for entry in found] == [
        ("grid.create", False),
        ("key.issue", False),
        ("grid.change", True),
        ("upload.prices", True),
        ("upload.readings", True),
        ("upload.readings", True),
        ("suspects.accept", True),
        ("upload.withdraw", True),
        ("supplies.replace", True),
        ("day.close", False),
        ("customer.erase", True),
    ]
    assert [entry["action"] for entry in found if entry["key"] is None] == ["day.close"]
    assert [found[2]["detail"][when]["auto_close_days"] for when in ("before", "after")] == [None, 1]


def test_a_refused_write_leaves_no_entry(grid):
    assert grid.post(f"/days/{DAY}/close").status_code == 409
    assert [entry["action"] for entry in entries(grid)] == ["grid.create"]


@pytest.mark.parametrize("statement", ["UPDATE activity SET key_id = 9", "DELETE FROM activity", "TRUNCATE activity"])
def test_the_database_refuses_to_change_an_entry(grid, db, statement):
    with pytest.raises(sa.exc.IntegrityError, match="append-only"):
        execute(db, statement)
