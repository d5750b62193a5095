"""Every test starts with an empty database that the migrations built, and has it to itself.

The server is an embedded one, unless GRIDRATE_TEST_DATABASE_URL names another on which databases may be created.
"""

import gc
import os
from contextlib import closing

import psycopg
import pytest
import structlog
from fastapi.testclient import TestClient
from hypothesis import HealthCheck, settings

from app.db.database import Database
from app.db.embedded import EmbeddedPostgres
from app.db.migrate import migrate
from app.main import create_app
from app.services.access.keys import ensure_first_key
from tests.client import ADMIN_KEY, Clock, GridClient
from tests.commands import Commands
from tests.databases import ReusedDatabase, new_database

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


def pytest_collection_finish():
    # What has been imported lives to the end, so the garbage collector need not go through it again and again.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def server_url(tmp_path_factory):
    if url := os.environ.get("GRIDRATE_TEST_DATABASE_URL"):
        yield url
    else:
        with EmbeddedPostgres(tmp_path_factory.mktemp("server")) as server:
            with psycopg.connect(server.url, autocommit=True) as admin:
                # The tests that crash a server start their own.
                admin.execute("ALTER SYSTEM SET fsync = off")
                admin.execute("SELECT pg_reload_conf()")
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


@pytest.fixture(scope="session")
def reused(server_url, template):
    with closing(ReusedDatabase(server_url, template)) as database:
        yield database


@pytest.fixture
def db(request, server_url, template, reused):
    """The test's database. It is a new one if other processes may outlive the test in it, or the test asks for that."""
    if "commands" in request.fixturenames or request.node.get_closest_marker("new_database"):
        with new_database(server_url, template) as url, closing(Database(url)) as db:
            yield db
    else:
        with reused.lent() as db:
            yield db


@pytest.fixture(scope="session")
def routes():
    """One app's routes, for all. FastAPI prepares a route on its first use, which takes longer than most tests."""
    return create_app(Database("")).routes


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def http(db, clock, routes):
    """An admin's client of the API, served in this process with no worker."""
    ensure_first_key(db, ADMIN_KEY, now=clock())
    app = create_app(db, clock)
    app.router.routes[:] = routes
    with TestClient(app, headers={"Authorization": f"Bearer {ADMIN_KEY}"}) as client:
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
