"""A day's estimates, for the operator."""

from datetime import datetime
from itertools import starmap
from typing import Annotated, Self

from fastapi import Query, Response
from pydantic import BaseModel, Field

from app.api.dependencies import DAY, Day, Db, Operator
from app.api.guarded import guarded_router
from app.api.jobs import QueuedJobOut
from app.api.lists import OR_CSV, Listing, Page
from app.domain.estimates import Estimate, Run
from app.domain.forecasting.mci import Basis
from app.domain.forecasting.price_errors import PriceDoubt
from app.domain.units import per_kwh
from app.services.estimates import estimating
from app.services.fields import DecimalString

router = guarded_router(DAY, "Estimates")

DayAhead = Annotated[bool, Query(description="List the estimates kept from the day before, in place of the latest.")]
BASIS = (
    "`history`: the customer's recent days. `grid`: the grid's typical profile, for want of those. "
    "`flat`: even use, since the grid has no history either."
)
METERED_INTERVALS = "How many of the day's readings are in; they stand in place of the forecast."
RATE_LOW = "With `rate_high`, bounds the rate at 80% or more. It is the MCI's band, widened by rho on each side."
PRICE_DOUBT = (
    "What the bands allow for a wrong price forecast. `learned`: as much as the grid's recent forecasts erred. "
    "`assumed`: a wide margin, for want of a record. `none`: the prices are actual, or forecasts have held exactly. "
    "Null on an estimate from a version that did not say."
)


class EstimateOut(BaseModel):
    customer: str = Field(examples=["home-001"])
    mci: DecimalString
    rate: DecimalString
    low: DecimalString = Field(description="With `high`, bounds the MCI at 80%.")
    high: DecimalString
    basis: Basis = Field(description=BASIS)
    metered_intervals: int = Field(description=METERED_INTERVALS, examples=[0])
    computed_at: datetime
    rate_low: DecimalString = Field(description=RATE_LOW)
    rate_high: DecimalString
    price_doubt: PriceDoubt | None = Field(description=PRICE_DOUBT)

    @classmethod
    def of(cls, run: Run, estimate: Estimate) -> Self:
        rate_low, rate_high = map(per_kwh, run.rate_band(estimate))
        return cls(
            customer=estimate.customer,
            basis=estimate.basis,
            metered_intervals=estimate.metered_intervals,
            computed_at=run.computed_at,
            rate_low=rate_low,
            rate_high=rate_high,
            price_doubt=run.price_doubt,
            **{name: per_kwh(getattr(estimate, name)) for name in ("mci", "rate", "low", "high")},
        )


@router.post("/estimates", status_code=202)
def request_estimates(grid: Operator, day: Day, response: Response, db: Db) -> QueuedJobOut:
    """Recompute the estimates of a day that is not closed."""
    queued = QueuedJobOut(job=estimating.request_estimates(db, grid, day))
    response.headers["Location"] = queued.location
    return queued


@router.get("/estimates", response_model=Page[EstimateOut], responses=OR_CSV)
def list_estimates(grid: Operator, day: Day, listing: Listing, db: Db, day_ahead: DayAhead = False) -> Response:
    """List every customer's estimate."""
    items = starmap(EstimateOut.of, estimating.list_estimates(db, grid, day, listing.window, day_ahead=day_ahead))
    return listing.answer(EstimateOut, items, lambda item: item.customer)
