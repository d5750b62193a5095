"""Runs of the estimate job, and what each said of every customer."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from app.db.bulk import copy_rows, fetch_rows
from app.db.database import Transaction
from app.db.tables import estimate_runs, estimates, on_day
from app.domain.forecast import Forecast
from app.domain.grids import Grid
from app.domain.prices import DayPrices, PriceBasis
from app.domain.units import Rates


@dataclass(frozen=True)
class Run:
    id: int
    prices: DayPrices
    computed_at: datetime


@dataclass(frozen=True)
class Estimate:
    customer: str
    mci: int
    rate: int
    low: int
    high: int
    basis: str


def publish(
    tx: Transaction,
    grid: Grid,
    day: date,
    prices: DayPrices,
    customers: list[str],
    forecast: Forecast,
    rates: Rates,
    now: datetime,
) -> None:
    """Store a run in place of the day's earlier ones."""
    earlier = tx.scalars(
        sa.delete(estimate_runs).where(on_day(estimate_runs, grid.id, day)).returning(estimate_runs.c.id)
    )
    tx.execute(sa.delete(estimates).where(estimates.c.grid_id == grid.id, estimates.c.run_id.in_(earlier.all())))
    statement = sa.insert(estimate_runs).values(
        grid_id=grid.id, day=day, price_basis=prices.basis, prices=list(prices.values), computed_at=now
    )
    copy_rows(
        tx,
        estimates,
        same={"grid_id": grid.id, "run_id": tx.execute(statement.returning(estimate_runs.c.id)).scalar_one()},
        varying={
            "customer": customers,
            "mci": forecast.mci,
            "rate": rates,
            "low": forecast.low,
            "high": forecast.high,
            "basis": forecast.basis,
        },
    )


def latest_run(tx: Transaction, grid: Grid, day: date) -> Run | None:
    query = sa.select(estimate_runs).where(on_day(estimate_runs, grid.id, day)).order_by(estimate_runs.c.id.desc())
    row = tx.execute(query.limit(1)).one_or_none()
    return Run(row.id, DayPrices(PriceBasis(row.price_basis), tuple(row.prices)), row.computed_at) if row else None


def page(tx: Transaction, grid: Grid, run: Run, after: str, limit: int) -> list[Estimate]:
    query = _of_run(grid, run).where(estimates.c.customer > after).order_by(estimates.c.customer).limit(limit)
    return [Estimate(*row) for row in fetch_rows(tx, query)]


def of_customer(tx: Transaction, grid: Grid, run: Run, customer: str) -> Estimate | None:
    row = tx.execute(_of_run(grid, run).where(estimates.c.customer == customer)).one_or_none()
    return Estimate(*row) if row else None


def _of_run(grid: Grid, run: Run) -> sa.Select[*tuple[Any, ...]]:
    columns = estimates.c["customer", "mci", "rate", "low", "high", "basis"]
    return sa.select(*columns).where(estimates.c.grid_id == grid.id, estimates.c.run_id == run.id)
