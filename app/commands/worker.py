"""`gridrate worker`: background jobs, in a process of their own."""

import asyncio
from typing import Annotated

import typer

from app.commands.startup import opened
from app.commands.supervisor import stop_with_parent
from app.jobs.worker import work


def worker(supervised: Annotated[bool, typer.Option(hidden=True)] = False) -> None:
    """Run background jobs, and nothing else."""
    with opened() as service:
        if supervised:
            stop_with_parent()
        asyncio.run(work(service.db))
