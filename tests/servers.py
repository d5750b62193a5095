"""Postgres servers on loopback ports, with standbys, and PgBouncer. Each is stopped when its block ends."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil
import psycopg
import pytest

from app.db.database import Database
from app.db.migrate import migrate
from app.db.postgres_programs import Launcher, discard_if_copied, reachable_programs, server_account
from tests.client import wait_for
from tests.commands import free_port

PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
needs_pgbouncer = pytest.mark.skipif(
    not PGBOUNCER and not os.environ.get("CI"), reason="nothing was tried behind a pooler: install pgbouncer"
)
PASSWORD = "right"

_SETTINGS = {"listen_addresses": "127.0.0.1", "unix_socket_directories": "", "fsync": "off", "wal_keep_size": "64MB"}
_WHO_GETS_IN = """
host all postgres 127.0.0.1/32 trust
host replication postgres 127.0.0.1/32 trust
host all all 127.0.0.1/32 scram-sha-256
"""


def url_of(*hosts, user="gridrate", password=PASSWORD, name="gridrate", query=""):
    """Return the URL that an operator would write for these servers or poolers."""
    return f"postgresql://{user}:{password}@{','.join(f'127.0.0.1:{host.port}' for host in hosts)}/{name}{query}"


class Postgres:
    def __init__(self, launcher, settings):
        self.port, self._launcher, self._settings = free_port(), launcher, _SETTINGS | settings

    def start(self):
        options = [f"--{name}={value}" for name, value in (self._settings | {"port": self.port}).items()]
        with self._launcher.cluster_path.with_suffix(".log").open("ab") as log:
            self._process = self._launcher.start("postgres", *options, log=log)
        wait_for(lambda: _answers(url_of(self, user="postgres", name="postgres"), self._process))
        return self

    def stop(self, how=signal.SIGINT):
        self._process.send_signal(how)
        self._process.wait(90)

    def signal_all(self, number):
        """Send a signal to the server and to each of its processes, and return them."""
        server = psutil.Process(self._process.pid)
        server.suspend()  # so that it starts no more
        processes = [server, *server.children()]
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
        return processes

    def kill(self):
        if self._process.poll() is None:
            self.signal_all(signal.SIGKILL)
            self._process.wait(90)

    def sql(self, statement, name="gridrate"):
        """Run a statement as the superuser, and return its first column."""
        with psycopg.connect(url_of(self, user="postgres", name=name), autocommit=True) as admin:
            cursor = admin.execute(statement)
            return [row[0] for row in cursor] if cursor.description else []

    def configure(self, **settings):
        for name, value in settings.items():
            self.sql(f"ALTER SYSTEM SET {name} = '{value}'")
        self.sql("SELECT pg_reload_conf()")

    def follow(self, primary):
        self.configure(primary_conninfo=f"host=127.0.0.1 port={primary.port} user=postgres" if primary else "")
        wait_for(lambda: self.sql("SELECT status FROM pg_stat_wal_receiver") == (["streaming"] if primary else []))

    def catch_up_with(self, primary):
        [position] = primary.sql("SELECT pg_current_wal_flush_lsn()")
        wait_for(lambda: self.sql(f"SELECT pg_last_wal_replay_lsn() >= '{position}'") == [True])

    @contextmanager
    def paused(self):
        self.sql("SELECT pg_wal_replay_pause()")
        wait_for(lambda: self.sql("SELECT pg_get_wal_replay_pause_state()") == ["paused"])
        yield
        self.sql("SELECT pg_wal_replay_resume()")


class Servers:
    """Starts copies of one cluster. Its database is migrated, and belongs to a role that has no other rights."""

    def __init__(self, held):
        self._folder, self._numbers, self._programs = _open_folder(held), count(), None
        launcher = self._launcher(held, self._folder / "template")
        held.callback(discard_if_copied, launcher.programs)
        with (self._folder / "initdb.log").open("wb") as log:
            options = "--username=postgres", "--encoding=UTF8", "--locale=C", "--no-sync", "--wal-segsize=1"
            assert launcher.start("initdb", *options, log=log).wait() == 0
        (launcher.cluster_path / "pg_hba.conf").write_text(_WHO_GETS_IN)
        server = Postgres(launcher, {}).start()
        try:
            server.sql(f"CREATE ROLE gridrate LOGIN PASSWORD '{PASSWORD}'", "postgres")
            server.sql("CREATE DATABASE gridrate OWNER gridrate", "postgres")
            with closing(Database(url_of(server))) as db:
                migrate(db)
        finally:
            server.stop()

    @contextmanager
    def started(self, *, following=None, **settings):
        """Start a primary, or a standby that streams from one."""
        with ExitStack() as held:
            folder = self._folder / str(next(self._numbers))
            subprocess.run(["cp", "-a", self._folder / "template", folder], check=True)
            held.callback(shutil.rmtree, folder, ignore_errors=True)
            if following:
                (folder / "standby.signal").touch()
            server = Postgres(self._launcher(held, folder), settings).start()
            held.callback(server.kill)
            if following:
                server.follow(following)
            yield server

    def _launcher(self, held, folder):
        folder.mkdir(mode=0o700, exist_ok=True)
        if os.geteuid() == 0:
            os.chown(folder, server_account().pw_uid, server_account().pw_gid)
        descriptor = os.open(folder, os.O_RDONLY)
        held.callback(os.close, descriptor)
        self._programs = self._programs or reachable_programs(descriptor)
        return Launcher(self._programs, folder, descriptor)


class Pooler:
    def __init__(self):
        self.port = free_port()


@contextmanager
def pgbouncer(server, **settings):
    """Run PgBouncer in transaction mode before a server, with its defaults for all else."""
    with ExitStack() as held:
        folder, pooler = _open_folder(held), Pooler()
        (folder / "users").write_text(f'"gridrate" "{PASSWORD}"\n')
        given = {"listen_addr": "127.0.0.1", "listen_port": pooler.port, "unix_socket_dir": ""}
        given |= {"auth_file": folder / "users", "pool_mode": "transaction", **settings}
        lines = ["[databases]", f"* = host=127.0.0.1 port={server.port}", "[pgbouncer]"]
        (folder / "ini").write_text("\n".join([*lines, *(f"{name} = {value}" for name, value in given.items()), ""]))
        user = ["--user", server_account().pw_name] if os.geteuid() == 0 else []
        process = subprocess.Popen([PGBOUNCER or "pgbouncer", "--quiet", *user, folder / "ini"])
        held.callback(process.wait, 90)
        held.callback(process.kill)
        wait_for(lambda: _answers(url_of(pooler), process))
        yield pooler


def _open_folder(held):
    """Make a temporary folder that the servers' account can enter, as it cannot pytest's."""
    folder = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="gridrate-test-")))
    folder.chmod(0o755)
    return folder


def _answers(url, process):
    assert process.poll() is None, "the server has ended"
    with suppress(psycopg.OperationalError), psycopg.connect(url):
        return True
