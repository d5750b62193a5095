"""The worker's main loop."""

import asyncio
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import procrastinate
import structlog

from app.db.connections import Connection, configure_for_queue
from app.db.database import OUTAGES, Database
from app.db.queue import SILENT, Queue
from app.jobs.runtime import jobs, manager
from app.jobs.upkeep import requeue_orphans_forever

log = structlog.get_logger()


@dataclass(frozen=True)
class _Loop:
    """A queue, with how many of its jobs run at once and how often it is polled."""

    queue: Queue
    concurrency: int
    polling_seconds: float


_LOOPS = (
    _Loop(Queue.DEFAULT, concurrency=2, polling_seconds=1),
    # A delivery only waits, so many can run. It polls often, since nothing announces that a receiver has room again.
    _Loop(Queue.DELIVERIES, concurrency=256, polling_seconds=0.25),
)


async def work(db: Database) -> None:
    """Run jobs until SIGTERM or SIGINT, then let those under way finish."""
    # Any job may need a thread, if only to look up a host's name, and must not wait for another's. Two are for upkeep.
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(sum(loop.concurrency for loop in _LOOPS) + 2))
    working = asyncio.create_task(_work_through_outages(db))
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, lambda: working.cancelling() or working.cancel())
    with suppress(asyncio.CancelledError):
        await working


async def _work_through_outages(db: Database) -> None:
    """Run jobs until cancelled, and reconnect whenever the database is lost."""
    this = asyncio.current_task()
    while this and not this.cancelling():
        try:
            await _work_while_connected(db)
        except (procrastinate.exceptions.ConnectorException, *OUTAGES) as error:
            log.warning("the worker lost the database", cause=str(error.__cause__ or error))
        await asyncio.sleep(1)


async def _work_while_connected(db: Database) -> None:
    pooled = (await asyncio.to_thread(_primary, db)).pooled

    async def address() -> str:
        return (await asyncio.to_thread(_primary, db)).address

    connector = procrastinate.PsycopgConnector(
        conninfo=address, configure=partial(configure_for_queue, pooled=pooled), min_size=1, max_size=4, timeout=5
    )
    with jobs.replace_connector(connector):
        async with jobs.open_async(), manager.registered():
            sweeper = asyncio.create_task(requeue_orphans_forever(db))
            # A pooler cannot pass notifications on, so behind one the loops only poll.
            loops = [asyncio.create_task(_run(loop, db, listen=not pooled)) for loop in _LOOPS]
            loops.append(asyncio.create_task(manager.until_an_outcome_is_lost()))
            try:
                await asyncio.wait(loops, return_when=asyncio.FIRST_COMPLETED)
            finally:
                sweeper.cancel()
                await _drain(loops)


def _primary(db: Database) -> Connection:
    """Find the primary, and return the connection that did, closed."""
    with db.servers.connect() as connection:
        return connection


async def _run(loop: _Loop, db: Database, *, listen: bool) -> None:
    await jobs.run_worker_async(
        queues=[loop.queue],
        concurrency=loop.concurrency,
        additional_context={"db": db},
        fetch_job_polling_interval=loop.polling_seconds,
        listen_notify=listen,
        stalled_worker_timeout=SILENT.total_seconds(),
        install_signal_handlers=False,
    )


async def _drain(loops: list[asyncio.Task[None]]) -> None:
    """Stop the loops, wait until their jobs have finished, and raise the first error that ended one."""
    for loop in loops:
        loop.cancel()
    while not all(loop.done() for loop in loops):
        with suppress(asyncio.CancelledError):  # a signal in the meantime is seen by `_work_through_outages`
            await asyncio.wait(loops)
    for error in [loop.exception() for loop in loops if not loop.cancelled()]:
        if error:
            raise error
