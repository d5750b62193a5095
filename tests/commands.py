"""The `gridrate` command, run as real processes that are all stopped when the test ends."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import httpx

from tests.client import ADMIN_KEY, wait_for
from tests.forked import Forked

GRIDRATE = Path(sys.executable).with_name("gridrate")


@dataclass
class Running:
    process: Forked | subprocess.Popen
    output: Path
    log: Path
    http: httpx.Client | None = None

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(90)


class Commands:
    def __init__(self, folder):
        self.folder = folder
        self.data_dir = folder / "data"
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("GRIDRATE_")}
        self.env = inherited | {"GRIDRATE_DATA_DIR": str(self.data_dir), "GRIDRATE_ADMIN_KEY": ADMIN_KEY}
        self.env.pop("PYTHONDONTWRITEBYTECODE", None)  # or every process would compile the package again
        self._started, self._numbers = [], count()

    def use(self, db):
        """Run every later command on a test's own database."""
        self.env["GRIDRATE_DATABASE_URL"] = db.conninfo
        return self

    def run(self, *arguments, **env):
        """Run a command to its end."""
        running = self.start(*arguments, **env)
        status = running.process.wait(300)
        return subprocess.CompletedProcess(arguments, status, running.output.read_text(), running.log.read_text())

    def start(self, *arguments, forked=True, **env):
        """Start a command, and leave it running. Unless it is `forked`, it is the installed one, and slow to start."""
        number = next(self._numbers)
        output, log = (self.folder / f"{number}.{name}" for name in ("out", "log"))
        assert not forked or all(name.startswith("GRIDRATE_") for name in env), "others may be read only on import"
        arguments, env = list(map(str, arguments)), self.env | env
        with output.open("w") as stdout, log.open("w") as stderr:
            if forked:
                process = Forked(arguments, env, self.folder, output, log)
            else:
                process = subprocess.Popen(
                    [GRIDRATE, *arguments], env=env, cwd=self.folder, stdout=stdout, stderr=stderr
                )
        self._started.append(running := Running(process, output, log))
        return running

    def serve(self, *arguments, **env):
        """Start `gridrate serve`, wait until it is ready, and give it an admin's client."""
        port = free_port()
        running = self.start("serve", "--port", port, *arguments, **env)
        headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
        running.http = httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=90, trust_env=False)
        wait_for(lambda: is_ready(running))
        return running

    def stop_all(self):
        for running in self._started:
            running.process.terminate()
        for running in self._started:
            try:
                running.process.wait(90)
            finally:
                running.process.kill()
            if running.http:
                running.http.close()
        if (self.data_dir / "postgres" / "postmaster.pid").exists():
            self.run("migrate", GRIDRATE_DATABASE_URL="")  # adopts a server that a killed process left, and stops it


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_ready(running):
    assert running.process.poll() is None, running.log.read_text()
    with suppress(httpx.TransportError):
        return running.http.get("/readyz").is_success
