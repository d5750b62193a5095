"""Closing or resettling a range of days, each in a transaction of its own."""

from collections.abc import Callable, Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import Literal

import structlog
from pydantic import BaseModel, Field

from app.db import activity, days, grids, queue, range_jobs, tariffs
from app.db.database import OUTAGES, Database
from app.domain.days import ONE_DAY, DayState
from app.domain.errors import InvalidInput, NotFound, Refusal, WrongState
from app.domain.grids import Grid
from app.domain.jobs import JobStatus
from app.domain.units import money
from app.services.fields import DecimalString
from app.services.settlement import closing
from app.services.settlement.amounts import Amount, Amounts
from app.services.settlement.auto_closing import require_no_doubt

log = structlog.get_logger()

MOST_DAYS = 3660
_AMOUNTS_A_DAY = 100

Action = Literal["close", "resettle"]


class RangeRequest(BaseModel):
    """What to do to the days from `first` to `last`. With `previewed`, only those days, and only as they were shown."""

    action: Action
    first: date
    last: date
    dry_run: bool = False
    previewed: dict[date, str] | None = None

    @property
    def days(self) -> list[date]:
        return [self.first + number * ONE_DAY for number in range((self.last - self.first).days + 1)]


class DayOutcome(BaseModel):
    """What became of one day of a range, or in a dry run what would."""

    day: date
    outcome: Literal["closed", "resettled", "passed_over"]
    reason: str | None = Field(None, description="Why the day was passed over.")
    ledger_lines: int = 0
    amount: DecimalString = Field(Decimal(0), description="What those lines sum to.")
    amounts: list[Amount] = Field([], description=f"In a dry run, those of the first {_AMOUNTS_A_DAY} customers.")
    previewed: str | None = Field(None, description="In a dry run, the token for the day's own route.")


class RangeReport(BaseModel):
    """The days of a range that have been dealt with so far."""

    action: Action
    dry_run: bool
    days: list[DayOutcome]


class RangeJob(BaseModel):
    id: int
    status: JobStatus
    request: RangeRequest
    report: RangeReport


def request_range(db: Database, grid: Grid, request: RangeRequest, *, now: datetime) -> int:
    """Queue a job for a range, and return its id. A grid's ranges run one at a time."""
    if not 0 <= (request.last - request.first).days < MOST_DAYS:
        raise InvalidInput(f"The range must run forward, over at most {MOST_DAYS:,} days. Mend from or to.")
    with db.transaction() as tx:
        job_id = queue.enqueue(tx, queue.Task.SETTLE_RANGE, grid, lock=f"ranges:{grid.id}")
        range_jobs.add(tx, grid, job_id, request.model_dump(mode="json"))
        if not request.dry_run:
            activity.add(
                tx, grid, f"range.{request.action}", now, job=job_id, **{"from": request.first, "to": request.last}
            )
    return job_id


def job_with_id(db: Database, grid: Grid, job_id: int) -> RangeJob:
    """Return a range's job and how far it has come, or raise `NotFound`."""
    with db.snapshot() as tx:
        job, stored = queue.job(tx, job_id), range_jobs.of_job(tx, grid, job_id)
    if job is None or stored is None:
        raise NotFound(f"There is no job {job_id} for a range of days. Finished jobs are forgotten after a week.")
    request = RangeRequest.model_validate(stored[0])
    report = RangeReport(action=request.action, dry_run=request.dry_run, days=stored[1])
    return RangeJob(id=job_id, status=job.status, request=request, report=report)


def run_job(db: Database, grid_id: int, job_id: int, *, clock: Callable[[], datetime]) -> None:
    """Work through a job's range, and note each day. Run again, it takes up where it stopped."""
    with db.snapshot() as tx:
        grid = grids.with_id(tx, grid_id)
    job = job_with_id(db, grid, job_id)
    done = job.report.days
    for outcome in settle_days(db, grid, job.request, clock=clock, skipping=len(done)):
        done.append(outcome)
        if outcome.outcome != "passed_over" or len(done) == len(job.request.days):
            with db.transaction() as tx:
                range_jobs.set_days(tx, grid, job_id, [each.model_dump(mode="json") for each in done])


def settle_days(
    db: Database, grid: Grid, request: RangeRequest, *, clock: Callable[[], datetime], skipping: int = 0
) -> Iterator[DayOutcome]:
    """Close or resettle each day that it applies to, oldest first, and yield what became of every day."""
    for day in request.days[skipping:]:
        try:
            yield _settle_day(db, grid, request, day, clock())
        except Refusal as refusal:
            yield DayOutcome(day=day, outcome="passed_over", reason=str(refusal))
        except OUTAGES:
            raise
        except Exception:  # a damaged day must not stop the rest
            log.exception("could not settle a day", grid=grid.name, day=str(day))
            yield DayOutcome(
                day=day, outcome="passed_over", reason="Something stored cannot be read. Run gridrate verify."
            )


def prune(db: Database) -> None:
    """Forget the ranges whose jobs the queue has forgotten."""
    with db.transaction() as tx:
        range_jobs.delete_those_without_a_job(tx)


def _settle_day(db: Database, grid: Grid, request: RangeRequest, day: date, now: datetime) -> DayOutcome:
    closes = request.action == "close"
    with db.snapshot() as tx:
        _require_applicable(days.state(tx, grid, day), closes)
        if published := closes and tariffs.in_force(tx, grid, day):
            require_no_doubt(tx, grid, day, published.terms)
    if request.previewed is not None and day not in request.previewed:
        raise WrongState("The preview passed over it.")
    previewed = request.previewed[day] if request.previewed else None
    settle = closing.close if closes else closing.resettle
    settled = settle(db, grid, day, previewed=previewed, dry_run=request.dry_run, now=now)
    if settled.token is None:
        raise WrongState("It is already closed." if closes else "Nothing has changed since it was billed.")
    return DayOutcome(
        day=day,
        outcome="closed" if closes else "resettled",
        ledger_lines=settled.ledger_lines,
        amount=money(settled.amount),
        amounts=Amounts.fields_of(settled.amounts)["amounts"][:_AMOUNTS_A_DAY],
        previewed=settled.token if request.dry_run else None,
    )


def _require_applicable(state: DayState, closes: bool) -> None:
    if state.closed == closes:
        raise WrongState("It is already closed." if closes else "It is not closed.")
    if closes and not state.metered:
        raise WrongState("It has no readings.")
