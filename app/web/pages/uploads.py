"""A file: sent, previewed with a dry run as often as its options need, and then stored or discarded."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import BinaryIO, Literal

from fastapi import Request, Response
from pydantic import BaseModel

from app.domain.errors import InvalidInput, Refusal
from app.domain.prices import PriceKind
from app.domain.uploads import Sender
from app.formats import PriceOptions, ReadingOptions
from app.services.intake import held_files, prices, readings
from app.services.intake.prices import PricesReport
from app.services.intake.reports import ReadingsReport
from app.web import charts, forms
from app.web.fields import Number
from app.web.rendering import redirect
from app.web.routing import page_router, status_of
from app.web.visits import GRID, Operator, OperatorImporting, OperatorWithFile, Visit

router = page_router(GRID + "/uploads")


class _Contents(BaseModel):
    kind: Literal["readings", "actual", "forecast"] = "readings"
    amount: Decimal | None = None  # what the check said that the file would post


@router.get("")
def upload_page(visit: Operator, request: Request) -> Response:
    return _form(visit, forms.parsed(_Contents, request.query_params).kind)


@router.post("")
def send_file(visit: OperatorWithFile) -> Response:
    kind = forms.parsed(_Contents, visit.form.fields).kind
    try:
        file_id = held_files.hold(visit.db, visit.grid, visit.key, *visit.form.named_file(), now=visit.now)
    except InvalidInput as refusal:
        return _form(visit, kind, refusal)
    return redirect(visit.at("uploads", file_id, kind=kind))


@router.get("/{id}")
def preview_file(visit: OperatorImporting, id: Number, request: Request) -> Response:
    return _report(visit, id, {name: text.strip() for name, text in request.query_params.items()}, dry_run=True)


@router.post("/{id}")
def store_file(visit: OperatorImporting, id: Number) -> Response:
    return _report(visit, id, visit.form.fields, dry_run=False)


@router.post("/{id}/discard")
def discard_file(visit: Operator, id: Number) -> Response:
    held_files.discard(visit.db, visit.grid, visit.key, id)
    return redirect(visit.at("uploads"))


def _form(visit: Visit, kind: str, refusal: Refusal | None = None) -> Response:
    status = status_of(refusal) if refusal else 200
    return visit.page("upload", status, kind=kind, refusal=refusal, max_bytes=forms.MAX_FILE_BYTES)


def _report(visit: Visit, file_id: int, fields: Mapping[str, str], *, dry_run: bool) -> Response:
    contents, report, refusal = forms.parsed(_Contents, fields), None, None
    kind = contents.kind
    options = {name: text for name, text in fields.items() if name not in _Contents.model_fields and text}
    with held_files.opened(visit.db, visit.grid, visit.key, file_id, now=visit.now) as (name, source):
        try:
            report = _import(visit, contents, name, source, options, dry_run=dry_run)
        except Refusal as error:
            refusal = error
    if report and not dry_run:
        held_files.discard(visit.db, visit.grid, visit.key, file_id)
    return visit.page(
        "upload_report",
        status_of(refusal) if refusal else 200,
        file_id=file_id,
        name=name,
        kind=kind,
        fields=options,
        options=forms.described(ReadingOptions if kind == "readings" else PriceOptions),
        wanted={*options, *re.findall(r"\w+", str(refusal).rpartition(". ")[2])},  # a refusal ends with its mend
        report=report,
        by_hour=charts.by_the_hour(visit.show, report.import_kwh_by_hour)
        if isinstance(report, ReadingsReport)
        else None,
        refusal=refusal,
    )


def _import(
    visit: Visit, contents: _Contents, name: str, source: BinaryIO, options: Mapping[str, str], *, dry_run: bool
) -> ReadingsReport | PricesReport:
    db, grid, sender, now = visit.db, visit.grid, Sender(visit.key.id, name), visit.now
    if contents.kind == "readings":
        return readings.import_readings(
            db,
            grid,
            source,
            forms.parsed(ReadingOptions, options),
            sender=sender,
            dry_run=dry_run,
            previewed_amount=contents.amount,
            now=now,
        )
    how = forms.parsed(PriceOptions, options)
    return prices.import_prices(
        db, grid, PriceKind(contents.kind), source, how, sender=sender, dry_run=dry_run, now=now
    )
