import pytest

from app.services.administration import grids
from app.services.settlement import closing, ranges
from tests.client import DAY, ok, refusal, wait_for
from tests.stored import execute

HOME, FLAT = {"a": [0.25, 0.75] * 12}, [0.1] * 24
WEEK = {"from": "2025-01-10", "to": DAY}


@pytest.fixture
def week(grid):
    """The 10th is closed, the 11th empty, the 12th unpriced, and the rest are ready."""
    for day in ("2025-01-10", "2025-01-13", "2025-01-14", DAY):
        grid.load(HOME, day, prices=FLAT)
    ok(grid.profiles(HOME, "2025-01-12"))
    grid.close("2025-01-10")
    return grid


def finished(grid, db, clock, action, **params):
    job = ok(grid.post(f"/{action}", params=WEEK | params))["job"]
    ranges.run_job(db, grids.grid_named(db, grid.name).id, job, clock=clock)
    return ok(grid.http.get(f"/v1/jobs/{job}"))


def outcomes(job):
    return [day["reason"] or day["amount"] for day in job["report"]["days"]]


def test_closing_a_range_passes_over_what_it_cannot_and_says_why(week, db, clock):
    execute(db, "UPDATE profiles SET imports = '\\x0100' WHERE day = '2025-01-13'")
    dry = finished(week, db, clock, "close", dry_run=True)
    assert (len(week.ledger()), dry["report"]["days"][-1]["amounts"][0]["customer"]) == (1, "a")
    job = finished(week, db, clock, "close")
    assert (
        outcomes(job)
        == outcomes(dry)
        == [
            "It is already closed.",
            "It has no readings.",
            "2025-01-12 has no prices, so it cannot be billed. Post its prices first.",
            "Something stored cannot be read. Run gridrate verify.",
            "1.2",
            "1.2",
        ]
    )
    assert (job["progress"], len(week.ledger())) == ({"done": 6, "total": 6}, 3)


def test_resettling_a_range_posts_only_what_has_changed(week, db, clock):
    week.close()
    ok(week.prices([0.3] * 24))
    found = outcomes(finished(week, db, clock, "resettle"))
    assert found == ["Nothing has changed since it was billed.", *["It is not closed."] * 4, "2.4"]


def test_a_job_that_is_run_again_takes_up_where_it_stopped(week, db, clock, monkeypatch):
    job, grid_id, close = ok(week.post("/close", params=WEEK))["job"], grids.grid_named(db, week.name).id, closing.close

    def dying_on_the_last_day(db, grid, day, **options):
        if str(day) == DAY:
            raise SystemExit
        return close(db, grid, day, **options)

    monkeypatch.setattr(closing, "close", dying_on_the_last_day)
    with pytest.raises(SystemExit):
        ranges.run_job(db, grid_id, job, clock=clock)
    monkeypatch.undo()
    assert ok(week.http.get(f"/v1/jobs/{job}"))["progress"] == {"done": 5, "total": 6}
    ranges.run_job(db, grid_id, job, clock=clock)
    assert outcomes(ok(week.http.get(f"/v1/jobs/{job}")))[3:] == ["1.2"] * 3


@pytest.mark.parametrize("days", [{"from": DAY, "to": "2025-01-01"}, {"from": "1990-01-01", "to": DAY}])
def test_an_impossible_range_is_refused(grid, days):
    assert "from" in refusal(grid.post("/close", params=days), 422)


def test_a_worker_closes_a_range_and_the_command_resettles_it(week, db, commands):
    job = ok(week.post("/close", params=WEEK))["job"]
    commands.use(db).serve()
    wait_for(lambda: ok(week.http.get(f"/v1/jobs/{job}"))["status"] == "succeeded")
    ok(week.prices([0.3] * 24))
    for flags, words in ((["--dry-run"], "would be billed"), ([], "billed")):
        run = commands.run("resettle", week.name, "--from", "2025-01-14", "--to", DAY, *flags)
        assert run.stdout.splitlines()[-1] == f"1 of 2 days {words}, for 2.40 EUR."
    assert [line["amount"] for line in week.ledger()] == ["1.2"] * 4 + ["2.4"]
