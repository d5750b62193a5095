"""The Procrastinate app on which tasks are registered, and what a task needs of its worker."""

from typing import cast

import procrastinate

from app.db.database import Database
from app.jobs.manager import ProcessJobManager

# The worker swaps in a connector for the database in use.
jobs = procrastinate.App(
    connector=procrastinate.PsycopgConnector(),
    import_paths=[
        f"app.jobs.{topic}"
        for topic in ("analysis", "attention", "closing", "estimates", "expiry", "upkeep", "uploads", "webhooks")
    ],
    # After downtime, each periodic task runs once at the start, however long ago its last turn was due.
    periodic_defaults={"max_delay": 24 * 3600},
)
manager = jobs.job_manager = ProcessJobManager(jobs.connector)

RETRIES = 5
RETRY = procrastinate.RetryStrategy(max_attempts=RETRIES, exponential_wait=2)


def database(context: procrastinate.JobContext) -> Database:
    """Return the database of the worker that runs the job."""
    return cast(Database, context.additional_context["db"])
