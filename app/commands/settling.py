"""`gridrate close` and `gridrate resettle`: a range of days, from the command line."""

from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated

import typer

from app.commands.startup import fail, opened
from app.domain.days import FIRST_DAY, LAST_DAY
from app.domain.errors import counted
from app.services.administration import grids
from app.services.settlement import ranges

_First = Annotated[datetime, typer.Option("--from", formats=["%Y-%m-%d"], help="The first day.")]
_Last = Annotated[datetime, typer.Option("--to", formats=["%Y-%m-%d"], help="The last day, included.")]
_DryRun = Annotated[bool, typer.Option("--dry-run", help="Report what would happen, and store nothing.")]


def close(grid: str, first: _First, last: _Last, dry_run: _DryRun = False) -> None:
    """Close and bill each day of a range that is ready, and say why any other is passed over."""
    _settle(grid, ranges.RangeRequest(action="close", first=first.date(), last=last.date(), dry_run=dry_run))


def resettle(grid: str, first: _First, last: _Last, dry_run: _DryRun = False) -> None:
    """Price each closed day of a range again, and post the differences."""
    _settle(grid, ranges.RangeRequest(action="resettle", first=first.date(), last=last.date(), dry_run=dry_run))


def _settle(name: str, request: ranges.RangeRequest) -> None:
    if not FIRST_DAY <= request.first <= request.last <= LAST_DAY:
        fail(f"Give --from and then --to, from {FIRST_DAY} to {LAST_DAY}.")
    would, settled, total = "would be " if request.dry_run else "", 0, Decimal(0)
    with opened(create=False) as service:
        grid = grids.grid_named(service.db, name)
        for day in ranges.settle_days(service.db, grid, request, clock=lambda: datetime.now(UTC)):
            if day.reason:
                typer.echo(f"{day.day}: passed over. {day.reason}")
            else:
                settled, total = settled + 1, total + day.amount
                lines = counted(day.ledger_lines, "line")
                typer.echo(f"{day.day}: {would}{day.outcome}, {lines}, {day.amount:,.2f}.")
    asked = counted(len(request.days), "day")
    typer.echo(f"{settled} of {asked} {would}billed, for {total:,.2f} {grid.settings.currency}.")
