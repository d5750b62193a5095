"""`Prefer: respond-async`, with the job's work called directly. Real workers are in tests/processes."""

from unittest.mock import ANY

import pytest
import sqlalchemy as sa

from app.db import waiting_files
from app.db.tables import waiting_file_parts
from app.services.administration import grids
from app.services.intake import upload_jobs
from tests.client import DAY, ok, only_at, refusal

FILE = "customer,start,kwh\n" + "".join(f"a,{DAY}T{hour:02}:00Z,{int(hour == 3)}\n" for hour in range(24))


@pytest.fixture
def work(grid, db, clock):
    return lambda job: upload_jobs.store(db, grids.grid_named(db, grid.name).id, job, clock=clock)


def post(grid, content=FILE, **params):
    answer = grid.post("/readings", content=content, params=params, headers={"Prefer": "wait=5, respond-async"})
    assert (answer.status_code, answer.headers["preference-applied"]) == (202, "respond-async")
    return answer.json()["job"], lambda: ok(grid.http.get(answer.headers["location"]))


def parts_left(db):
    with db.snapshot() as tx:
        return tx.scalar(sa.select(sa.func.count()).select_from(waiting_file_parts))


def test_the_job_gives_the_report_that_waiting_would_have(grid, db, work, monkeypatch):
    monkeypatch.setattr(waiting_files, "PART_BYTES", 100)
    ok(grid.prices())
    expected = ok(grid.post("/readings?dry_run=true&customer=b", content=FILE)) | {"dry_run": False, "upload": ANY}
    job, status = post(grid, customer="b")
    assert (status()["status"], status()["progress"], grid.rates()) == ("queued", {"done": 0, "total": None}, {})
    work(job)
    progress = {"done": 1, "total": 1}
    assert status() == {"job": job, "status": "succeeded", "progress": progress, "report": expected, "error": None}
    assert (grid.rates(), parts_left(db)) == ({"b": "0.03"}, 0)


def test_a_job_that_is_run_again_does_not_undo_a_later_correction(grid, work):
    job, _ = post(grid)
    work(job)
    grid.load({"a": only_at(9)})
    work(job)
    assert grid.rates() == {"a": "0.09"}


def test_nor_does_one_that_was_given_up_for_lost_while_it_read_the_file(grid, work, monkeypatch):
    job, _ = post(grid)
    read = upload_jobs.read_readings

    def overtaken(*arguments):
        monkeypatch.undo()
        work(job)
        grid.load({"a": only_at(9)})
        return read(*arguments)

    monkeypatch.setattr(upload_jobs, "read_readings", overtaken)
    work(job)
    assert grid.rates() == {"a": "0.09"}


@pytest.mark.parametrize("bad", [{"content": FILE + f"a,{DAY}T03:00Z,7\n"}, {"content": b""}, {"unit": "k\0Wh"}])
def test_a_bad_file_fails_its_job_with_the_same_words(grid, db, work, bad):
    params = {"unit": bad["unit"]} if "unit" in bad else {}
    words = refusal(grid.post("/readings", content=bad.get("content", FILE), params=params), 422)
    job, status = post(grid, **bad)
    work(job)
    assert (status()["status"], status()["error"]) == ("failed", words)
    assert (grid.get("/customers")["items"], parts_left(db)) == ([], 0)


def test_a_failed_job_offers_the_options_that_waiting_would_have(grid, work):
    nameless = FILE.replace("customer,", "").replace("a,", "")
    offered = grid.post("/readings", content=nameless).json()["options"]
    job, status = post(grid, nameless)
    assert "options" not in status()
    work(job)
    assert (status()["options"], offered[0]) == (offered, {"name": "customer"})


def test_a_dry_run_keeps_only_its_report(grid, work):
    job, status = post(grid, dry_run=True)
    work(job)
    assert (status()["report"]["new"], grid.get("/customers")["items"]) == (1, [])


def test_a_file_is_kept_for_as_long_as_its_job(grid, db):
    (forgotten, _), _ = post(grid), post(grid)
    with db.transaction() as tx:
        tx.execute(sa.text(f"DELETE FROM procrastinate_jobs WHERE id = {forgotten}"))
    upload_jobs.prune(db)
    assert parts_left(db) == 1


def test_a_queued_file_ranks_by_when_it_was_accepted(grid, work):
    job, status = post(grid, FILE + FILE.partition("\n")[2].replace("a,", "b,"))
    correction = grid.load({"a": only_at(9)})
    work(job)
    assert grid.rates() == {"a": "0.09", "b": "0.03"}
    assert status()["report"]["passed_over"] == [{"meter": "a", "day": DAY, "reason": "later_upload", "intervals": 2}]
    grid.withdraw(correction)
    assert grid.rates() == {"a": "0.03", "b": "0.03"}


def test_nor_does_it_undo_a_repeat_or_a_removal_that_changed_nothing_when_it_came(grid, work):
    grid.load({"a": only_at(9)})
    job, _ = post(grid, FILE + FILE.partition("\n")[2].replace("a,", "b,"))
    ok(grid.profiles({"a": only_at(9)}))
    ok(grid.request("DELETE", f"/meters/b/readings?from={DAY}&to={DAY}"))
    work(job)
    assert grid.rates() == {"a": "0.09"}


def test_a_retry_of_a_queued_file_is_the_same_upload(grid, work):
    jobs = [post(grid), post(grid)]
    for job, _ in jobs:
        work(job)
    assert [status()["report"]["upload"] for _, status in jobs] == [grid.get("/uploads")["items"][0]["id"]] * 2
