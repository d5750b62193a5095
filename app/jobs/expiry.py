"""The job that deletes expired sign-ins and links, and files that nobody confirmed."""

from datetime import UTC, datetime

from procrastinate import JobContext

from app.jobs.runtime import database, jobs
from app.services.access import links, sign_ins
from app.services.intake import held_files


@jobs.periodic(cron="37 * * * *")
@jobs.task(name="prune_expired", pass_context=True, lock="prune_expired")
def prune_expired(context: JobContext, timestamp: int) -> None:
    now = datetime.now(UTC)
    sign_ins.prune(database(context), now=now)
    links.prune(database(context), now=now)
    held_files.prune(database(context), now=now)
