"""A Postgres that someone else runs: with settings and grants of their own, behind a pooler, or away."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext

import psycopg
import pytest
import sqlalchemy as sa

from app.db.database import OUTAGES, Database
from tests.api.test_metrics import samples
from tests.client import ADMIN_KEY, DAY, GridClient, ok, only_at, refusal, wait_for
from tests.processes.test_faults import FILE, prepared, require_file_stored_once, require_verified
from tests.processes.walk import every_read, furnished, sign_in
from tests.servers import PASSWORD, needs_pgbouncer, pgbouncer, url_of

ODD_SETTINGS = {
    "datestyle": "SQL, DMY",
    "intervalstyle": "sql_standard",
    "timezone": "America/St_Johns",
    "extra_float_digits": "-12",
    "bytea_output": "escape",
    "default_transaction_isolation": "serializable",
    "standard_conforming_strings": "off",
    "array_nulls": "off",
    "client_encoding": "LATIN1",
}


@pytest.mark.parametrize("pooled", [False, pytest.param(True, marks=needs_pgbouncer)], ids=["direct", "PgBouncer"])
def test_the_servers_own_settings_change_no_answer(commands, primary, routes, pooled):
    primary.sql("CREATE DATABASE odd OWNER gridrate")
    for name, value in ODD_SETTINGS.items():
        primary.sql(f"ALTER ROLE gridrate IN DATABASE odd SET {name} = '{value}'")
    # Round robin hands a client another session at every turn, where the default does so only under load.
    with pgbouncer(primary, server_round_robin=1, min_pool_size=4) if pooled else nullcontext(primary) as way_in:
        commands.env["GRIDRATE_DATABASE_URL"] = url_of(way_in, name="odd")
        odd, worker = commands.serve("--no-worker"), commands.start("worker")
        grid = furnished(odd.http)
        ok(grid.request("PUT", "/meters/b/supplies", json={"supplies": [{"customer": "c", "from": None}]}))
        worker.stop()
        assert "warning" not in worker.log.read_text()
        sign_in(odd.http)
        found = every_read(odd.http, routes, grid)
        require_verified(commands)

    plain = commands.serve("--no-worker", GRIDRATE_DATABASE_URL=url_of(primary, user="postgres", name="odd"))
    plain.http.cookies = odd.http.cookies
    assert found == every_read(plain.http, routes, grid)
    assert max(status for status, _ in found.values()) < 500
    assert primary.sql("SELECT DISTINCT status FROM procrastinate_jobs WHERE attempts > 0", "odd") == ["succeeded"]


@needs_pgbouncer
def test_behind_pgbouncer_at_its_defaults_many_clients_and_a_worker_get_on(commands, primary):
    with pgbouncer(primary) as pooler:
        commands.env["GRIDRATE_DATABASE_URL"] = url_of(pooler)
        server, worker = commands.serve("--no-worker"), commands.start("worker")
        grid, other = prepared(server.http), prepared(server.http)
        job = other.post("/readings", content=FILE, headers={"Prefer": "respond-async"}).headers["location"]

        def write_and_read(number):
            ok(grid.profiles({f"c{number}": only_at(2 * (number % 12))}))
            return float(grid.get(f"/customers/c{number}/rates/{DAY}")["mci"])

        with ThreadPoolExecutor(8) as clients:
            assert list(clients.map(write_and_read, range(48))) == [2 * (n % 12) / 100 for n in range(48)]
        wait_for(lambda: ok(server.http.get(job))["status"] == "succeeded")
        worker.stop()
        require_file_stored_once(other)
        require_verified(commands)


@needs_pgbouncer
def test_nothing_waits_for_a_second_connection_so_a_pool_of_one_is_enough(commands, primary, routes):
    with pgbouncer(primary, default_pool_size=1) as pooler:
        commands.env["GRIDRATE_DATABASE_URL"] = url_of(pooler)
        http, worker = commands.serve("--no-worker").http, commands.start("worker")
        grid = prepared(http)
        job = grid.post("/readings", content=FILE, headers={"Prefer": "respond-async"}).headers["location"]
        wait_for(lambda: ok(http.get(job))["status"] == "succeeded")
        progress = ok(http.get(job))["progress"]
        assert progress["done"] == progress["total"]
        sign_in(http)
        assert max(status for status, _ in every_read(http, routes, furnished(http)).values()) < 500
        worker.stop()
        require_verified(commands)


@needs_pgbouncer
def test_behind_a_pooler_our_settings_hold_in_each_transaction_and_reach_no_other_client(primary):
    with pgbouncer(primary, default_pool_size=1) as pooler, closing(Database(url_of(pooler))) as db:
        for begin in db.snapshot, db.transaction:
            with begin() as tx:
                assert tx.scalar(sa.text("SHOW enable_sort")) == "off"
        with psycopg.connect(url_of(pooler)) as other:
            assert other.execute("SHOW enable_sort").fetchone() == ("on",)


@pytest.mark.parametrize(
    ("fault", "mend"),
    [
        ("ALTER TABLE keys OWNER TO postgres", "ALTER TABLE keys OWNER TO gridrate"),
        (
            "UPDATE alembic_version SET version_num = '9' || version_num",
            "UPDATE alembic_version SET version_num = substr(version_num, 2)",
        ),
        ("ALTER SYSTEM SET default_transaction_read_only = on", "ALTER SYSTEM RESET default_transaction_read_only"),
    ],
    ids=["a lost grant", "another release's schema", "no writes"],
)
def test_a_process_is_not_ready_while_its_database_answers_but_cannot_be_used(commands, primary, fault, mend):
    http = commands.serve("--no-worker", GRIDRATE_DATABASE_URL=url_of(primary)).http
    for statement, status in (fault, 503), (mend, 200):
        primary.sql(statement)
        primary.configure()
        wait_for(lambda status=status: http.get("/readyz").status_code == status)
    GridClient(http)


@pytest.mark.parametrize("timeout", ["statement_timeout", "idle_in_transaction_session_timeout"])
def test_meeting_one_of_the_servers_timeouts_is_an_outage_and_the_next_transaction_works(primary, timeout):
    def slowly(tx):
        tx.execute(sa.text(f"SET LOCAL {timeout} = '10ms'"))
        time.sleep(0.2)
        tx.execute(sa.text("SELECT pg_sleep(0.2)"))

    with closing(Database(url_of(primary))) as db:
        with pytest.raises(OUTAGES), db.transaction() as tx:
            slowly(tx)
        with db.transaction() as tx:
            assert tx.scalar(sa.select(1)) == 1


def test_what_keeps_a_command_from_the_database_is_said_in_one_line(commands, primary):
    def complaint(**parts):
        done = commands.run("migrate", GRIDRATE_DATABASE_URL=url_of(primary, **parts))
        assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
        return done.stderr

    def mended_as_told(**parts):
        grants = complaint(**parts).rpartition("run: ")[2].strip()
        primary.sql(grants, parts["name"])
        assert commands.run("admin-key", GRIDRATE_DATABASE_URL=url_of(primary, **parts)).returncode == 0
        return grants

    wrong = complaint(password="hunter2")
    assert "password authentication failed" in wrong
    assert "hunter2" not in wrong
    assert 'database "absent" does not exist' in complaint(name="absent")
    primary.sql("CREATE DATABASE latin OWNER gridrate ENCODING 'LATIN1' TEMPLATE template0")
    assert "ENCODING 'UTF8'" in complaint(name="latin")

    primary.sql("CREATE DATABASE theirs")
    assert mended_as_told(name="theirs") == "GRANT CREATE ON SCHEMA public TO gridrate;"
    primary.sql("CREATE DATABASE shut")
    primary.sql("REVOKE ALL ON SCHEMA public FROM public", "shut")
    assert mended_as_told(name="shut") == "GRANT USAGE, CREATE ON SCHEMA public TO gridrate;"
    primary.sql(f"CREATE ROLE clerk LOGIN PASSWORD '{PASSWORD}'")
    assert "ON ALL TABLES" in mended_as_told(name="gridrate", user="clerk")
    primary.sql("REVOKE UPDATE, DELETE ON ledger, alembic_version FROM clerk")
    assert commands.run("migrate", GRIDRATE_DATABASE_URL=url_of(primary, user="clerk")).returncode == 0
    primary.sql("UPDATE alembic_version SET version_num = '0008'")
    assert "belong to gridrate. Run gridrate migrate as that role" in complaint(user="clerk")


def test_while_the_database_is_away_metrics_say_so_to_admins_alone(commands, primary):
    http = commands.serve("--no-worker", GRIDRATE_DATABASE_URL=url_of(primary)).http
    operator, revoked = GridClient(http).key("operator"), ok(http.post("/v1/keys", json={}))
    assert samples(http, "gridrate_database_up") == {"": 1}
    ok(http.delete(f"/v1/keys/{revoked['id']}"))

    primary.signal_all(signal.SIGSTOP)
    with ThreadPoolExecutor(1) as prober:
        probe = prober.submit(http.get, "/readyz")
        assert samples(http, "gridrate_database_up") == {"": 0}
    refusal(probe.result(), 503)
    primary.signal_all(signal.SIGCONT)
    primary.stop()
    refusal(http.get("/v1/grids"), 503)
    assert samples(http, "gridrate_database_up") == {"": 0}
    assert samples(http, "gridrate_request_seconds_count")["GET /v1/grids 503"] == 1
    assert samples(http, "gridrate_jobs") == {}
    for key in operator, revoked["key"], ADMIN_KEY + "x":
        assert "cannot be checked" in refusal(http.get("/metrics", headers={"Authorization": f"Bearer {key}"}), 503)
    refusal(http.get("/metrics", headers={"Authorization": ""}), 401)

    primary.start()
    assert samples(http, "gridrate_database_up") == {"": 1}
