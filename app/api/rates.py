"""What a customer asks for: their rate."""

from datetime import date, datetime
from typing import Self

from pydantic import BaseModel, Field

from app.api.dependencies import CUSTOMER, Customer, Day, Db, SharedGrid
from app.api.fields import DecimalString, rate_or_none
from app.api.guarded import guarded_router
from app.domain.grids import Grid
from app.domain.tariffs import Status
from app.domain.units import per_kwh
from app.services import rates

router = guarded_router(CUSTOMER, "Rates")


class RateOut(BaseModel):
    day: date
    status: Status
    currency: str = Field(examples=["EUR"])
    rate: DecimalString | None = Field(description="Per kWh; null with no consumption, as is `mci`.")
    mci: DecimalString | None
    low: DecimalString | None = Field(None, description="With `high`, bounds an estimated MCI at 80%.")
    high: DecimalString | None = None
    basis: str | None = Field(None, description="What an estimate rests on.", examples=["history"])
    computed_at: datetime | None = Field(None, description="When an estimate was made.")

    @classmethod
    def of(cls, grid: Grid, day: date, found: rates.MeteredRate | rates.EstimatedRate) -> Self:
        if isinstance(found, rates.MeteredRate):
            rate, mci = rate_or_none(found.assignment.rate), rate_or_none(found.assignment.mci)
            return cls(day=day, status=found.status, currency=grid.settings.currency, rate=rate, mci=mci)
        return cls(
            day=day,
            status=Status.ESTIMATED,
            currency=grid.settings.currency,
            rate=per_kwh(found.estimate.rate),
            mci=per_kwh(found.estimate.mci),
            low=per_kwh(found.estimate.low),
            high=per_kwh(found.estimate.high),
            basis=found.estimate.basis,
            computed_at=found.run.computed_at,
        )


@router.get("/rates/{day}")
def get_rate(grid: SharedGrid, customer: Customer, day: Day, db: Db) -> RateOut:
    """Read the best known rate: final, else provisional, else estimated."""
    return RateOut.of(grid, day, rates.best_rate(db, grid, customer, day))
