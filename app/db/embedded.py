"""A private Postgres in the data folder, shared by every gridrate process that opens that folder.

The first to come starts it and the last to leave stops it. They agree through three `flock`s, which the kernel
releases however a process ends, so nothing is left to clean up by hand after `kill -9`:

- the data folder, held while starting or stopping;
- the cluster's `PG_VERSION`, shared by all who use the server;
- the cluster folder, inherited by Postgres, and so held for as long as any of its processes lives.

The server listens on no port. Its socket lies in the cluster folder, which only its owner and root can enter.
"""

import fcntl
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

import psycopg
from psycopg.conninfo import make_conninfo

from app.db.connections import CannotOpen
from app.db.postgres_programs import MAJOR_VERSION, Launcher, discard_if_copied, reachable_programs, server_account

CLUSTER = "postgres"
_PATIENCE_SECONDS = 600  # crash recovery replays up to max_wal_size of log
_SOCKET = ".s.PGSQL.5432"
_LONGEST_SOCKET_PATH = 103
_SERVER_SETTINGS = {
    "listen_addresses": "",
    "unix_socket_directories": ".",
    "unix_socket_permissions": "0700",
    "shared_buffers": "256MB",
    "max_wal_size": "2GB",
    "log_checkpoints": "off",
}


def has_cluster(data_dir: Path) -> bool:
    return os.access(data_dir.expanduser() / CLUSTER, os.F_OK)


class EmbeddedPostgres:
    """Use as a context manager: inside it, `url` leads to a running server."""

    url: str

    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir.expanduser().resolve()
        self._cluster = self._data_dir / CLUSTER
        self._log = self._data_dir / "postgres.log"
        self._held = ExitStack()
        self._child: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        try:
            with ExitStack() as held:
                self._data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
                with self._in_control():
                    if not self._cluster.exists():
                        self._create_cluster()
                    self._check_version()
                    self._users = held.enter_context(_opened(self._cluster / "PG_VERSION"))
                    fcntl.flock(self._users, fcntl.LOCK_SH)
                self.url = self._conninfo(held.enter_context(_opened(self._cluster)))
                held.callback(self._leave)
                self.ensure_running()
                self._held = held.pop_all()
        except OSError as error:
            raise CannotOpen(
                f"The data folder {self._data_dir} cannot be used ({error}). "
                "Run as the user who created it, or set GRIDRATE_DATA_DIR to a folder that you can write to."
            ) from error
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def ensure_running(self) -> None:
        """Return once the server accepts connections, starting it if need be."""
        with self._in_control():
            started = False
            for _ in _polling():
                if self._is_alive():
                    if self._accepts_connections():
                        return
                elif started:
                    break
                else:
                    self._start()
                    started = True
        raise self._failure("start")

    def _leave(self) -> None:
        with self._in_control():
            if not _try_lock(self._users):
                return
            if self._is_alive():
                with suppress(FileNotFoundError, ProcessLookupError):
                    postmaster = int((self._cluster / "postmaster.pid").read_text().partition("\n")[0])
                    os.kill(postmaster, signal.SIGINT)  # Postgres's "fast" shutdown
            if all(self._is_alive() for _ in _polling()):
                raise self._failure("stop")
            self._clear_remains()
            fcntl.flock(self._users, fcntl.LOCK_UN)

    def _create_cluster(self) -> None:
        # Built under another name, so that a crash cannot leave half a cluster in place.
        draft = self._cluster.with_suffix(".new")
        if draft.exists():
            with _opened(draft) as abandoned:
                fcntl.flock(abandoned, fcntl.LOCK_EX)  # its initdb may have outlived the process that started it
                shutil.rmtree(draft)
        draft.mkdir(mode=0o700)
        if os.geteuid() == 0:
            account = server_account()
            os.chown(draft, account.pw_uid, account.pw_gid)
        with self._launcher(draft) as launcher, self._log.open("ab") as log:
            options = ("--username=gridrate", "--auth=trust", "--encoding=UTF8", "--locale=C", "--data-checksums")
            failed = launcher.start("initdb", *options, log=log).wait()
            discard_if_copied(launcher.programs)
        if failed:
            raise self._failure("create its cluster")
        draft.rename(self._cluster)

    def _start(self) -> None:
        self._clear_remains()
        with self._launcher(self._cluster) as launcher, self._log.open("ab") as log:
            (self._data_dir / "programs").symlink_to(launcher.programs)
            settings = [f"--{name}={value}" for name, value in _SERVER_SETTINGS.items()]
            self._child = launcher.start("postgres", *settings, log=log)

    def _clear_remains(self) -> None:
        """Remove what a dead server left. Postgres would trust its pid files if another process had taken the pid."""
        if self._child:
            self._child.wait()
        for name in ("postmaster.pid", f"{_SOCKET}.lock"):
            (self._cluster / name).unlink(missing_ok=True)
        programs = self._data_dir / "programs"
        if programs.is_symlink():
            discard_if_copied(programs.readlink())
            programs.unlink()

    @contextmanager
    def _launcher(self, cluster_path: Path) -> Iterator[Launcher]:
        self._log.touch(mode=0o600)
        with _opened(cluster_path) as cluster:
            fcntl.flock(cluster, fcntl.LOCK_EX)
            yield Launcher(reachable_programs(cluster), cluster_path, cluster)

    @contextmanager
    def _in_control(self) -> Iterator[None]:
        with _opened(self._data_dir) as folder:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield

    def _is_alive(self) -> bool:
        with _opened(self._cluster) as cluster:
            return not _try_lock(cluster)

    def _accepts_connections(self) -> bool:
        return psycopg.pq.PGconn.ping(self.url.encode()) == psycopg.pq.Ping.OK

    def _conninfo(self, cluster: int) -> str:
        host = str(self._cluster)
        if len(os.fsencode(self._cluster / _SOCKET)) > _LONGEST_SOCKET_PATH or "," in host:
            host = f"/proc/{os.getpid()}/fd/{cluster}"
            if not Path(host).exists():
                raise CannotOpen(f"{self._cluster} cannot hold a socket. Set GRIDRATE_DATA_DIR to a shorter path.")
        return make_conninfo(host=host, port=5432, user="gridrate", dbname="postgres", connect_timeout=5)

    def _check_version(self) -> None:
        found = (self._cluster / "PG_VERSION").read_text().strip()
        if found != str(MAJOR_VERSION):
            raise CannotOpen(
                f"{self._cluster} was made by Postgres {found}, and the embedded server is {MAJOR_VERSION}. "
                f"Serve it with Postgres {found}, and point GRIDRATE_DATABASE_URL at that."
            )

    def _failure(self, verb: str) -> CannotOpen:
        last_lines = "\n".join(self._log.read_text(errors="replace").splitlines()[-8:])
        return CannotOpen(f"The embedded Postgres could not {verb}. {self._log} ends:\n{last_lines}")


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _polling() -> Iterator[None]:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        yield
        time.sleep(0.05)
