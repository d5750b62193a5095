"""A file: sent, previewed with a dry run as often as its options need, and then stored or discarded."""

from collections.abc import Mapping
from decimal import Decimal
from typing import BinaryIO, Literal

from fastapi import Request, Response
from pydantic import BaseModel

from app.domain.errors import InvalidInput, Refusal
from app.domain.prices import PriceKind
from app.domain.uploads import Sender
from app.formats import PriceOptions, ReadingOptions
from app.services.intake import held_files, prices, readings, recipes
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


# These differ from file to file of one source, and would misplace the next file's readings.
_NOT_FOR_A_RECIPE = ("customer", "last_row", "open_until", "year")


@router.get("")
def upload_page(visit: Operator, request: Request) -> Response:
    return _form(visit, forms.parsed(_Contents, request.query_params).kind)


@router.post("")
def send_file(visit: OperatorWithFile) -> Response:
    kind, recipe = forms.parsed(_Contents, visit.form.fields).kind, visit.form.fields.get("recipe")
    try:
        file_id = held_files.hold(visit.db, visit.grid, visit.key, *visit.form.named_file(), now=visit.now)
    except InvalidInput as refusal:
        return _form(visit, kind, refusal)
    return redirect(visit.at("uploads", file_id, kind=kind, **({"recipe": recipe} if recipe else {})))


@router.post("/recipes/delete")
def delete_recipe(visit: Operator) -> Response:
    recipes.delete(visit.db, visit.grid, visit.form.fields.get("recipe", ""), now=visit.now)
    return redirect(visit.at("uploads"))


@router.get("/{id}")
def preview_file(visit: OperatorImporting, id: Number, request: Request) -> Response:
    return _report(visit, id, {name: text.strip() for name, text in request.query_params.items()}, dry_run=True)


@router.post("/{id}")
def store_file(visit: OperatorImporting, id: Number) -> Response:
    return _report(visit, id, visit.form.fields, dry_run=False)


@router.post("/{id}/recipe")
def save_recipe(visit: OperatorImporting, id: Number) -> Response:
    fields = dict(visit.form.fields)
    name, options = fields.pop("recipe_name", ""), _for_a_recipe(fields)
    with held_files.opened(visit.db, visit.grid, visit.key, id, now=visit.now) as (_, source):
        recipes.save(visit.db, visit.grid, name, options, made_for=source, now=visit.now)
    return redirect(visit.at("uploads", id, **fields))


@router.post("/{id}/discard")
def discard_file(visit: Operator, id: Number) -> Response:
    held_files.discard(visit.db, visit.grid, visit.key, id)
    return redirect(visit.at("uploads"))


def _form(visit: Visit, kind: str, refusal: Refusal | None = None) -> Response:
    status = status_of(refusal) if refusal else 200
    known = [(recipe.name, _as_fields(recipe.options)) for recipe in recipes.of_grid(visit.db, visit.grid)]
    return visit.page("upload", status, kind=kind, refusal=refusal, max_bytes=forms.MAX_FILE_BYTES, recipes=known)


def _as_fields(options: Mapping[str, object]) -> dict[str, str]:
    """Return a recipe's options as a form would send them. The page asks for the kind by itself."""
    return {
        name: str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in options.items()
        if name != "kind"
    }


def _for_a_recipe(fields: Mapping[str, str]) -> dict[str, str]:
    """Return those of a form's options that hold for every file of the source."""
    kept = {name: text for name, text in fields.items() if text and name not in ("kind", *_NOT_FOR_A_RECIPE)}
    return {name: text for name, text in kept.items() if name != "date" or text.startswith("title")}


def _report(visit: Visit, file_id: int, fields: Mapping[str, str], *, dry_run: bool) -> Response:
    contents, report, refusal = forms.parsed(_Contents, fields), None, None
    kind = contents.kind
    options = _as_fields(recipes.options_of(visit.db, visit.grid, fields.get("recipe") or None))
    options |= {name: text for name, text in fields.items() if name not in (*_Contents.model_fields, "recipe") and text}
    known = recipes.of_grid(visit.db, visit.grid) if dry_run else []
    with held_files.opened(visit.db, visit.grid, visit.key, file_id, now=visit.now) as (name, source):
        try:
            report = _import(visit, contents, name, source, options, dry_run=dry_run)
        except Refusal as error:
            refusal = error
        suggested = [(each.name, _as_fields(each.options)) for each in recipes.suggested(known, source)]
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
        offered=refusal.options if isinstance(refusal, InvalidInput) else {},
        suggested=suggested,
        for_a_recipe=_for_a_recipe(options),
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
