"""The job's promises, kept by real worker processes. A table lock holds a job at a chosen step."""

import signal
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa

from app.jobs.runtime import RETRIES
from tests.client import DAY, RAMP, GridClient, ok, wait_for
from tests.estimating import HABITS, day_after, estimate, estimated, refresh, sql, with_history
from tests.processes.steps import held_at, skip_the_silence, wait_until_idle

AT_RAMP = {"cook": "0.18", "owl": "0.02"}
AT_DOUBLE = {"cook": "0.36", "owl": "0.04"}
DOUBLE = [2 * price for price in RAMP]


@pytest.fixture
def grid(grid):
    ok(with_history(grid).prices(kind="forecast"))
    return grid


@pytest.fixture
def start_worker(db, commands):
    commands.use(db)
    return lambda: commands.start("worker")


def while_reading(db):
    sql(db, "UPDATE grids SET attention_due_at = NULL")  # that job reads profiles too, and would pass for the estimate
    return held_at(db, "profiles", "ACCESS EXCLUSIVE")


def while_publishing(db):
    return held_at(db, "estimates", "SHARE")


def runs_ever_made(db):
    return sql(db, "SELECT coalesce(pg_sequence_last_value('estimate_runs_id_seq'), 0)")[0]


def request(grid):
    return ok(grid.post(f"/days/{DAY}/estimates"))["job"]


def status(grid, job):
    return ok(grid.http.get(f"/v1/jobs/{job}"))["status"]


def fail_publishing(db, times):
    sql(db, "CREATE SEQUENCE tries")
    sql(
        db,
        f"""
        CREATE FUNCTION stumble() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('tries') <= {times} THEN RAISE 'the disk is full'; END IF;
            RETURN NULL;
        END $$;
        CREATE TRIGGER stumble AFTER INSERT ON estimates EXECUTE FUNCTION stumble()
        """,
    )


def test_a_years_upload_queues_one_job_and_three_workers_run_it_once(db, http, start_worker):
    grid = GridClient(http)
    hours = [f"{day_after(-ago)}T{hour:02}:00:00Z" for ago in range(365, 20, -1) for hour in range(24)]
    ok(grid.post("/readings", content="customer,start,kwh\n" + "".join(f"cook,{hour},1\n" for hour in hours)))
    ok(with_history(grid, days=20).prices())
    assert sql(db, "SELECT task_name FROM procrastinate_jobs") == ["refresh_estimates"]

    with while_reading(db) as wait_until_stuck:
        for _ in range(3):
            start_worker()
        wait_for(lambda: len(sql(db, "SELECT id FROM procrastinate_workers")) == 3)
        assert len(wait_until_stuck()) == 1
    wait_until_idle(db)
    assert estimated(grid).keys() == HABITS.keys()
    assert runs_ever_made(db) == 1


def test_requests_for_one_day_share_the_job_that_is_waiting(grid):
    ok(grid.prices(day=day_after(1)))
    assert request(grid) == request(grid) != ok(grid.post(f"/days/{day_after(1)}/estimates"))["job"]


def test_a_day_is_published_all_at_once_and_a_write_during_the_run_is_not_lost(db, grid, clock, start_worker):
    estimate(db, grid, clock)
    ok(grid.prices([3 * price for price in RAMP], kind="forecast"))
    with while_publishing(db) as wait_until_stuck:
        start_worker()
        wait_until_stuck()
        assert runs_ever_made(db) == 2
        assert estimated(grid) == AT_RAMP
        ok(grid.prices(DOUBLE, kind="forecast"))
    wait_until_idle(db)
    assert estimated(grid) == AT_DOUBLE


def test_a_slow_old_run_does_not_overwrite_a_newer_one(db, grid, start_worker):
    with while_reading(db) as wait_until_stuck:
        slow = start_worker()
        wait_until_stuck()
        slow.process.send_signal(signal.SIGSTOP)
    try:
        ok(grid.prices(DOUBLE, kind="forecast"))
        skip_the_silence(db)
        other = start_worker()
        wait_for(lambda: estimated(grid) == AT_DOUBLE)
        other.stop()
    finally:
        slow.process.send_signal(signal.SIGCONT)
    wait_for(lambda: runs_ever_made(db) == 2)

    # Having been given up for lost, the slow worker also finds its way back to work.
    ok(grid.prices(day=day_after(9)))
    job = ok(grid.post(f"/days/{day_after(9)}/estimates"))["job"]
    with db.transaction() as tx:
        tx.execute(sa.text("LOCK TABLE estimate_runs IN SHARE MODE"))  # waits for the old run to commit
    assert estimated(grid) == estimated(grid, day_ahead=True) == AT_DOUBLE
    wait_for(lambda: status(grid, job) == "succeeded")


def test_a_killed_workers_job_is_requeued_and_leaves_no_half_run(db, grid, start_worker):
    job = request(grid)
    with while_publishing(db) as wait_until_stuck:
        doomed = start_worker()
        wait_until_stuck()
        doomed.stop(signal.SIGKILL)
    assert (status(grid, job), estimated(grid)) == ("running", {})
    skip_the_silence(db)
    start_worker()
    wait_for(lambda: status(grid, job) == "succeeded")
    assert estimated(grid) == AT_RAMP
    assert sql(db, "SELECT count(*) FROM estimates") == [len(HABITS)]


def test_a_stopping_worker_keeps_its_job_until_it_has_finished_it(db, grid, start_worker):
    job = request(grid)
    with while_publishing(db) as wait_until_stuck:
        stopping = start_worker()
        wait_until_stuck()
        stopping.process.send_signal(signal.SIGTERM)
        wait_for(lambda: "Stop requested" in stopping.log.read_text())
        skip_the_silence(db)
        wait_for(lambda: sql(db, "SELECT id FROM procrastinate_workers WHERE last_heartbeat > now() - interval '9 s'"))
        start_worker()
        wait_for(lambda: len(sql(db, "SELECT id FROM procrastinate_workers")) == 2)
    assert stopping.process.wait(60) == 0
    assert (status(grid, job), estimated(grid)) == ("succeeded", AT_RAMP)
    assert sql(db, "SELECT count(*) FROM procrastinate_events WHERE type = 'deferred_for_retry'") == [0]


def test_a_job_that_keeps_killing_its_worker_fails_and_holds_up_no_other(db, grid, start_worker):
    job = request(grid)
    sql(db, f"UPDATE procrastinate_jobs SET status = 'doing', attempts = {RETRIES} WHERE id = {job}")
    start_worker()
    wait_for(lambda: estimated(grid))
    assert status(grid, job) == "failed"


def test_a_failed_run_is_retried(db, grid, start_worker):
    fail_publishing(db, times=1)
    job = request(grid)
    start_worker()
    wait_for(lambda: status(grid, job) == "succeeded")
    assert sql(db, f"SELECT attempts FROM procrastinate_jobs WHERE id = {job}") == [2]
    assert estimated(grid) == AT_RAMP


def test_a_job_whose_outcome_could_not_be_stored_is_run_again_though_its_worker_lives(db, grid, start_worker):
    job = request(grid)
    fail_publishing(db, times=1)
    sql(
        db,
        f"""
        DROP TRIGGER stumble ON estimates;
        CREATE TRIGGER stumble AFTER UPDATE ON procrastinate_jobs FOR EACH ROW
            WHEN (new.id = {job} AND new.status = 'succeeded') EXECUTE FUNCTION stumble()
        """,
    )
    start_worker()
    wait_for(lambda: status(grid, job) == "succeeded")
    assert sql(db, "SELECT last_value FROM tries") == [2]


def test_a_day_with_a_fault_in_its_data_fails_at_once_and_so_holds_up_no_later_job(db, grid, start_worker):
    ok(grid.profiles(HABITS))
    sql(db, f"UPDATE profiles SET imports = '\\x09' WHERE day = '{DAY}'")
    job = request(grid)
    start_worker()
    wait_for(lambda: status(grid, job) == "failed")
    assert sql(db, f"SELECT attempts FROM procrastinate_jobs WHERE id = {job}") == [1]


def test_a_run_that_fails_its_last_try_says_so_and_leaves_the_old_estimates(db, grid, clock, start_worker):
    estimate(db, grid, clock)
    ok(grid.prices(DOUBLE, kind="forecast"))
    fail_publishing(db, times=99)
    job = request(grid)
    sql(db, f"UPDATE procrastinate_jobs SET attempts = {RETRIES}")
    start_worker()
    wait_for(lambda: status(grid, job) == "failed")
    assert estimated(grid) == AT_RAMP


def test_after_downtime_a_worker_catches_up_and_prunes_unasked(db, grid, clock, start_worker):
    started = datetime.now(UTC)
    tomorrow = (started + timedelta(days=1)).date().isoformat()
    ok(grid.prices(day=tomorrow))
    clock.now = started - timedelta(days=500)
    refresh(db, grid, clock)
    ok(grid.profiles(HABITS, day_after(5)))  # so that the old day is wanted no longer
    assert (estimated(grid), estimated(grid, day=tomorrow)) == (AT_RAMP, {})
    (old_job,) = sql(db, "UPDATE procrastinate_jobs SET status = 'doing' RETURNING id")
    sql(db, "UPDATE procrastinate_jobs SET status = 'succeeded'")
    sql(db, "UPDATE procrastinate_events SET at = now() - interval '8 days'")

    start_worker()
    computed_at = wait_for(lambda: estimated(grid, "computed_at", tomorrow))["cook"]
    assert started < datetime.fromisoformat(computed_at) < datetime.now(UTC)
    wait_until_idle(db)
    assert grid.http.get(f"/v1/jobs/{old_job}").status_code == 404
    assert not estimated(grid)
