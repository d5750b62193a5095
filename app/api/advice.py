"""Pricing a customer's planned profile, and the hours at which energy is cheap or dear."""

from datetime import date, datetime
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from app.api.dependencies import CUSTOMER, CallersRole, Customer, Day, Db, OperatorOrCustomer
from app.api.fields import Body, OneDayAtMost
from app.api.guarded import guarded_router
from app.api.profile_bodies import EXAMPLE_KWH, UnsignedKwh, without_booleans
from app.domain.advice import Hour
from app.domain.grids import Grid
from app.domain.prices import PriceBasis
from app.domain.units import as_energy, kwh, money, per_kwh
from app.services.customers import advice
from app.services.fields import DecimalString

router = guarded_router(CUSTOMER, "Rates")


class HourOut(BaseModel):
    start: datetime = Field(examples=["2025-01-15T03:00:00+01:00"])
    end: datetime = Field(examples=["2025-01-15T04:00:00+01:00"])
    price: DecimalString = Field(description="The hour's mean, per kWh.")

    @classmethod
    def of(cls, hour: Hour) -> Self:
        return cls(start=hour.start, end=hour.end, price=per_kwh(hour.price))


class PlanIn(Body):
    model_config = ConfigDict(json_schema_extra={"examples": [{"import_kwh": [*EXAMPLE_KWH]}]})

    import_kwh: Annotated[list[UnsignedKwh], BeforeValidator(without_booleans), OneDayAtMost] = Field(
        fail_fast=True, description="One for each interval of the whole day."
    )


class PlanOut(BaseModel):
    day: date
    currency: str = Field(examples=["EUR"])
    price_basis: PriceBasis
    mci: DecimalString
    rate: DecimalString = Field(description="Among the tariffs now expected. It is within `rho` of `mci`.")
    rho: DecimalString = Field(examples=["0.005"])
    energy_kwh: DecimalString = Field(examples=["10.6"])
    charge: DecimalString = Field(description="The rate times the energy.", examples=["1.95305"])

    @classmethod
    def of(cls, grid: Grid, day: date, plan: advice.PricedPlan) -> Self:
        return cls(
            day=day,
            currency=grid.settings.currency,
            price_basis=plan.prices.basis,
            mci=per_kwh(plan.mci),
            rate=per_kwh(plan.rate),
            rho=per_kwh(plan.rho),
            energy_kwh=kwh(plan.energy),
            charge=money(plan.rate * plan.energy),
        )


@router.post("/advice/{day}")
def price_plan(
    grid: OperatorOrCustomer, customer: Customer, day: Day, body: PlanIn, db: Db, role: CallersRole
) -> PlanOut:
    """Find the rate that a planned profile would earn. Nothing is stored."""
    return PlanOut.of(grid, day, advice.price_plan(db, grid, day, as_energy(np.array(body.import_kwh)), role))
