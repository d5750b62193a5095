from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date
from importlib.resources import files
from types import SimpleNamespace

import pytest
import sqlalchemy as sa
from alembic import command
from procrastinate.schema import SchemaManager

from app.db.database import CannotOpen, Database
from app.db.migrate import alembic_config, migrate
from app.db.queue import Queue
from app.domain.days import DayState
from app.services.administration import grids, overview
from app.services.intake import held_files, upload_jobs
from tests.estimating import sql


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
        assert overview.day_load(db, grid, DayState(date(2025, 1, 15)), 0, None).imports[:3].tolist() == [1e6, 2e6, 0]
        assert "empty" in sql(db, "SELECT error FROM upload_jobs WHERE job_id = 2")[0]
        assert sql(db, "SELECT name FROM waiting_files") == ["held.csv"]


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
