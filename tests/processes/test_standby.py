"""`gridrate serve --read-only`, on a standby that streams from a real primary."""

import copy
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.api.test_metrics import samples
from tests.client import DAY, GridClient, ok, only_at, refusal, wait_for
from tests.processes.walk import CLOSED, NEXT, every_read, filled_in, furnished, sign_in, templates
from tests.servers import url_of

G = "/grids/{grid}"
PREVIEWS = {f"{G}/past-uploads/{{id}}/withdraw", f"{G}/uploads/{{id}}", f"{G}/supplies/{{id}}"}
MONTH = {"from": "2025-01-01", "to": "2025-01-31"}
MAX_LAG = 1.5


@pytest.fixture
def writer(commands, primary):
    return commands.serve("--no-worker", GRIDRATE_DATABASE_URL=url_of(primary)).http


@pytest.fixture
def reader(commands, primary, standby, writer):
    """The client of a read-only process whose URL names both hosts, the primary first."""
    standby.catch_up_with(primary)
    settings = {"GRIDRATE_PRIMARY_URL": "https://primary.example.org", "GRIDRATE_MAX_LAG_SECONDS": str(MAX_LAG)}
    return commands.serve("--read-only", GRIDRATE_DATABASE_URL=url_of(primary, standby), **settings).http


@pytest.fixture
def grids(primary, standby, writer, reader):
    """One grid with three lines in its ledger, through the primary and through the standby."""
    there = GridClient(writer)
    there.load({name: only_at(10) for name in "abc"})
    there.close()
    standby.catch_up_with(primary)
    here = copy.copy(there)
    here.http = reader
    return there, here


def test_a_standby_answers_every_read_as_the_primary_does_and_refuses_every_write(
    commands, primary, standby, writer, reader, routes
):
    worker = commands.start("worker", GRIDRATE_DATABASE_URL=url_of(primary))
    grid = furnished(writer)
    worker.stop()
    sign_in(writer)
    reader.cookies = writer.cookies
    expected = every_read(writer, routes, grid)
    standby.catch_up_with(primary)

    found = every_read(reader, routes, grid)
    differ = {asked: found[asked][0] for asked in expected if found[asked] != expected[asked]}
    assert set(differ.values()) == {405}, differ
    assert {template for template, *_ in differ} <= PREVIEWS
    assert sum(status == 200 for status, _ in found.values()) > 150

    for method, template in templates(routes, reading=False):
        answer = reader.request(method, filled_in(template, grid))
        if template.endswith(("/advice/{day}", "/cost-fit")):
            assert answer.status_code != 405
        else:
            assert answer.status_code == 405, template
            assert "Send this to the primary at https://primary.example.org/." in answer.text
    assert "read-only" in refusal(reader.put(grid.path, json=grid.settings), 405)
    assert reader.put(grid.path).headers["allow"] == "GET, HEAD"
    for day in CLOSED, NEXT:
        advice = {"url": f"{grid.path}/customers/a/advice/{day}", "json": {"import_kwh": only_at(3)}}
        assert reader.post(**advice).json().get("rate") == writer.post(**advice).json().get("rate")


def test_nothing_that_is_ahead_of_the_standby_gives_a_bill_that_lacks_lines(primary, standby, grids):
    there, here = grids
    with standby.paused():
        kept = there.get("/statement", **MONTH)
        repeat = MONTH | {"through": 3, "edition": kept["edition"]}
        assert "edition 1" in refusal(here.request("GET", "/statement", params=repeat), 503)
        assert here.get("/statement", **MONTH) == kept | {"edition": None}

        ok(there.profiles({name: only_at(20) for name in "abc"}))
        run = there.get("/statements", limit=1, **MONTH)["next_cursor"]
        for route, ahead in [
            ("/statement", MONTH | {"through": 4}),
            ("/customers/a/statement", MONTH | {"after": 6}),
            ("/statements", MONTH | {"cursor": run}),
            ("/ledger", {"cursor": there.get("/ledger", limit=3)["next_cursor"]}),
        ]:
            for accept in "*/*", "text/csv":
                answer = here.request("GET", route, params=ahead, headers={"Accept": accept})
                assert "does not have line" in refusal(answer, 503)
        assert here.ledger(after=6) == []
    standby.catch_up_with(primary)
    assert here.get("/statement", **repeat) == kept
    assert [row["total"] for row in here.get("/statements", cursor=run, **MONTH)["items"]] == ["0.20", "0.20"]


def test_a_run_that_begins_on_the_standby_keeps_to_its_line_on_either_server(primary, standby, grids):
    there, here = grids
    first = here.get("/statements", limit=1, **MONTH)
    ok(there.profiles({name: only_at(20) for name in "abc"}))
    second = there.get("/statements", limit=1, cursor=first["next_cursor"], **MONTH)
    standby.catch_up_with(primary)
    third = here.get("/statements", limit=1, cursor=second["next_cursor"], **MONTH)
    rows = [row for page in (first, second, third) for row in page["items"]]
    assert [(row["customer"], row["total"], row["through"], row["edition"]) for row in rows] == [
        (name, "0.10", 3, None) for name in "abc"
    ]


def test_a_ledger_reader_that_alternates_misses_nothing(primary, standby, grids):
    there, here = grids
    seen = []

    def correct():
        for number in range(20):
            ok(there.profiles({name: only_at(10, number + 2) for name in "abc"}))

    def read_from_each():
        for grid in here, there:
            seen.extend(grid.get("/ledger", after=seen[-1]["sequence"] if seen else 0, limit=2)["items"])

    with ThreadPoolExecutor(1) as client:
        writing = client.submit(correct)
        with standby.paused():
            wait_for(lambda: read_from_each() or len(seen) > 10)
        wait_for(lambda: read_from_each() or len(seen) >= 63)
        writing.result()
    assert seen == there.ledger()


def test_an_idle_primary_is_no_lag_but_a_paused_replay_or_a_broken_stream_is(primary, standby, grids):
    _there, here = grids

    def ready():
        return here.http.get("/readyz").is_success

    time.sleep(2 * MAX_LAG)
    assert ready()
    with standby.paused():
        wait_for(lambda: not ready())
        assert "GRIDRATE_MAX_LAG_SECONDS is 1.5" in refusal(here.http.get("/readyz"), 503)
        assert samples(here.http, "gridrate_standby_lag_seconds")[""] > MAX_LAG
    wait_for(ready)
    primary.stop(signal.SIGQUIT)
    wait_for(lambda: not ready())
    assert here.rates() == dict.fromkeys("abc", "0.1")
    primary.start()
    standby.configure(wal_retrieve_retry_interval="50ms")
    wait_for(ready)

    standby.sql("SELECT pg_promote()")
    assert ready()
    refusal(here.profiles({"a": only_at(1)}), 405)


def test_a_key_ends_on_the_standby_when_its_revocation_is_replayed(primary, standby, grids):
    there, here = grids
    issued = ok(there.post("/keys", json={"role": "customer", "customer": "a"}))
    standby.catch_up_with(primary)
    assert ok(here.request("GET", f"/customers/a/rates/{DAY}", key=issued["key"]))["rate"] == "0.1"
    ok(there.request("DELETE", f"/keys/{issued['id']}"))
    standby.catch_up_with(primary)
    refusal(here.request("GET", f"/customers/a/rates/{DAY}", key=issued["key"]), 401)


def test_a_read_that_replay_cancels_is_a_503_and_never_a_short_list(primary, standby, grids):
    _there, here = grids
    standby.configure(max_standby_streaming_delay="0")
    csv = {"params": MONTH, "headers": {"Accept": "text/csv"}}
    with psycopg.connect(url_of(primary)) as locking, ThreadPoolExecutor(1) as client:

        def lock(table):
            locking.execute(f"LOCK TABLE {table}")
            primary.sql("SELECT pg_switch_wal()")
            standby.catch_up_with(primary)

        lock("days")  # the standby replays this, so the export waits there once it has begun with the ledger
        export = client.submit(here.request, "GET", "/statements", **csv)
        wait_for(lambda: standby.sql("SELECT pid FROM pg_locks WHERE NOT granted"))
        lock("ledger")
        refusal(export.result(), 503)
    standby.catch_up_with(primary)
    assert len(here.request("GET", "/statements", **csv).text.splitlines()) == 4


def test_only_a_read_only_server_of_the_same_release_starts_on_a_standby(commands, primary, standby):
    def complaint(*arguments):
        done = commands.run(*arguments, GRIDRATE_DATABASE_URL=url_of(standby))
        assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
        return done.stderr

    for command in ["serve", "--port", 0], ["worker"], ["migrate"]:
        assert "only gridrate serve --read-only runs" in complaint(*command)
    for revision, mend in ("0008", "Run gridrate migrate on the primary"), ("9999", "Upgrade gridrate"):
        primary.sql(f"UPDATE alembic_version SET version_num = '{revision}'")
        standby.catch_up_with(primary)
        assert mend in complaint("serve", "--read-only", "--port", 0)
