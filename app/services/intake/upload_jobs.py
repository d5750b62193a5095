"""Storing a file of readings in a job, for senders who cannot wait for the answer."""

from collections.abc import Callable, Collection, Container
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime
from tempfile import TemporaryFile
from typing import BinaryIO

from pydantic import TypeAdapter

from app.db import grids, queue, upload_jobs, upload_log
from app.db.database import Database, Transaction
from app.domain.errors import InvalidInput, Refusal, quoted
from app.domain.grids import Grid
from app.domain.uploads import Receipt, Sender
from app.formats import ReadingOptions, read_readings
from app.services.intake.readings import store_file
from app.services.intake.reports import ReadingsReport
from app.services.progress import BackgroundProgress
from app.services.writing import writing

_REPORT = TypeAdapter(ReadingsReport)
_FORGOTTEN = "The details were removed when a customer was erased, since they may have quoted their readings."


def accept(
    db: Database, grid: Grid, source: BinaryIO, options: ReadingOptions, *, sender: Sender, dry_run: bool, now: datetime
) -> int:
    """Keep the file, and return the id of the job that will store it. It ranks among the uploads as of now."""
    given = options.model_dump(mode="json", include=set(ReadingOptions.model_fields), exclude_none=True)
    with db.transaction() as tx:
        job_id = queue.enqueue(tx, queue.Task.STORE_UPLOAD, grid, lock=f"uploads:{grid.id}")
        upload_jobs.add(tx, grid, job_id, source, given, dry_run, upload_log.receipt(tx, sender, now))
    return job_id


def store(db: Database, grid_id: int, job_id: int, *, clock: Callable[[], datetime]) -> None:
    """Store the job's file, or record why it is refused."""
    with db.snapshot() as tx:
        grid = grids.with_id(tx, grid_id)
    try:
        _store_once(db, grid, job_id, clock)
    except Refusal as refusal:
        offers = refusal.options if isinstance(refusal, InvalidInput) else None
        with db.transaction() as tx:
            upload_jobs.finish(tx, grid, job_id, error=str(refusal), offers=offers, now=clock())


def forget_readings(tx: Transaction, grid: Grid, meters: Collection[str], days: Container[date]) -> None:
    """Take whatever may quote a reading out of the finished jobs that may concern these meters' days.

    A report need not name the meters that it sums by the hour, so any for those days loses its details. An outcome
    with no days does if it names one of the meters.
    """

    def names_one(*texts: str) -> bool:
        return any(spelled in text for text in texts for meter in meters for spelled in (quoted(meter), repr(meter)))

    for job_id in upload_jobs.finished(tx, grid):
        if not (job := upload_jobs.of_job(tx, grid, job_id)):
            continue
        theirs = job.options.get("customer") in meters
        if job.error and (theirs or names_one(job.error)):
            upload_jobs.replace_outcome(tx, grid, job_id, error=f"The file was refused. {_FORGOTTEN}")
        elif job.report:
            report = _REPORT.validate_python(job.report)
            if any(each.day in days for each in report.days) or (
                not report.days and (theirs or names_one(*report.warnings))
            ):
                bare = replace(report, warnings=[_FORGOTTEN], skipped_rows=[], suspect=[], import_kwh_by_hour=[])
                upload_jobs.replace_outcome(tx, grid, job_id, report=_REPORT.dump_python(bare, mode="json"))


def prune(db: Database) -> None:
    with db.transaction() as tx:
        upload_jobs.delete_those_without_a_job(tx)


def _store_once(db: Database, grid: Grid, job_id: int, clock: Callable[[], datetime]) -> None:
    """Store the file unless that has been done. The outcome commits with the readings."""
    with TemporaryFile() as source:
        with db.snapshot() as tx:
            upload = upload_jobs.of_job(tx, grid, job_id)
            upload_jobs.copy_file(tx, grid, job_id, source)
        if upload is None or upload.finished_at:
            return
        source.seek(0)
        file = read_readings(source, grid.calendar, ReadingOptions.model_validate(upload.options))

    def show(done: int, total: int) -> None:
        with db.transaction() as visible_at_once:
            upload_jobs.note_progress(visible_at_once, grid, job_id, done, total)

    # To wait for a second connection while holding one would deadlock a pooler that has none left.
    with closing(BackgroundProgress(show)) as progress, writing(db, grid) as (tx, grid):
        if (latest := upload_jobs.of_job(tx, grid, job_id)) and not latest.finished_at:
            receipt = Receipt(upload.upload, upload.received_at, Sender(upload.key, upload.name))
            report = store_file(tx, grid, file, receipt, dry_run=upload.dry_run, progress=progress, now=clock())
            if progress.latest:
                upload_jobs.note_progress(tx, grid, job_id, *progress.latest)
            upload_jobs.finish(tx, grid, job_id, report=_REPORT.dump_python(report, mode="json"), now=clock())
