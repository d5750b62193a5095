"""The command's options, and the files that it reads and writes."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from app.commands.startup import fail
from app.domain.days import Calendar, zone_named
from app.domain.errors import InvalidInput, Refusal, quoted
from app.domain.units import MAX_PRICE_PER_KWH, as_rate

_DAY = ["%Y-%m-%d"]
_File = Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="In any format that an upload may have.")]
_FileOptions = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="As for an upload, such as unit=kWh. May be repeated.")
]


def experiments(
    loads: _File,
    prices: _File,
    timezone: Annotated[str, typer.Option(help="The IANA zone whose days are studied.")],
    currency: Annotated[str, typer.Option(help="The prices' currency, such as EUR.")],
    out: Annotated[Path, typer.Option(file_okay=False, help="The folder for the results.")] = Path("experiments"),
    interval_minutes: Annotated[int, typer.Option(help="5, 15, 30 or 60. The paper's profiles are hourly.")] = 60,
    rho: Annotated[float, typer.Option(help="Per kWh. The paper's is 0.5 per MWh.")] = 0.0005,
    k: Annotated[int, typer.Option(min=1, max=100, help="The number of profile clusters.")] = 30,
    theta: Annotated[float, typer.Option(help="The effort allowed for a disguise, from 0 to below 1.")] = 0.05,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="For k-means and for sampling.")] = 0,
    first: Annotated[datetime | None, typer.Option("--from", formats=_DAY, help="The first day to use.")] = None,
    last: Annotated[datetime | None, typer.Option("--to", formats=_DAY, help="The last day to use.")] = None,
    price_day: Annotated[
        datetime | None, typer.Option(formats=_DAY, help="Price the pool as this day, instead of the mean day.")
    ] = None,
    loads_option: _FileOptions = None,
    prices_option: _FileOptions = None,
) -> None:
    """Redo the paper's experiments on files of load and price, and draw its figures. Needs no database."""
    from app.commands.experiments.claims import as_markdown
    from app.formats import PriceOptions, ReadingOptions, read_prices, read_readings
    from app.services.analysis.experiments import Setup, run

    with _exit_on_refusal():
        _check(interval_minutes, rho, theta)
        calendar, currency = Calendar(zone_named(timezone), interval_minutes), currency.upper()
        with _exit_on_refusal(f"{loads} (--loads-option): "), loads.open("rb") as file:
            readings = read_readings(file, calendar, ReadingOptions.model_validate(_parse_options(loads_option)))
        with _exit_on_refusal(f"{prices} (--prices-option): "), prices.open("rb") as file:
            posted = read_prices(file, calendar, currency, PriceOptions.model_validate(_parse_options(prices_option)))
        for warning in *readings.warnings, *posted.warnings:
            typer.echo(f"Warning: {warning}", err=True)
        span = first.date() if first else date.min, last.date() if last else date.max
        setup = Setup(calendar, currency, as_rate(str(rho)), k, theta, seed, *span, price_day and price_day.date())
        found = run(readings, posted, setup)

        from app.commands.experiments.figures import draw_all

        table = as_markdown(found)
        out.mkdir(parents=True, exist_ok=True)
        (out / "claims.md").write_text(table, encoding="utf-8")
        draw_all(found, out)
    typer.echo(f"{table}\nThis table and the figures are in {out}.")


def _check(interval_minutes: int, rho: float, theta: float) -> None:
    if find_spec("matplotlib") is None:
        raise Refusal("The figures need matplotlib. Install it with: pip install matplotlib (the extra 'figures').")
    if interval_minutes not in (5, 15, 30, 60):
        raise InvalidInput(f"--interval-minutes is {interval_minutes}. Give 5, 15, 30 or 60.")
    if not 1e-8 <= rho <= MAX_PRICE_PER_KWH:
        raise InvalidInput(f"--rho is {rho:g}. Give a price per kWh from 0.00000001 to {MAX_PRICE_PER_KWH}.")
    if not 0 <= theta < 1:
        raise InvalidInput(f"--theta is {theta:g}. Give a share from 0 to below 1.")


def _parse_options(options: list[str] | None) -> dict[str, str]:
    for option in options or []:
        if "=" not in option:
            raise InvalidInput(f"{quoted(option)} has no value. Write it as NAME=VALUE.")
    return dict(option.split("=", 1) for option in options or [])


@contextmanager
def _exit_on_refusal(where: str = "") -> Iterator[None]:
    """End the command with a sentence that starts with `where`, if the block meets bad input."""
    try:
        yield
    except ValidationError as error:
        fail(where + "; ".join(f"{fault['loc'][0]}: {fault['msg']}" for fault in error.errors()))
    except (Refusal, OSError) as error:
        fail(f"{where}{error}")
