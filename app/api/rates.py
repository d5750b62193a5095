"""What a customer asks for: their rate."""

from datetime import date, datetime
from typing import Self

from fastapi import Response
from pydantic import BaseModel, Field

from app.api.advice import HourOut
from app.api.dependencies import CUSTOMER, AnyRole, CallersRole, Customer, Day, Db
from app.api.estimates import BASIS, METERED_INTERVALS, PRICE_DOUBT, RATE_LOW
from app.api.fields import rate_or_none
from app.api.guarded import guarded_router
from app.domain.advice import cheapest_and_dearest_hours
from app.domain.forecasting.mci import Basis
from app.domain.forecasting.price_errors import PriceDoubt
from app.domain.grids import Grid
from app.domain.prices import PriceBasis
from app.domain.tariffs import Status
from app.domain.units import per_kwh
from app.services.customers import rates
from app.services.fields import DecimalString

router = guarded_router(CUSTOMER, "Rates")


class RateOut(BaseModel):
    day: date
    status: Status
    currency: str = Field(examples=["EUR"])
    rate: DecimalString | None = Field(description="Per kWh; null with no consumption, as is `mci`.")
    mci: DecimalString | None
    low: DecimalString | None = Field(None, description="With `high`, bounds an estimated MCI at 80%.")
    high: DecimalString | None = None
    rate_low: DecimalString | None = Field(None, description=RATE_LOW)
    rate_high: DecimalString | None = None
    basis: Basis | None = Field(None, description=BASIS)
    price_basis: PriceBasis | None = Field(None, description="The prices that an estimate assumes.")
    price_doubt: PriceDoubt | None = Field(None, description=PRICE_DOUBT)
    metered_intervals: int | None = Field(None, description=METERED_INTERVALS, examples=[0])
    computed_at: datetime | None = Field(None, description="When an estimate was made.")
    cheapest_hours: list[HourOut] | None = Field(None, description="With an estimate; the cheapest first.")
    dearest_hours: list[HourOut] | None = Field(None, description="With an estimate; the dearest first.")

    @classmethod
    def of(cls, grid: Grid, day: date, found: rates.MeteredRate | rates.EstimatedRate) -> Self:
        if isinstance(found, rates.MeteredRate):
            rate, mci = rate_or_none(found.assignment.rate), rate_or_none(found.assignment.mci)
            return cls(day=day, status=found.status, currency=grid.settings.currency, rate=rate, mci=mci)
        cheapest, dearest = cheapest_and_dearest_hours(grid.calendar, day, found.prices) if found.prices else ((), ())
        rate_low, rate_high = map(per_kwh, found.run.rate_band(found.estimate))
        return cls(
            day=day,
            status=Status.ESTIMATED,
            currency=grid.settings.currency,
            rate=per_kwh(found.estimate.rate),
            mci=per_kwh(found.estimate.mci),
            low=per_kwh(found.estimate.low),
            high=per_kwh(found.estimate.high),
            rate_low=rate_low,
            rate_high=rate_high,
            basis=found.estimate.basis,
            price_basis=found.run.prices.basis,
            price_doubt=found.run.price_doubt,
            metered_intervals=found.estimate.metered_intervals,
            computed_at=found.run.computed_at,
            cheapest_hours=list(map(HourOut.of, cheapest)),
            dearest_hours=list(map(HourOut.of, dearest)),
        )


@router.get("/rates/{day}", response_model=RateOut)
def get_rate(grid: AnyRole, customer: Customer, day: Day, db: Db, role: CallersRole) -> Response:
    """Read the best known rate: final, else provisional, else estimated."""
    rate = RateOut.of(grid, day, rates.best_rate(db, grid, customer, day, role))
    # The busiest route. FastAPI would hand a model to another thread, only to validate it again.
    return Response(rate.model_dump_json(), media_type="application/json")
