"""How a worker process takes jobs: it is one registered worker, with a loop for each queue."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any

import structlog
from procrastinate.exceptions import ConnectorException
from procrastinate.jobs import Job
from procrastinate.manager import JobManager

from app.db.queue import FETCH_DELIVERY, Queue

HEARTBEAT_SECONDS = 2

log = structlog.get_logger()


class ProcessJobManager(JobManager):
    """Procrastinate's job manager, with one registration for all of a process's loops, and fair deliveries."""

    _worker_id: int
    _outcome_lost: asyncio.Event

    @asynccontextmanager
    async def registered(self) -> AsyncIterator[None]:
        """Register the process, and send heartbeats until the block ends.

        A loop ends its own heartbeats as soon as it is told to stop, so the jobs that it drains would count as lost.
        """
        self._worker_id, self._outcome_lost = await super().register_worker(), asyncio.Event()
        heartbeats = asyncio.create_task(self._send_heartbeats())
        try:
            yield
        finally:
            heartbeats.cancel()
            await super().unregister_worker(self._worker_id)

    async def register_worker(self) -> int:
        return self._worker_id

    async def unregister_worker(self, worker_id: int) -> None:
        """Leave the registration standing, since another loop may still have a job."""

    async def fetch_job(self, queues: Iterable[str] | None, worker_id: int) -> Job | None:
        if queues != [Queue.DELIVERIES]:
            return await super().fetch_job(queues, worker_id)
        rows = await self.connector.execute_query_all_async(FETCH_DELIVERY, worker_id=worker_id)
        return Job.from_row(rows[0]) if rows else None

    async def finish_job(self, *arguments: Any, **options: Any) -> None:
        with self._reporting():
            await super().finish_job(*arguments, **options)

    async def retry_job(self, *arguments: Any, **options: Any) -> None:
        with self._reporting():
            await super().retry_job(*arguments, **options)

    async def until_an_outcome_is_lost(self) -> None:
        """Return once a job's outcome could not be stored. The job counts as running until this registration ends."""
        await self._outcome_lost.wait()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except ConnectorException:
            self._outcome_lost.set()
            raise

    async def _send_heartbeats(self) -> None:
        while True:
            await asyncio.sleep(HEARTBEAT_SECONDS)
            try:
                await self.update_heartbeat(self._worker_id)
            except ConnectorException as error:
                log.warning("could not send a heartbeat", cause=str(error.__cause__ or error))
