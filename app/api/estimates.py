"""A day's estimates, for the operator."""

from typing import Self

from fastapi import Response
from pydantic import BaseModel, Field

from app.api.dependencies import DAY, Day, Db, OperatedGrid
from app.api.fields import DecimalString
from app.api.guarded import guarded_router
from app.api.jobs import QueuedJobOut
from app.api.lists import OR_CSV, Listing, Page
from app.db.estimates import Estimate
from app.domain.units import per_kwh
from app.services import estimates

router = guarded_router(DAY, "Estimates")


class EstimateOut(BaseModel):
    customer: str
    mci: DecimalString
    rate: DecimalString
    low: DecimalString = Field(description="With `high`, bounds the MCI at 80%.")
    high: DecimalString
    basis: str = Field(examples=["history"])

    @classmethod
    def of(cls, estimate: Estimate) -> Self:
        figures = {name: per_kwh(getattr(estimate, name)) for name in ("mci", "rate", "low", "high")}
        return cls(customer=estimate.customer, basis=estimate.basis, **figures)


@router.post("/estimates", status_code=202)
def request_estimates(grid: OperatedGrid, day: Day, response: Response, db: Db) -> QueuedJobOut:
    """Recompute the estimates of a day that is not closed."""
    return QueuedJobOut.of(estimates.request_estimates(db, grid, day), response)


@router.get("/estimates", response_model=Page[EstimateOut], responses=OR_CSV)
def list_estimates(grid: OperatedGrid, day: Day, listing: Listing, db: Db) -> Response:
    """List every customer's estimate."""
    items = map(EstimateOut.of, estimates.list_estimates(db, grid, day, listing.window))
    return listing.answer(EstimateOut, items, lambda item: item.customer)
