"""Previewing a day, then closing it or resettling it."""

from fastapi import Response
from pydantic import BaseModel

from app.domain.errors import WrongState
from app.services.fields import LocalDay
from app.services.settlement import closing, preview
from app.web import forms
from app.web.pages.days import summary_of
from app.web.rendering import redirect
from app.web.routing import page_router
from app.web.visits import DAY, Operator, OperatorWriting, Visit

router = page_router(DAY)

_LISTED = 20


class _Previewed(BaseModel):
    previewed: str


@router.get("/preview")
def preview_page(visit: Operator, day: LocalDay) -> Response:
    summary = summary_of(visit, day)
    try:
        found = preview.preview(visit.db, visit.grid, day, now=visit.now)
    except WrongState as refusal:
        return visit.page("day_refused", 409, day=day, summary=summary, tab="preview", refusal=refusal)
    fills = found.fills(_LISTED)
    return visit.page("preview", day=day, summary=summary, found=found, fills=fills, listed=_LISTED)


@router.post("/close")
def close_day(visit: OperatorWriting, day: LocalDay) -> Response:
    closing.close(visit.db, visit.grid, day, previewed=_previewed(visit), now=visit.now)
    return redirect(visit.at("days", day))


@router.post("/resettle")
def resettle_day(visit: OperatorWriting, day: LocalDay) -> Response:
    closing.resettle(visit.db, visit.grid, day, previewed=_previewed(visit), now=visit.now)
    return redirect(visit.at("days", day))


def _previewed(visit: Visit) -> str:
    return forms.parsed(_Previewed, visit.form.fields).previewed
