"""What those who run the service ask of it: is it ready, and how is a job doing?"""

import sqlalchemy as sa

from app.db import queue
from app.db.database import Database
from app.domain.errors import NotFound


def check_database(db: Database) -> None:
    """Raise one of `app.db.database.OUTAGES` unless the database answers."""
    with db.snapshot() as tx:
        tx.execute(sa.select(1))


def job_with_id(db: Database, job_id: int) -> queue.Job:
    with db.snapshot() as tx:
        job = queue.job(tx, job_id)
    if job is None:
        raise NotFound(f"There is no job {job_id}. Finished jobs are forgotten after a week.")
    return job
