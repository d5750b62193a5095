"""`gridrate import`: store files from a terminal, as the upload routes would."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import typer
from pydantic import BaseModel, ValidationError
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from app.commands.startup import GridOption, chosen_grid, fail, opened
from app.db.database import Database
from app.domain.days import some_days
from app.domain.errors import Refusal
from app.domain.grids import Grid
from app.domain.prices import PriceKind
from app.domain.uploads import Sender, shown_name
from app.formats import PriceOptions, ReadingOptions
from app.services.intake import prices, readings, recipes
from app.services.intake.prices import PricesReport
from app.services.intake.reports import ReadingsReport

Options = TypeVar("Options", bound=BaseModel)


def import_files(
    files: Annotated[list[Path], typer.Argument(exists=True, dir_okay=False, metavar="FILE...")],
    grid: GridOption = None,
    as_prices: Annotated[bool, typer.Option("--prices", help="The files hold prices, not readings.")] = False,
    kind: Annotated[PriceKind | None, typer.Option(help="Of prices; forecast by default.")] = None,
    channel: Annotated[Literal["import", "export"] | None, typer.Option(help="Of prices; import by default.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Report, and store nothing.")] = False,
    unit: Annotated[str | None, typer.Option(help="Such as kWh, kW or EUR/MWh.")] = None,
    timezone: Annotated[str | None, typer.Option(help="Of times with no offset; the grid's by default.")] = None,
    stamp: Annotated[Literal["start", "end"] | None, typer.Option(help="Which end a time marks.")] = None,
    date_order: Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="How to read 03/04/2025.")] = None,
    customer: Annotated[str | None, typer.Option(help="Whose readings a one-meter file holds.")] = None,
    cumulative: Annotated[bool | None, typer.Option(help="The values are register readings.")] = None,
    recipe: Annotated[str | None, typer.Option(help="A recipe to take options from; those given here win.")] = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Any other option that a refusal asks for.")
    ] = None,
) -> None:
    """Store files of readings or prices. Each is stored whole or not at all; the first refusal ends the run."""
    named = {"unit": unit, "timezone": timezone, "stamp": stamp, "date_order": date_order, "customer": customer}
    given: dict[str, object] = {
        k: v for k, v in (named | {"cumulative": cumulative, "channel": channel}).items() if v is not None
    }
    given |= dict(pair.partition("=")[::2] for pair in option or [])
    options = _options(PriceOptions, given) if as_prices or kind else _options(ReadingOptions, given)
    with opened(create=False) as service:
        target = chosen_grid(service.db, grid)
        saved = recipes.options_of(service.db, target, recipe)
        if isinstance(options, PriceOptions):
            saved_kind = PriceKind(saved.pop("kind", PriceKind.FORECAST))
            kind, options = kind or saved_kind, _options(PriceOptions, saved | given)
        else:
            options = _options(ReadingOptions, saved | given)
        for path in files:
            try:
                report = _import(service.db, target, path, options, kind or PriceKind.FORECAST, dry_run)
            except Refusal as refusal:
                fail(f"{path}: {refusal} Nothing of this file was stored.")
            typer.echo(f"{path}: {'would be stored (dry run)' if dry_run else f'stored as upload {report.upload}'}")
            for line in _describe(report):
                typer.echo(f"  {line}")


def _options(model: type[Options], given: dict[str, object]) -> Options:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        fail(f"The option {fault['loc'][0]} cannot be used: {fault['msg']}. Options: {', '.join(model.model_fields)}.")


def _import(
    db: Database, grid: Grid, path: Path, options: PriceOptions | ReadingOptions, kind: PriceKind, dry_run: bool
) -> PricesReport | ReadingsReport:
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(f"Reading {path.name}")
        with progress.open(path, "rb", task_id=task) as source:
            now, sender = datetime.now(UTC), Sender(name=shown_name(path.name))
            if isinstance(options, PriceOptions):
                return prices.import_prices(db, grid, kind, source, options, sender=sender, dry_run=dry_run, now=now)

            def storing(done: int, total: int) -> None:
                progress.update(task, description=f"Storing {path.name}", completed=done, total=total)

            return readings.import_readings(
                db, grid, source, options, sender=sender, dry_run=dry_run, progress=storing, now=now
            )


def _describe(report: PricesReport | ReadingsReport) -> list[str]:
    lines = [
        f"Read {how.file + ' ' if how.file else ''}as {how.format}, {how.layout}; {how.unit}; "
        f"times in {how.timezone}, at the {how.stamp} of each interval; columns {how.columns}"
        for how in report.read_as
    ]
    if isinstance(report, PricesReport):
        outcomes = [day.outcome for day in report.days]
        counts = ", ".join(f"{outcomes.count(name):,} {name}" for name in ("new", "changed", "unchanged"))
        whole = some_days(sorted({day.day for day in report.days})) or "no whole day"
        lines.append(f"{report.kind.capitalize()} prices for {whole}: {counts}")
    else:
        counts = ", ".join(
            f"{getattr(report, name):,} {name}" for name in ("new", "changed", "unchanged", "incomplete")
        )
        lines.append(f"Profiles for {some_days([day.day for day in report.days])}: {counts}")
    lines += [
        f"Skipped line {row.line}{f' of {row.file}' if row.file else ''}: {row.reason}" for row in report.skipped_rows
    ]
    return lines + [f"Warning: {warning}" for warning in report.warnings]
