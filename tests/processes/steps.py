"""Holding real processes at a chosen step, and waiting for them to get on."""

from contextlib import contextmanager

import sqlalchemy as sa

from tests.client import wait_for
from tests.estimating import sql


@contextmanager
def held_at(db, table, mode):
    """Lock a table, and give a function that returns once a process is stuck on it."""
    stuck = f"""
        SELECT pid FROM pg_locks WHERE relation = '{table}'::regclass AND NOT granted
            AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    """
    with db.transaction() as tx:
        tx.execute(sa.text(f"LOCK TABLE {table} IN {mode} MODE"))
        yield lambda: wait_for(lambda: sql(db, stuck))


def skip_the_silence(db):
    sql(db, "UPDATE procrastinate_workers SET last_heartbeat = now() - interval '1 minute'")


def wait_until_idle(db):
    wait_for(lambda: not sql(db, "SELECT id FROM procrastinate_jobs WHERE status IN ('todo', 'doing')"))
