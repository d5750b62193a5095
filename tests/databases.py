"""Databases for tests: a new one, or one that is emptied and used again."""

import copy
import uuid
from contextlib import ExitStack, contextmanager

import psycopg
from psycopg.conninfo import make_conninfo

from app.db.database import Database

# Changes with the schema, the database's settings and the planner's statistics, and when a table has grown large.
_FINGERPRINT = """
    SELECT md5(string_agg(state, ' ' ORDER BY state)) FROM (
        SELECT concat_ws(':', xmin, reltuples, pg_relation_size(oid) / 2 ^ 19 >= 1) FROM pg_class
            WHERE relnamespace = 'public'::regnamespace
        UNION ALL SELECT xmin::text FROM pg_attribute WHERE attrelid >= 16384
        UNION ALL SELECT xmin::text FROM pg_constraint
        UNION ALL SELECT xmin::text FROM pg_trigger
        UNION ALL SELECT xmin::text FROM pg_proc WHERE oid >= 16384
        UNION ALL SELECT xmin::text FROM pg_database WHERE datname = current_database()
        UNION ALL SELECT xmin::text FROM pg_db_role_setting
        UNION ALL SELECT xmin::text FROM alembic_version
    ) AS catalogue (state)
"""
_STEPS_THAT_EMPTY = """
    SELECT format(CASE relkind WHEN 'r' THEN 'DELETE FROM %I' ELSE 'SELECT setval(%L, 1, false)' END, relname)
    FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'S') AND relname <> 'alembic_version'
"""


@contextmanager
def new_database(server_url, template="template0"):
    name = f"gridrate_test_{uuid.uuid4().hex}"
    with psycopg.connect(server_url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name} TEMPLATE {template} ENCODING 'UTF8'")
    try:
        yield make_conninfo(server_url, dbname=name)
    finally:
        with psycopg.connect(server_url, autocommit=True) as admin:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


class ReusedDatabase:
    """Lends a clone of the template to one test after another, with its connections and compiled queries warm.

    Its rows are deleted after each test. If the test changed anything but rows, the next gets a new clone.
    """

    def __init__(self, server_url, template):
        self._source, self._held, self._db = (server_url, template), ExitStack(), None

    @contextmanager
    def lent(self):
        if self._db is None:
            self._clone()
        try:
            yield copy.copy(self._db)  # what the product remembers about a database, it remembers by this object
        finally:
            if not self._emptied():
                self.close()

    def close(self):
        self._db = None
        self._held.close()

    def _clone(self):
        url = self._held.enter_context(new_database(*self._source))
        self._db = Database(url)
        self._held.callback(self._db.close)
        self._cleaner = self._held.enter_context(psycopg.connect(url, autocommit=True, options="-c lock_timeout=1s"))
        self._as_cloned = self._cleaner.execute(_FINGERPRINT).fetchone()
        self._emptying = ";".join(step for (step,) in self._cleaner.execute(_STEPS_THAT_EMPTY))

    def _emptied(self):
        try:
            if self._db.engine.pool.checkedout() or self._cleaner.execute(_FINGERPRINT).fetchone() != self._as_cloned:
                return False
            # No triggers then fire: neither the foreign keys nor the ledger's guard. It takes a superuser.
            self._cleaner.execute(f"SET session_replication_role = replica; {self._emptying}")
        except psycopg.Error:
            return False
        return True
