"""The tools for choosing and defending a tariff, on one day."""

from collections.abc import Iterable
from itertools import islice
from operator import attrgetter
from typing import Annotated, TypeVar

from fastapi import Depends, Query, Response

from app.api.dependencies import DAY, GRID, Day, Db, Operator
from app.api.guarded import STORES_NOTHING, guarded_router
from app.api.lists import OR_CSV, Listing, Page
from app.api.uploads import Upload, documented_upload
from app.formats.market_history import HistoryOptions
from app.services.analysis.audit import AuditOptions, AuditReport, AuditRow, audit
from app.services.analysis.cost_fit import FitReport, fit_to_file, fit_to_period
from app.services.analysis.inside_tariffs import InsideOptions, InsideReport, inside_tariffs
from app.services.analysis.period import on_day
from app.services.analysis.price_movers import MoverOptions, MoverRow, MoversReport, price_movers
from app.services.analysis.reports import Options
from app.services.analysis.sensitivity import (
    SensitivityOptions,
    SensitivityReport,
    SmallestRhoOptions,
    SmallestRhoReport,
    sensitivity,
    smallest_rho,
)
from app.services.analysis.subsidies import SubsidyOptions, SubsidyReport, SubsidyRow, subsidies

router = guarded_router("", "Analysis")

Row = TypeVar("Row", AuditRow, SubsidyRow, MoverRow)

_HISTORY = """start,load [kW],price [EUR/MWh]
2025-01-15T06:00,410,90
2025-01-15T07:00,560,118
2025-01-15T08:00,650,141
"""


@router.get(DAY + "/audit")
def get_audit(grid: Operator, day: Day, options: Annotated[AuditOptions, Query()], db: Db) -> AuditReport:
    """Find who could reshape their load to join a cheaper cluster, and for what gain.

    It compares three schemes: k-means profile clusters, SkC and GkC.
    """
    return on_day(db, grid, day, audit, options).report


@router.get(DAY + "/audit/customers", response_model=Page[AuditRow], responses=OR_CSV)
def list_audited_customers(
    grid: Operator, day: Day, options: Annotated[AuditOptions, Depends()], listing: Listing, db: Db
) -> Response:
    """List each customer's least effort to join a cheaper cluster, and their best gain, under each scheme.

    Each page runs the audit again.
    """
    return _listed(listing, AuditRow, on_day(db, grid, day, audit, options).rows)


@router.get(DAY + "/inside-tariffs")
def get_inside_tariffs(grid: Operator, day: Day, options: Annotated[InsideOptions, Query()], db: Db) -> InsideReport:
    """Read each tariff's mean load shape, its diversity, and its overlap with the profile clusters."""
    return on_day(db, grid, day, inside_tariffs, options).report


@router.get(DAY + "/sensitivity")
def get_sensitivity(
    grid: Operator, day: Day, options: Annotated[SensitivityOptions, Query()], db: Db
) -> SensitivityReport:
    """Count the tariffs that other values of rho, and other slopes of the cost curve, would give."""
    return on_day(db, grid, day, sensitivity, options).report


@router.get(DAY + "/smallest-rho")
def get_smallest_rho(
    grid: Operator, day: Day, options: Annotated[SmallestRhoOptions, Query()], db: Db
) -> SmallestRhoReport:
    """Find the smallest rho that gives at most `max_tariffs` tariffs."""
    return on_day(db, grid, day, smallest_rho, options).report


@router.get(DAY + "/subsidies")
def get_subsidies(grid: Operator, day: Day, options: Annotated[SubsidyOptions, Query()], db: Db) -> SubsidyReport:
    """Read how much customers overpay and underpay under a flat rate, profile clusters and the tariffs."""
    return on_day(db, grid, day, subsidies, options).report


@router.get(DAY + "/subsidies/customers", response_model=Page[SubsidyRow], responses=OR_CSV)
def list_subsidised_customers(
    grid: Operator, day: Day, options: Annotated[SubsidyOptions, Depends()], listing: Listing, db: Db
) -> Response:
    """List each customer's bill under a flat rate, profile clusters, the tariffs and interval pricing."""
    return _listed(listing, SubsidyRow, on_day(db, grid, day, subsidies, options).rows)


@router.get(DAY + "/price-movers")
def get_price_movers(grid: Operator, day: Day, options: Annotated[MoverOptions, Query()], db: Db) -> MoversReport:
    """Find the customers whose load is large enough to move a price that the cost curve set."""
    return on_day(db, grid, day, price_movers, options).report


@router.get(DAY + "/price-movers/customers", response_model=Page[MoverRow], responses=OR_CSV)
def list_price_movers(
    grid: Operator, day: Day, options: Annotated[MoverOptions, Depends()], listing: Listing, db: Db
) -> Response:
    """List every customer whose load moves the cost curve's price, with the size of their effect."""
    return _listed(listing, MoverRow, on_day(db, grid, day, price_movers, options).rows)


@router.get(DAY + "/cost-fit")
def get_cost_fit(grid: Operator, day: Day, db: Db) -> FitReport:
    """Fit the cost curve to the day's metered load and posted prices."""
    return on_day(db, grid, day, fit_to_period, Options()).report


@router.post(GRID + "/cost-fit", dependencies=[STORES_NOTHING], openapi_extra=documented_upload(_HISTORY))
def fit_cost_curve(grid: Operator, options: Annotated[HistoryOptions, Query()], file: Upload) -> FitReport:
    """Fit the cost curve to a CSV file of load and price, such as AEMO's. Nothing is stored."""
    return fit_to_file(grid, file, options)


def _listed(listing: Listing, model: type[Row], rows: Iterable[Row]) -> Response:
    later = (row for row in rows if row.customer > listing.window.after)
    return listing.answer(model, islice(later, listing.window.limit), attrgetter("customer"))
