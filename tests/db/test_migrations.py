from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date
from importlib.resources import files
from types import SimpleNamespace

import pytest
import sqlalchemy as sa
from alembic import command
from fastapi.testclient import TestClient
from procrastinate.schema import SchemaManager

from app.db import schedule
from app.db.connections import CannotOpen
from app.db.database import Database
from app.db.migrate import alembic_config, migrate
from app.db.queue import Queue
from app.domain.days import DayState
from app.main import create_app
from app.services.access.keys import ensure_first_key
from app.services.administration import grids, overview
from app.services.intake import held_files, upload_jobs
from tests.client import ADMIN_KEY, DAY, GridClient, ok
from tests.estimating import sql
from tests.stored import faults


def test_the_migrations_build_what_the_tables_declare(db):
    with db.transaction() as tx:
        command.check(alembic_config(tx))  # raises with the differences


def test_the_frozen_queue_schema_is_the_installed_librarys():
    frozen = files("app.migrations.versions").joinpath("procrastinate_3_10.sql").read_text()
    assert frozen.endswith(SchemaManager.get_schema())


def test_messages_that_waited_in_the_released_queue_move_to_that_of_deliveries(empty_database_url):
    with closing(Database(empty_database_url)) as db:
        with db.transaction() as tx:
            command.upgrade(alembic_config(tx), "0008")
        waiting = "('default', 'deliver_webhook'), ('default', 'store_upload')"
        sql(db, f"INSERT INTO procrastinate_jobs (queue_name, task_name) VALUES {waiting}")
        migrate(db)
        assert sql(db, "SELECT queue_name FROM procrastinate_jobs ORDER BY id") == [Queue.DELIVERIES, Queue.DEFAULT]


def test_every_chore_of_a_released_databases_grid_is_due(empty_database_url, clock):
    columns = "name, timezone, currency, interval_minutes, rho, auto_close_days"
    with closing(Database(empty_database_url)) as db:
        with db.transaction() as tx:
            command.upgrade(alembic_config(tx), "0008")
        sql(db, f"INSERT INTO grids ({columns}) VALUES ('g', 'UTC', 'EUR', 60, 1, 2)")
        migrate(db)
        with db.snapshot() as tx:
            for chore in (schedule.ESTIMATES, schedule.CLOSING, schedule.ATTENTION, schedule.PRUNING):
                assert [due.grid.name for due in schedule.due(tx, chore, clock())] == ["g"]


def test_files_that_waited_in_a_released_database_are_still_there(empty_database_url, clock):
    readings = "customer,start,kwh\na,2025-01-15T00:00Z,1\na,2025-01-15T01:00Z,2\n"
    released = f"""
        INSERT INTO grids (name, timezone, currency, interval_minutes, rho) VALUES ('g', 'UTC', 'EUR', 60, 1);
        INSERT INTO keys (digest, role, from_settings, created_at) VALUES ('', 'admin', false, now());
        INSERT INTO held_files (grid_id, key_id, name, expires_at) VALUES (1, 1, 'held.csv', '2100-01-01');
        INSERT INTO held_file_parts VALUES (1, 1, 'ld'), (1, 0, 'he');
        INSERT INTO uploads (grid_id, job_id, options, dry_run, done)
            VALUES (1, 1, '{{}}', false, 0), (1, 2, '{{}}', false, 0);
        INSERT INTO upload_parts VALUES (1, 1, 1, '{readings[30:]}'), (1, 1, 0, '{readings[:30]}')
    """
    with closing(Database(empty_database_url)) as db:
        with db.transaction() as tx:
            command.upgrade(alembic_config(tx), "0008")
            tx.exec_driver_sql(released)
        migrate(db)
        grid = grids.grid_named(db, "g")
        with held_files.opened(db, grid, SimpleNamespace(id=1), 1, now=clock()) as (name, file):
            assert (name, file.read()) == ("held.csv", b"held")
        for job in (1, 2):
            upload_jobs.store(db, grid.id, job, clock=clock)
        assert overview.day_load(db, grid, DayState(date(2025, 1, 15)), None).imports[:3].tolist() == [1e6, 2e6, 0]
        assert "empty" in sql(db, "SELECT error FROM upload_jobs WHERE job_id = 2")[0]
        assert sql(db, "SELECT name FROM waiting_files") == ["held.csv"]


def test_what_a_release_stored_comes_before_every_upload_and_can_be_taken_back_by_meter(empty_database_url, clock):
    one_kwh_an_hour = "decode('01' || repeat('e803', 24), 'hex')"
    released = f"""
        INSERT INTO grids (name, timezone, currency, interval_minutes, rho) VALUES ('g', 'UTC', 'EUR', 60, 1);
        INSERT INTO days VALUES (1, '{DAY}', 7, true);
        INSERT INTO customers SELECT 1, 'm' || n FROM generate_series(1, 1001) AS n;
        INSERT INTO profiles (grid_id, day, customer, revision, received_at, imports)
            SELECT 1, '{DAY}', 'm' || n, 1 + mod(n, 7), now(), {one_kwh_an_hour} FROM generate_series(1, 1001) AS n
    """
    with closing(Database(empty_database_url)) as db:
        with db.transaction() as tx:
            command.upgrade(alembic_config(tx), "0008")
            tx.exec_driver_sql(released)
        migrate(db)
        ensure_first_key(db, ADMIN_KEY, now=clock())
        grid = GridClient(TestClient(create_app(db, clock), headers={"Authorization": f"Bearer {ADMIN_KEY}"}))
        grid.name, grid.path = "g", "/v1/grids/g"
        grid.withdraw(ok(grid.profiles({"m1": [2] * 24, "m999": [2] * 24})))
        removal = ok(grid.request("DELETE", f"/meters/m5/readings?from={DAY}&to={DAY}"))
        assert [grid.metered(meter) for meter in ("m1", "m999", "m5")] == [[1] * 24, [1] * 24, None]
        grid.withdraw(removal)
        assert (grid.metered("m5"), faults(db, grid)) == ([1] * 24, [])


def test_processes_that_start_together_migrate_once(empty_database_url, commands):
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda _: commands.run("migrate", GRIDRATE_DATABASE_URL=empty_database_url), range(3)))
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "")] * 3


def test_a_database_of_a_later_release_is_left_alone(db):
    with db.transaction() as tx:
        tx.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(CannotOpen, match="Upgrade gridrate"):
        migrate(db)


def test_a_malformed_url_is_refused_without_showing_its_password():
    with pytest.raises(CannotOpen) as refused:
        Database("mysql://user:hunter2@host/db")
    assert "hunter2" not in str(refused.value)
