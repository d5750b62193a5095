"""Keeping the worker and the embedded database alive beside the API, and stopping the worker with it."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import structlog

from app.commands.startup import Opened
from app.db.connections import CannotOpen

_GRACE_SECONDS = 20

log = structlog.get_logger()


@contextmanager
def supervised(service: Opened, *, with_worker: bool) -> Iterator[None]:
    """Restart the worker or the embedded database if it dies, for as long as the block runs."""
    stopping = threading.Event()
    thread = threading.Thread(target=_supervise, args=(service, with_worker, stopping))
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def stop_with_parent() -> None:
    """Stop this worker when its standard input closes, which happens however its supervisor ends."""

    def watch() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


def _supervise(service: Opened, with_worker: bool, stopping: threading.Event) -> None:
    worker = _start_worker(service) if with_worker else None
    while not stopping.wait(1):
        if service.embedded:
            try:
                service.embedded.ensure_running()
            except CannotOpen as error:
                log.error("the embedded database is down", cause=str(error))
        if worker and worker.poll() is not None:
            log.error("the worker died, and is started again", status=worker.returncode)
            worker = _start_worker(service)
    if worker:
        try:
            worker.communicate(timeout=_GRACE_SECONDS)  # closes its input
        except subprocess.TimeoutExpired:
            log.warning("the worker did not finish its job in time; the next one will run it again")
            worker.kill()
            worker.wait()


def _start_worker(service: Opened) -> subprocess.Popen[bytes]:
    settings = service.settings
    environment = os.environ | {"GRIDRATE_DATA_DIR": str(settings.data_dir), "GRIDRATE_LOG_LEVEL": settings.log_level}
    # -P: a folder named "app" in the current directory must not stand in for ours.
    command = [sys.executable, "-P", "-m", "app", "worker", "--supervised"]
    return subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, start_new_session=True)
