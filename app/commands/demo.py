"""`gridrate demo`: the whole service, on a synthetic grid."""

import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table

from app.commands import demo_grid
from app.commands.serve import DEFAULT_PORT, Host, address, bind, ensure_admin_key, run_api
from app.commands.startup import fail, opened, read_settings
from app.commands.supervisor import supervised
from app.db.database import Database
from app.domain.access import Role
from app.domain.days import ONE_DAY
from app.domain.grids import Grid
from app.domain.jobs import JobStatus
from app.domain.tariffs import DayTariffs
from app.domain.units import kwh, money, per_kwh
from app.services.access import keys
from app.services.administration import operations
from app.services.customers import rates
from app.services.estimates import estimating
from app.services.pricing import tariffs
from app.settings import Settings

_CUSTOMER = "home-001"
_PATIENCE_SECONDS = 120

console = Console(highlight=False, markup=False, soft_wrap=True)


def demo(
    host: Host = "127.0.0.1",
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="By default 8000, or any if that is taken.")
    ] = None,
    exit_after: Annotated[bool, typer.Option("--exit", help="End after printing.")] = False,
) -> None:
    """Serve a synthetic grid, priced up to tomorrow, and print its tariffs, address and keys."""
    now = datetime.now(UTC)
    listener = bind(host, _free_port(host) if port is None else port)
    with listener, _demo_settings() as settings, opened(settings) as service, supervised(service, with_worker=True):
        console.print(f"Loading {demo_grid.HISTORY_DAYS} days of synthetic homes, shops and solar ...")
        grid = demo_grid.load(service.db, now)
        today = grid.calendar.day_of(now)
        _print_tariffs(tariffs.day_tariffs(service.db, grid, today - ONE_DAY))
        _print_estimate(service.db, grid, today + ONE_DAY)
        ensure_admin_key(service)
        _print_keys(service.db, grid, address(listener), today, now)
        if not exit_after:
            console.print("\nServing. Ctrl-C stops it.")
            run_api(service, listener)


@contextmanager
def _demo_settings() -> Iterator[Settings]:
    """Use a throw-away database unless one is named, so that the demo stays out of the default data folder."""
    settings = read_settings()
    with tempfile.TemporaryDirectory(prefix="gridrate-demo-") as folder:
        defaults = {"data_dir": Path(folder), "log_level": "WARNING"}
        yield settings.model_copy(update={k: v for k, v in defaults.items() if k not in settings.model_fields_set})


def _free_port(host: str) -> int:
    """Return the default port if it is free, and else 0, which has the system choose one."""
    try:
        socket.create_server((host, DEFAULT_PORT)).close()
    except OSError:
        return 0
    return DEFAULT_PORT


def _print_tariffs(found: DayTariffs) -> None:
    headers = ("Tariff", "Rate EUR/kWh", "Lowest MCI", "Highest MCI", "Customers", "kWh")
    table = Table(*(Column(header, justify="right") for header in headers), box=box.SIMPLE_HEAD)
    for tariff in found.published.tariffs:
        totals = found.totals[tariff.id]
        figures = (f"{per_kwh(rate):.4f}" for rate in (tariff.rate, tariff.mci_low, tariff.mci_high))
        table.add_row(str(tariff.id), *figures, str(totals.customers), f"{kwh(totals.energy):.0f}")
    rho = per_kwh(found.published.terms.rho)
    console.print(f"\nTariffs for {found.day} ({found.published.status}), each within {rho:.3f} of its members' MCI:")
    console.print(table)
    console.print(f"Revenue {money(found.revenue):.2f} EUR; at interval prices, {money(found.cost):.2f} EUR.")


def _print_estimate(db: Database, grid: Grid, tomorrow: date) -> None:
    job, deadline = estimating.request_estimates(db, grid, tomorrow), time.monotonic() + _PATIENCE_SECONDS
    while (status := operations.job_with_id(db, job)[0].status) is not JobStatus.SUCCEEDED:
        if status is JobStatus.FAILED or time.monotonic() > deadline:
            fail(f"The estimate job is {status}. The worker's log, above, has the cause.")
        time.sleep(0.1)
    found = rates.best_rate(db, grid, _CUSTOMER, tomorrow, Role.CUSTOMER)
    if isinstance(found, rates.EstimatedRate):
        rate, low, high = map(per_kwh, (found.estimate.rate, *found.run.rate_band(found.estimate)))
        console.print(f"Estimate for {_CUSTOMER} on {tomorrow}: {rate:.4f} EUR/kWh (80%: {low:.4f} to {high:.4f}).\n")


def _print_keys(db: Database, grid: Grid, url: str, today: date, now: datetime) -> None:
    """Issue a key for each role, and print it with a request to try."""
    tries = {
        Role.BILLING: f"days/{today - ONE_DAY}/tariffs",
        Role.CUSTOMER: f"customers/{_CUSTOMER}/rates/{today + ONE_DAY}",
        Role.OPERATOR: f"days/{today + ONE_DAY}/estimates?limit=3",
    }
    console.print(f"\nOpen {url} and sign in with one of these keys, or call the API with it.")
    for role, route in tries.items():
        customer = _CUSTOMER if role is Role.CUSTOMER else None
        secret = keys.issue(db, role, grid, customer=customer, label="demo", now=now).secret
        console.print(f"\nAs {role}: {secret}")
        console.print(f"  curl -H 'Authorization: Bearer {secret}' '{url}/v1/grids/{grid.name}/{route}'")
    console.print(f"\nAPI docs: {url}/docs")
