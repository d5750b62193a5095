"""Every test gets a database of its own, cloned from one that the migrations built.

The server is an embedded one, unless GRIDRATE_TEST_DATABASE_URL names another on which databases may be created.
"""

import os
import uuid
from contextlib import contextmanager

import psycopg
import pytest
import structlog
from fastapi.testclient import TestClient
from hypothesis import HealthCheck, settings
from psycopg.conninfo import make_conninfo

from app.db.database import Database
from app.db.embedded import EmbeddedPostgres
from app.db.migrate import migrate
from app.main import create_app
from app.services.access.keys import ensure_first_key
from tests.client import ADMIN_KEY, Clock, GridClient
from tests.commands import Commands

# A property test that uses the database makes a new grid for each example, so the examples can share the fixtures.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")
structlog.configure(processors=[structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)])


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


@pytest.fixture(scope="session")
def server_url(tmp_path_factory):
    if url := os.environ.get("GRIDRATE_TEST_DATABASE_URL"):
        yield url
    else:
        with EmbeddedPostgres(tmp_path_factory.mktemp("server")) as server:
            yield server.url


@pytest.fixture(scope="session")
def template(server_url):
    with new_database(server_url) as url:
        db = Database(url)
        migrate(db)
        db.close()
        yield psycopg.conninfo.conninfo_to_dict(url)["dbname"]


@pytest.fixture
def empty_database_url(server_url):
    with new_database(server_url) as url:
        yield url


@pytest.fixture
def db(server_url, template):
    with new_database(server_url, template) as url:
        db = Database(url)
        yield db
        db.close()


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def http(db, clock):
    """An admin's client of the API, served in this process with no worker."""
    ensure_first_key(db, ADMIN_KEY, now=clock())
    with TestClient(create_app(db, clock), headers={"Authorization": f"Bearer {ADMIN_KEY}"}) as client:
        yield client


@pytest.fixture
def grid(http):
    return GridClient(http)


@pytest.fixture
def commands(tmp_path):
    """Runs `gridrate` as real processes, on an embedded database unless given GRIDRATE_DATABASE_URL."""
    running = Commands(tmp_path)
    yield running
    running.stop_all()
