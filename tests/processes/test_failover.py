"""A primary with a synchronous standby, and one URL that names both."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from tests.client import DAY, GridClient, ok, only_at, refusal, wait_for
from tests.processes.test_faults import (
    FILE,
    prepared,
    require_file_stored_once,
    require_verified,
    require_writes_survive,
)
from tests.servers import needs_pgbouncer, pgbouncer, url_of

WAITING = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'"


@pytest.fixture(autouse=True)
def synchronous(primary, standby):
    primary.configure(synchronous_standby_names="*")
    wait_for(lambda: primary.sql("SELECT sync_state FROM pg_stat_replication") == ["sync"])


def fail_over(primary, standby):
    primary.kill()
    assert standby.sql("SELECT pg_promote()") == [True]


@pytest.mark.parametrize("standby_first", [False, True], ids=["primary first, read-write", "standby first"])
def test_a_primary_killed_under_load_loses_no_acknowledged_write(commands, primary, standby, standby_first):
    url = (
        url_of(standby, primary)
        if standby_first
        else url_of(primary, standby, query="?target_session_attrs=read-write")
    )
    commands.env["GRIDRATE_DATABASE_URL"] = url
    server = commands.serve("--no-worker")
    grid, other = prepared(server.http), prepared(server.http)
    job = other.post("/readings", content=FILE, headers={"Prefer": "respond-async"}).headers["location"]
    holding_up_the_job = psycopg.connect(url_of(primary))
    holding_up_the_job.execute("SELECT FROM grids WHERE name = %s FOR NO KEY UPDATE", [other.name])
    worker = commands.start("worker")
    wait_for(lambda: ok(server.http.get(job))["status"] == "running")
    with closing(holding_up_the_job):
        require_writes_survive(grid, lambda: fail_over(primary, standby), after_writes=20)
    wait_for(lambda: ok(server.http.get(job))["status"] == "succeeded")
    require_file_stored_once(other)
    assert worker.process.poll() is None
    require_verified(commands)


def test_a_write_that_the_standby_has_not_confirmed_is_never_acknowledged(commands, primary, standby):
    # Neither of these may hide the warning, or skip the wait.
    primary.sql("ALTER ROLE gridrate SET client_min_messages = error; ALTER ROLE gridrate SET synchronous_commit = off")
    commands.env["GRIDRATE_DATABASE_URL"] = url_of(primary, standby)
    grid = GridClient(commands.serve("--no-worker").http)
    grid.load({"a": only_at(1)})
    standby.follow(None)

    with ThreadPoolExecutor(1) as client:
        # The primary has the write from the first try on, so each repeat changes nothing. It must wait all the same.
        for cut_short in (
            lambda: primary.sql(f"SELECT pg_cancel_backend(pid) FROM ({WAITING}) AS waiting"),
            lambda: primary.sql(f"SELECT pg_terminate_backend(pid) FROM ({WAITING}) AS waiting"),
            lambda: fail_over(primary, standby),
        ):
            answer = client.submit(grid.profiles, {"b": only_at(9)})
            wait_for(lambda answer=answer: answer.done() or primary.sql(WAITING))
            cut_short()
            refusal(answer.result(), 503)
    assert grid.rates() == {"a": "0.01"}
    ok(grid.profiles({"b": only_at(9)}))
    assert grid.rates() == {"a": "0.01", "b": "0.09"}
    require_verified(commands)


@needs_pgbouncer
def test_a_failover_is_followed_through_a_pooler_before_each_host(commands, primary, standby):
    with pgbouncer(primary, query_wait_timeout=1) as one, pgbouncer(standby) as other:
        commands.env["GRIDRATE_DATABASE_URL"] = url_of(other, one, query="?target_session_attrs=read-write")
        server, worker = commands.serve("--no-worker"), commands.start("worker")
        grid = prepared(server.http)
        wait_for(lambda: primary.sql("SELECT id FROM procrastinate_workers"))
        fail_over(primary, standby)
        wait_for(lambda: grid.post("/readings", content=FILE).is_success)
        job = grid.post(f"/days/{DAY}/estimates").headers["location"]
        wait_for(lambda: ok(server.http.get(job))["status"] == "succeeded")
        require_file_stored_once(grid)
        worker.stop()


def test_after_a_switchover_nothing_is_written_to_the_old_primary_though_it_comes_back(commands, primary, standby):
    commands.env["GRIDRATE_DATABASE_URL"] = url_of(primary, standby)
    grid = GridClient(commands.serve("--no-worker").http)
    primary.stop()
    standby.sql("SELECT pg_promote()")
    grid.load({"a": only_at(1)})
    primary.start()
    standby.sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'gridrate'")
    assert grid.rates() == {"a": "0.01"}
    assert primary.sql("SELECT count(*) FROM assignments") == [0]
