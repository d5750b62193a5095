"""The list of uploads, and withdrawing one after a preview."""

from fastapi import Response

from app.domain.errors import Refusal, WrongState
from app.services.intake import upload_log, withdrawals
from app.services.intake.withdrawals import Withdrawal
from app.services.paging import Window
from app.web.fields import Number, Position
from app.web.routing import page_router, status_of
from app.web.visits import GRID, Operator, OperatorWriting, Visit

router = page_router(GRID + "/past-uploads")

_LISTED = 50


@router.get("")
def past_uploads(visit: Operator, after: Position = 0) -> Response:
    found = list(upload_log.list_uploads(visit.db, visit.grid, Window(str(after), _LISTED + 1)))
    return visit.page("past_uploads", uploads=found[:_LISTED], more=len(found) > _LISTED)


@router.get("/{id}/withdraw")
def preview_withdrawal(visit: OperatorWriting, id: Number) -> Response:
    return _preview(visit, id)


@router.post("/{id}/withdraw")
def withdraw_upload(visit: OperatorWriting, id: Number) -> Response:
    try:
        done = withdrawals.withdraw(
            visit.db, visit.grid, id, previewed=visit.form.fields.get("previewed", ""), now=visit.now
        )
    except WrongState as refusal:
        return _preview(visit, id, refusal)
    return _page(visit, id, done)


def _preview(visit: Visit, upload: int, refusal: Refusal | None = None) -> Response:
    return _page(
        visit, upload, withdrawals.withdraw(visit.db, visit.grid, upload, dry_run=True, now=visit.now), refusal
    )


def _page(visit: Visit, upload: int, report: Withdrawal, refusal: Refusal | None = None) -> Response:
    found, status = upload_log.upload_with_id(visit.db, visit.grid, upload), status_of(refusal) if refusal else 200
    return visit.page("withdrawal", status, upload=found, report=report, refusal=refusal)
