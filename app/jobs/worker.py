"""The worker's main loop."""

import asyncio
import signal
from contextlib import suppress

import procrastinate
import psycopg
import structlog

from app.db.database import Database
from app.db.queue import SILENT
from app.jobs.runtime import jobs
from app.jobs.upkeep import HEARTBEAT_SECONDS, requeue_orphans_forever

log = structlog.get_logger()


async def work(db: Database) -> None:
    """Run jobs until SIGTERM or SIGINT, then let those under way finish."""
    working = asyncio.create_task(_work_through_outages(db))
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, lambda: working.cancelling() or working.cancel())
    with suppress(asyncio.CancelledError):
        await working


async def _work_through_outages(db: Database) -> None:
    this = asyncio.current_task()
    while this and not this.cancelling():
        try:
            await _work_while_connected(db)
        except (procrastinate.exceptions.ConnectorException, psycopg.OperationalError) as error:
            log.warning("the worker lost the database", cause=str(error.__cause__ or error))
        await asyncio.sleep(1)


async def _autocommit(connection: psycopg.AsyncConnection) -> None:
    """Commit each of the queue's steps by itself, since each is one statement.

    In a transaction, a worker that froze or was cut off in mid-step would keep its locks, and no other could start.
    """
    await connection.set_autocommit(True)


async def _work_while_connected(db: Database) -> None:
    connector = procrastinate.PsycopgConnector(
        conninfo=db.conninfo, configure=_autocommit, min_size=1, max_size=4, timeout=5
    )
    with jobs.replace_connector(connector):
        async with jobs.open_async():
            sweeper = asyncio.create_task(requeue_orphans_forever(db))
            try:
                await jobs.run_worker_async(
                    concurrency=2,
                    additional_context={"db": db},
                    fetch_job_polling_interval=1,
                    update_heartbeat_interval=HEARTBEAT_SECONDS,
                    stalled_worker_timeout=SILENT.total_seconds(),
                    install_signal_handlers=False,
                )
            finally:
                sweeper.cancel()
