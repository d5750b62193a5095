"""Runs of the estimate job, and what each said of every customer.

Runs are only ever added and deleted. Which of a day's runs is in force follows from the data that each one saw, not
from when it finished, so a slow old run cannot displace a newer one and publishing needs no lock.
"""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy.sql.dml import ReturningDelete

from app.db.bulk import copy_rows, fetch_rows
from app.db.database import Transaction
from app.db.day_prices import columns_of, prices_of
from app.db.grids import AT_ONCE
from app.db.tables import DAYS, FIRST, GRID, LAST, assignments, days, estimates, grids, on_day
from app.db.tables import estimate_runs as runs
from app.domain.estimates import Estimate, Run
from app.domain.forecasting.mci import Basis, Forecast
from app.domain.forecasting.price_errors import PriceDoubt
from app.domain.forecasting.scores import Baselines
from app.domain.gkc import Bands
from app.domain.grids import Grid
from app.domain.prices import DayPrices, PriceBasis
from app.domain.tariffs import masked_unless
from app.domain.units import Rates

_NEWEST_FIRST = (runs.c.data_revision.desc(), runs.c.computed_at.desc(), runs.c.id.desc())
# The day-ahead run is the last from before the day began. Failing that, as when past days are replayed, it is the
# last that had none of the day's readings and, if there is one, none of its actual prices.
_NO_HINDSIGHT = runs.c.before_day | (runs.c.price_basis != PriceBasis.ACTUAL.value)
_DAY_AHEAD_FIRST = (runs.c.before_readings.desc(), runs.c.before_day.desc(), _NO_HINDSIGHT.desc(), *_NEWEST_FIRST)
_RUNS = sa.select(
    *runs.c["id", "computed_at", "data_revision", "rho", "price_doubt", "corrected_prices"],
    *runs.c["price_basis", "prices", "price_details"],
)
_WITH_DAYS = runs.outerjoin(days, on_day(days, runs.c.grid_id, runs.c.day))
_OUTDATED_DAYS = (
    sa.select(runs.c.day)
    .select_from(_WITH_DAYS)
    .where(runs.c.grid_id == GRID, days.c.closed_at.is_(None))
    .group_by(runs.c.day)
    .having(sa.func.max(runs.c.day_revision) < sa.func.max(days.c.revision))
)
_REVISIONS_SEEN = (
    sa.select(runs.c.day, sa.func.max(runs.c.data_revision))
    .where(on_day(runs, GRID, sa.any_(DAYS)))
    .group_by(runs.c.day)
)
_ADVANCE = sa.update(grids).filter_by(id=GRID).values(data_revision=grids.c.data_revision + 1, estimates_due_at=AT_ONCE)
_DATA_REVISION = sa.select(grids.c.data_revision).filter_by(id=GRID)


@dataclass(frozen=True)
class Seen:
    """How things stood when a run read its data."""

    computed_at: datetime
    data_revision: int
    day_revision: int
    before_day: bool
    before_readings: bool


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The customers who have both an estimate and an MCI: that `actual` MCI, and what was said of it beforehand."""

    customers: list[str]
    actual: Rates
    mci: Rates
    low: Rates
    high: Rates
    baselines: Baselines


def data_revision(tx: Transaction, grid: Grid) -> int:
    return int(tx.execute(_DATA_REVISION, {"grid": grid.id}).scalar_one())


def advance_data_revision(tx: Transaction, grid: Grid) -> None:
    """Count a write that could move an estimate, and make the grid's estimates due."""
    tx.execute(_ADVANCE, {"grid": grid.id})


def add_run(tx: Transaction, grid: Grid, day: date, seen: Seen, forecast: Forecast, rho: int, bands: Bands) -> int:
    run = {
        "grid_id": grid.id,
        "day": day,
        **columns_of(forecast.prices),
        "price_doubt": forecast.price_doubt,
        "corrected_prices": forecast.corrected_prices and list(forecast.corrected_prices.values),
        "rho": rho,
        "band_lows": bands.low.tolist(),
        "band_highs": bands.high.tolist(),
        **vars(seen),
    }
    run_id: int = tx.execute(sa.insert(runs).returning(runs.c.id), run).scalar_one()
    baselines = forecast.baselines
    copy_rows(
        tx,
        estimates,
        same={"grid_id": grid.id, "run_id": run_id},
        varying={
            "customer": forecast.customers,
            "mci": forecast.mci,
            "rate": bands.rate[bands.index_of(forecast.mci)],
            "low": forecast.low,
            "high": forecast.high,
            "basis": forecast.basis,
            "metered_intervals": forecast.metered_intervals,
            "week_mean": masked_unless(baselines.known, baselines.week_mean),
            "latest_day": masked_unless(baselines.known, baselines.latest_day),
        },
    )
    return run_id


def delete_superseded(tx: Transaction, grid: Grid, day: date | None = None) -> None:
    """Keep only each day's day-ahead run and, while the day is open, its newest."""
    _delete(tx, grid, _deleting_superseded(), first=day or date.min, last=day or date.max)


def delete_computed_before(tx: Transaction, grid: Grid, moment: datetime) -> None:
    _delete(tx, grid, _deleting(runs.c.computed_at < moment))


def delete_day(tx: Transaction, grid: Grid, day: date, up_to_revision: int) -> None:
    _delete(tx, grid, _deleting((runs.c.day == day) & (runs.c.data_revision <= up_to_revision)))


def latest_run(tx: Transaction, grid: Grid, day: date) -> Run | None:
    return _first(tx, in_force(grid.id, day))


def revisions_seen(tx: Transaction, grid: Grid, among: list[date]) -> dict[date, int]:
    """Return the data revision behind the run in force, for each of those days that has one."""
    return dict(tx.execute(_REVISIONS_SEEN, {"grid": grid.id, "days": among}).all())


def last_computed(tx: Transaction) -> dict[str, datetime]:
    """Return when each grid that has estimates last got new ones."""
    theirs = sa.select(runs.c.computed_at).where(runs.c.grid_id == grids.c.id)
    newest = theirs.order_by(runs.c.computed_at.desc()).limit(1).lateral()
    return dict(tx.execute(sa.select(grids.c.name, newest.c.computed_at).join_from(grids, newest, sa.true())).all())


def first_computed(tx: Transaction, grid: Grid) -> datetime | None:
    """Return when the grid's oldest run was made."""
    return tx.scalar(sa.select(runs.c.computed_at).filter_by(grid_id=grid.id).order_by(runs.c.computed_at).limit(1))


def day_ahead_run(tx: Transaction, grid: Grid, day: date) -> Run | None:
    return _first(tx, _RUNS.where(on_day(runs, grid.id, day), runs.c.before_readings).order_by(*_DAY_AHEAD_FIRST))


def bands_of(tx: Transaction, run: Run) -> Bands:
    """Return the bands that GkC gave a run."""
    ends = tx.execute(sa.select(*runs.c["band_lows", "band_highs"]).where(runs.c.id == run.id)).one()
    return Bands.at_midpoints(*(np.array(end, dtype=np.int64) for end in ends))


def outdated_days(tx: Transaction, grid: Grid) -> list[date]:
    """Return the open days whose own readings or prices have changed since they were last estimated."""
    return list(tx.scalars(_OUTDATED_DAYS, {"grid": grid.id}))


def days_on_the_curve(tx: Transaction, grid: Grid) -> list[date]:
    """Return the days with no readings that were estimated at the cost curve's prices. They have no tariffs yet."""
    query = sa.select(runs.c.day).select_from(_WITH_DAYS).where(runs.c.grid_id == grid.id).distinct()
    return list(tx.scalars(query.where(runs.c.price_basis == PriceBasis.COST_CURVE, days.c.metered.is_not(True))))


def page(tx: Transaction, grid: Grid, run: Run, after: str, limit: int) -> list[Estimate]:
    query = of_run(grid.id, run.id).where(estimates.c.customer > after).order_by(estimates.c.customer).limit(limit)
    return [estimate_of(row) for row in fetch_rows(tx, query)]


def outcomes(tx: Transaction, grid: Grid, day: date, run: Run) -> Outcomes:
    """Return what a run said of everyone who has an MCI by now."""
    naive = (sa.func.coalesce(column, sa.literal_column("0")) for column in estimates.c["week_mean", "latest_day"])
    # One probe each. Postgres takes a new day for one row, and would join it by reading it once for every estimate.
    theirs = on_day(assignments, grid.id, day) & (assignments.c.customer == estimates.c.customer)
    actual = sa.select(assignments.c.mci).where(theirs).limit(1).lateral()
    query = (
        sa.select(actual.c.mci, *estimates.c["mci", "low", "high"], estimates.c.week_mean.is_not(None), *naive)
        .add_columns(estimates.c.customer)
        .join_from(estimates, actual, actual.c.mci.is_not(None))
        .where(estimates.c.grid_id == grid.id, estimates.c.run_id == run.id)
    )
    rows = fetch_rows(tx, query)
    table = np.array([row[:-1] for row in rows], dtype=np.int64).reshape(-1, 7).T
    metered, mci, low, high, has_baselines, week_mean, latest_day = table
    baselines = Baselines(has_baselines > 0, week_mean, latest_day)
    return Outcomes([row[-1] for row in rows], metered, mci, low, high, baselines)


@cache
def _deleting_superseded() -> ReturningDelete[int]:
    def is_first(order: tuple[sa.UnaryExpression[Any], ...]) -> sa.ColumnElement[bool]:
        return sa.func.row_number().over(partition_by=runs.c.day, order_by=order) == 1

    ranked = (
        sa.select(
            runs.c.id,
            (is_first(_DAY_AHEAD_FIRST) & runs.c.before_readings).label("day_ahead"),
            (is_first(_NEWEST_FIRST) & days.c.closed_at.is_(None)).label("in_force"),
        )
        .select_from(_WITH_DAYS)
        .where(runs.c.grid_id == GRID, runs.c.day.between(FIRST, LAST))
        .subquery()
    )
    return _deleting(runs.c.id.in_(sa.select(ranked.c.id).where(~ranked.c.day_ahead, ~ranked.c.in_force)))


def _deleting(condition: sa.ColumnElement[bool]) -> ReturningDelete[int]:
    # Skips what another worker is deleting, so that none waits for another.
    doomed = sa.select(runs.c.id).where(runs.c.grid_id == GRID, condition).with_for_update(skip_locked=True)
    return sa.delete(runs).where(runs.c.id.in_(doomed)).returning(runs.c.id)


def _delete(tx: Transaction, grid: Grid, deleting: ReturningDelete[int], **parameters: object) -> None:
    for run_id in tx.scalars(deleting, {"grid": grid.id, **parameters}).all():
        tx.execute(sa.delete(estimates).where(estimates.c.grid_id == grid.id, estimates.c.run_id == run_id))


def _first(tx: Transaction, query: sa.Select[*tuple[Any, ...]]) -> Run | None:
    row = tx.execute(query.limit(1)).one_or_none()
    return run_of(row) if row else None


def in_force(grid_id: object, day: object) -> sa.Select[*tuple[Any, ...]]:
    """Select a day's runs, the one in force first, as `run_of` reads them."""
    return _RUNS.where(on_day(runs, grid_id, day)).order_by(*_NEWEST_FIRST)


def run_of(row: Any) -> Run:
    run_id, computed_at, data_revision, rho, doubt, corrected, *price_columns = row
    prices = prices_of(*price_columns)
    expected = DayPrices(prices.basis, tuple(corrected)) if corrected else prices
    return Run(run_id, prices, computed_at, data_revision, rho, doubt and PriceDoubt(doubt), expected)


def of_run(grid_id: object, run_id: object) -> sa.Select[*tuple[Any, ...]]:
    """Select a run's estimates, as `estimate_of` reads them."""
    columns = estimates.c["customer", "mci", "rate", "low", "high", "basis", "metered_intervals"]
    return sa.select(*columns).where(estimates.c.grid_id == grid_id, estimates.c.run_id == run_id)


def estimate_of(row: Any) -> Estimate:
    customer, mci, rate, low, high, basis, metered_intervals = row
    return Estimate(customer, mci, rate, low, high, Basis(basis), metered_intervals)
