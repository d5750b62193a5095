"""The analysis tools over a range of days, as jobs whose results are kept."""

from typing import Annotated

from fastapi import Body, Response

from app.api.dependencies import GRID, Db, Now, Number, Operator
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Listing, Page
from app.http.links import address
from app.services.analysis import runs
from app.services.analysis.requests import AnyRequest, AnyRow
from app.services.analysis.runs import Analysis, AnalysisState

router = guarded_router(GRID + "/analyses", "Analysis")

_EXAMPLES = [
    {"kind": "audit", "from": "2025-01-01", "to": "2025-01-14", "theta": 0.05, "k": 30},
    {"kind": "smallest-rho", "from": "2025-01-01", "to": "2025-01-31", "max_tariffs": 10},
    {"kind": "plans", "from": "2025-01-01", "to": "2025-12-31"},
]


@router.post("", status_code=202)
def request_analysis(
    grid: Operator, body: Annotated[AnyRequest, Body(examples=_EXAMPLES)], response: Response, db: Db, now: Now
) -> Analysis:
    """Queue an analysis of up to 366 days. Follow `Location` until its status is `succeeded` or `failed`."""
    queued = runs.request_analysis(db, grid, body, now=now)
    response.headers["Location"] = address("v1", "grids", grid.name, "analyses", queued.analysis)
    return queued


@router.get("", response_model=Page[AnalysisState], responses=OR_CSV)
def list_analyses(grid: Operator, listing: Listing, db: Db) -> Response:
    """List the grid's analyses, oldest first."""
    return listing.answer(AnalysisState, runs.list_analyses(db, grid, listing.window), lambda item: item.analysis)


@router.get("/{analysis}")
def get_analysis(grid: Operator, analysis: Number, db: Db) -> Analysis:
    """Read an analysis's status and, once it has succeeded, its report."""
    return runs.analysis_with_id(db, grid, analysis)


@router.get("/{analysis}/customers", response_model=Page[AnyRow], responses=OR_CSV)
def list_analysed_customers(grid: Operator, analysis: Number, listing: Listing, db: Db) -> Response:
    """List the rows of an audit (one for each customer's day), or of subsidies, plans or price movers."""
    window = listing.window
    model, rows = runs.rows_of(db, grid, analysis, window)
    # Rows are numbered with no gaps, and a window holds one more than its page.
    return listing.answer(model, rows, lambda _: int(window.after or 0) + (window.limit or 0) - 1)


@router.delete("/{analysis}", status_code=204)
def delete_analysis(grid: Operator, analysis: Number, db: Db) -> None:
    """Delete an analysis and its result. One that is still queued will not run."""
    runs.delete_analysis(db, grid, analysis)
