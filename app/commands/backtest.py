"""`gridrate backtest`: how good the estimates would have been on a grid's stored history."""

from collections import defaultdict
from datetime import date, datetime
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Column, Table

from app.commands.startup import fail, opened
from app.domain.forecasting.scores import Baseline, Score
from app.domain.units import per_kwh
from app.services.administration import grids
from app.services.estimates import track_record

# Before a week is known, the seven-day mean is not one.
_WARM_UP_DAYS = 7
_BASELINES = {
    Baseline.WEEK_MEAN: "Seven-day mean",
    Baseline.LATEST_DAY: "Latest day",
    Baseline.MEAN_PRICE: "Mean price",
}

First = Annotated[
    datetime | None,
    typer.Option("--from", formats=["%Y-%m-%d"], help="The first day. By default, the first with a week of history."),
]
Last = Annotated[datetime | None, typer.Option("--to", formats=["%Y-%m-%d"], help="The last day, included.")]


def backtest(
    name: Annotated[str, typer.Argument(metavar="GRID", help="The grid's name.")],
    first: First = None,
    last: Last = None,
    lag: Annotated[int, typer.Option(min=1, max=28, help="Readings are known up to this many days before.")] = 2,
    live: Annotated[bool, typer.Option(help="Also estimate at 06:00, 12:00 and 18:00.")] = True,
) -> None:
    """Estimate a grid's past days from what was known before each, and report the error. Nothing is stored."""
    scores: dict[int, list[Score]] = defaultdict(list)
    scored: list[date] = []
    with opened() as service:
        grid = grids.grid_named(service.db, name)
        days = track_record.metered_days(
            service.db, grid, first.date() if first else date.min, last.date() if last else date.max
        )
        hours = track_record.LIVE_HOURS if live else ()
        for day in track(days if first else days[_WARM_UP_DAYS + lag - 1 :], "Replaying", console=Console(stderr=True)):
            found = track_record.backtest_day(service.db, grid, day, lag, hours)
            scored += [day] if found else []
            for hour, score in found.items():
                scores[hour].append(score)
    if not scored:
        fail(f"{name} has no day in that range with prices and complete readings. Upload some, or change --from.")

    totals = {hour: Score.total(each) for hour, each in scores.items()}
    console = Console(highlight=False, markup=False)
    console.print(f"{name}, {scored[0]} to {scored[-1]}: {len(scored)} days, {totals[0].outcomes:,} customer-days.")
    console.print(f"Mean absolute error of the MCI and mean width of its band, in {grid.settings.currency}/kWh.")
    console.print(_table(totals))
    console.print("The error's two parts, which can cancel; the bands' interval score; and the band on the rate.")
    console.print(_details(totals))


def _table(totals: dict[int, Score]) -> Table:
    table = _empty_table("Error", "Of seven-day mean's", "Band covers", "Band width")
    for hour, score in totals.items():
        table.add_row(
            _label(hour),
            _rate(score.mean_error),
            _ratio(score.ratio_to(Baseline.WEEK_MEAN)),
            f"{score.coverage:.1%}",
            _rate(score.mean_band_width),
        )
    table.add_section()
    errors = totals[0].baseline_errors
    for baseline, label in _BASELINES.items():
        ratio = errors[baseline] / errors[Baseline.WEEK_MEAN] if errors[Baseline.WEEK_MEAN] else None
        table.add_row(label, _rate(totals[0].mean_error_of(baseline)), _ratio(ratio))
    return table


def _details(totals: dict[int, Score]) -> Table:
    table = _empty_table("Load's part", "Price's part", "Interval score", "Rate band covers")
    for hour, score in totals.items():
        figures = map(_rate, (score.mean_load_error, score.mean_price_error, score.interval_score))
        table.add_row(_label(hour), *figures, f"{score.rate_coverage:.1%}")
    return table


def _empty_table(*headers: str) -> Table:
    return Table("Forecast", *(Column(header, justify="right") for header in headers), box=box.SIMPLE_HEAD)


def _label(hour: int) -> str:
    return f"At {hour:02}:00" if hour else "Day ahead"


def _rate(rate: int | None) -> str:
    return "-" if rate is None else f"{per_kwh(rate):.5f}"


def _ratio(ratio: float | None) -> str:
    return "-" if ratio is None else f"{ratio:.3f}"
