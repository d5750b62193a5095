from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib.resources import files

import pytest
import sqlalchemy as sa
from alembic import command
from procrastinate.schema import SchemaManager

from app.db.database import CannotOpen, Database
from app.db.migrate import alembic_config, migrate
from app.db.queue import Queue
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
