"""Closing or resettling a range of days: first as a dry run, and then just as that showed."""

from fastapi import Response
from pydantic import BaseModel

from app.domain.errors import WrongState
from app.domain.jobs import JobStatus
from app.services.fields import LocalDay
from app.services.settlement import ranges
from app.web import forms
from app.web.fields import Number
from app.web.rendering import redirect
from app.web.routing import page_router
from app.web.visits import GRID, Operator

router = page_router(GRID + "/ranges")


class _Range(BaseModel):
    action: ranges.Action
    first: LocalDay
    last: LocalDay


@router.post("")
def preview_range(visit: Operator) -> Response:
    request = ranges.RangeRequest(**vars(forms.parsed(_Range, visit.form.fields)), dry_run=True)
    return redirect(visit.at("ranges", ranges.request_range(visit.db, visit.grid, request, now=visit.now)))


@router.get("/{id}")
def range_page(visit: Operator, id: Number) -> Response:
    return visit.page("range", job=ranges.job_with_id(visit.db, visit.grid, id))


@router.post("/{id}")
def settle_range(visit: Operator, id: Number) -> Response:
    shown = ranges.job_with_id(visit.db, visit.grid, id)
    if not (shown.request.dry_run and shown.status is JobStatus.SUCCEEDED):
        raise WrongState("This is no finished preview. Preview the range from the calendar.")
    tokens = {day.day: day.previewed for day in shown.report.days if day.previewed}
    request = shown.request.model_copy(update={"dry_run": False, "previewed": tokens})
    return redirect(visit.at("ranges", ranges.request_range(visit.db, visit.grid, request, now=visit.now)))
