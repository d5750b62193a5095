"""`gridrate` in a process that is forked from one which has already imported it. That saves a second or two a start."""

import multiprocessing
import os
import subprocess

from app.cli import cli

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(
    ["pytest", "app.commands.serve", "app.commands.maintenance", "app.commands.worker", "app.jobs.webhooks"]
)


class Forked(_SERVER.Process):
    """A started command, with those of `subprocess.Popen`'s methods that the tests use."""

    def __init__(self, arguments, env, cwd, stdout, stderr):
        super().__init__(target=_run, args=(arguments, env, cwd, stdout, stderr))
        self.start()

    def poll(self):
        return self.exitcode

    def send_signal(self, number):
        if self.is_alive():
            os.kill(self.pid, number)

    def wait(self, seconds):
        self.join(seconds)
        if self.exitcode is None:
            raise subprocess.TimeoutExpired(self.name, seconds)
        return self.exitcode


def _run(arguments, env, cwd, stdout, stderr):
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    for descriptor, path in (1, stdout), (2, stderr):
        with path.open("a") as file:
            os.dup2(file.fileno(), descriptor)
    cli(arguments, prog_name="gridrate")
