"""A table of supplies: sent, previewed with a dry run, and then stored."""

from fastapi import Response

from app.domain.errors import Refusal
from app.services.intake import held_files
from app.services.meters import supplies
from app.web import forms
from app.web.fields import Number
from app.web.rendering import redirect
from app.web.routing import page_router, status_of
from app.web.visits import GRID, Operator, OperatorImporting, OperatorWithFile, Visit

router = page_router(GRID + "/supplies")


@router.get("")
def supplies_page(visit: Operator) -> Response:
    return _form(visit)


@router.post("")
def send_supplies(visit: OperatorWithFile) -> Response:
    try:
        file_id = held_files.hold(visit.db, visit.grid, visit.key, *visit.form.named_file(), now=visit.now)
    except Refusal as refusal:
        return _form(visit, refusal)
    return redirect(visit.at("supplies", file_id))


@router.get("/{id}")
def preview_supplies(visit: OperatorImporting, id: Number) -> Response:
    return _report(visit, id, previewed=None)


@router.post("/{id}")
def store_supplies(visit: OperatorImporting, id: Number) -> Response:
    return _report(visit, id, previewed=visit.form.fields.get("previewed", ""))


def _form(visit: Visit, refusal: Refusal | None = None) -> Response:
    return visit.page(
        "supplies", status_of(refusal) if refusal else 200, refusal=refusal, max_bytes=forms.MAX_FILE_BYTES
    )


def _report(visit: Visit, file_id: int, *, previewed: str | None) -> Response:
    db, grid = visit.db, visit.grid
    with held_files.opened(db, grid, visit.key, file_id, now=visit.now) as (_, source):
        try:
            report = supplies.import_supplies(
                db, grid, source, dry_run=previewed is None, previewed=previewed, now=visit.now
            )
        except Refusal as refusal:
            return _form(visit, refusal)
    if not report.dry_run:
        held_files.discard(db, grid, visit.key, file_id)
    return visit.page(
        "supplies_report", report=report, action=visit.at("supplies", file_id), back=visit.at("meters"), fields={}
    )
