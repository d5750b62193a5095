"""What needs attention, a day's suspects, and who did what."""

from itertools import islice

from fastapi import Response
from pydantic import BaseModel

from app.services.administration import activity, attention
from app.services.customers import profiles
from app.services.fields import Label, LocalDay, MeterId
from app.services.intake import suspects
from app.services.paging import Window
from app.web import charts, forms
from app.web.fields import Position
from app.web.pages.days import summary_of
from app.web.rendering import redirect
from app.web.routing import page_router
from app.web.visits import DAY, GRID, Operator, OperatorOrBilling, OperatorWriting

router = page_router()

_LISTED = 50
_SUSPECTS_CHARTED = 10


class _Acceptance(BaseModel):
    """`revision` is the day's as the page showed it, so that nothing is accepted unseen."""

    revision: int
    meter: MeterId | None = None


@router.get(GRID + "/attention")
def attention_page(visit: OperatorOrBilling, after: Label = "") -> Response:
    items = attention.current_items(visit.db, visit.grid, now=visit.now)
    later = list(islice((item for item in items if item.position > after), _LISTED + 1))
    return visit.page("attention", total=len(items), items=later[:_LISTED], more=len(later) > _LISTED)


@router.get(GRID + "/activity")
def activity_page(visit: Operator, before: Position = 0) -> Response:
    found = list(activity.list_activity(visit.db, visit.grid, Window(str(before), _LISTED + 1)))
    return visit.page("activity", entries=found[:_LISTED], more=len(found) > _LISTED)


@router.get(DAY + "/suspects")
def suspects_page(visit: Operator, day: LocalDay, after: Label = "") -> Response:
    summary = summary_of(visit, day)
    found = list(suspects.list_suspects(visit.db, visit.grid, day, Window(after, _SUSPECTS_CHARTED + 1)))
    shown = []
    for suspect in found[:_SUSPECTS_CHARTED]:
        read = profiles.meters_day(visit.db, visit.grid, suspect.meter, day).profile
        shown.append((suspect, charts.through_the_day(visit.show, day, None, read.imports[0], read.exports[0])))
    return visit.page("suspects", day=day, summary=summary, shown=shown, more=len(found) > _SUSPECTS_CHARTED)


@router.post(DAY + "/accept")
def accept_suspects(visit: OperatorWriting, day: LocalDay) -> Response:
    asked = forms.parsed(_Acceptance, visit.form.fields)
    meters = [asked.meter] if asked.meter else None
    suspects.accept(visit.db, visit.grid, day, meters, seen_revision=asked.revision, now=visit.now)
    return redirect(visit.at("days", day, "suspects"))
