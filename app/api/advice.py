"""Pricing a customer's planned profile or a move of their use, and the hours at which energy is cheap or dear."""

from datetime import date, datetime
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from app.api.dependencies import CUSTOMER, CallersRole, Customer, Day, Db, OperatorOrCustomer
from app.api.fields import Body, OneDayAtMost, rate_or_none
from app.api.guarded import STORES_NOTHING, guarded_router
from app.api.profile_bodies import EXAMPLE_KWH, UnsignedKwh, without_booleans
from app.domain.advice import Hour
from app.domain.grids import Grid
from app.domain.prices import PriceBasis
from app.domain.supplies import edge_at
from app.domain.units import ENERGY_PER_KWH, as_energy, kwh, money, per_kwh
from app.services.customers import advice, what_if
from app.services.fields import DecimalString, MovedKwh

router = guarded_router(CUSTOMER, "Rates")

_WHEN = "When the use starts, on an interval's edge: HH:MM on this day, or an ISO 8601 time."


class HourOut(BaseModel):
    start: datetime = Field(examples=["2025-01-15T03:00:00+01:00"])
    end: datetime = Field(examples=["2025-01-15T04:00:00+01:00"])
    price: DecimalString = Field(description="The hour's mean, per kWh.")

    @classmethod
    def of(cls, hour: Hour) -> Self:
        return cls(start=hour.start, end=hour.end, price=per_kwh(hour.price))


class MoveIn(Body):
    kwh: MovedKwh = Field(description="It is spread evenly over `minutes`.")
    source: str = Field(alias="from", description=_WHEN, examples=["18:00"])
    target: str = Field(alias="to", description=f"{_WHEN} It may lie on another open day.", examples=["03:00"])
    minutes: int = Field(60, strict=True, ge=5, le=24 * 60, description="How long the use lasts.")

    def on(self, grid: Grid, day: date) -> what_if.Move:
        source, target = (
            edge_at(f"{day}T{text}" if text[2:3] == ":" else text, grid.calendar) for text in (self.source, self.target)
        )
        return what_if.Move(round(self.kwh * ENERGY_PER_KWH), source, target, self.minutes)


class MoveOut(BaseModel):
    kwh: DecimalString = Field(examples=["2"])
    source: HourOut = Field(serialization_alias="from")
    target: HourOut = Field(serialization_alias="to")
    saving: DecimalString = Field(
        description="`kwh` times the difference in price; negative if the move costs more.", examples=["0.21"]
    )
    available_kwh: DecimalString | None = Field(
        description="What the plan or the usual day has at `from`; null if there is no usual day yet.", examples=["2.4"]
    )
    rate: DecimalString | None = Field(description="The day's rate after the move; null if no use is left on it.")

    @classmethod
    def of(cls, move: what_if.PricedMove) -> Self:
        return cls(
            kwh=kwh(move.energy),
            source=HourOut.of(move.source),
            target=HourOut.of(move.target),
            saving=money(move.saving),
            available_kwh=None if move.available is None else kwh(move.available),
            rate=rate_or_none(move.after.rate if move.after else None),
        )


class PlanIn(Body):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"import_kwh": [*EXAMPLE_KWH]}, {"move": {"kwh": 2, "from": "18:00", "to": "03:00"}}]
        }
    )

    import_kwh: (
        Annotated[list[UnsignedKwh], Field(fail_fast=True), BeforeValidator(without_booleans), OneDayAtMost] | None
    ) = Field(
        None,
        description="One for each interval of the whole day. With `move`, the default is the customer's usual day.",
    )
    move: MoveIn | None = Field(None, description="What if this much were used at another time?")

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if self.import_kwh is None and self.move is None:
            raise ValueError("Give import_kwh, move, or both.")
        return self


class PlanOut(BaseModel):
    day: date
    currency: str = Field(examples=["EUR"])
    price_basis: PriceBasis
    mci: DecimalString
    rate: DecimalString = Field(description="Among the tariffs now expected. It is within `rho` of `mci`.")
    rho: DecimalString = Field(examples=["0.005"])
    energy_kwh: DecimalString = Field(examples=["10.6"])
    charge: DecimalString = Field(description="The rate times the energy.", examples=["1.95305"])
    move: MoveOut | None = Field(None, description="If one was asked about. The other figures are from before it.")

    @classmethod
    def of(cls, grid: Grid, day: date, plan: advice.PricedPlan, move: MoveOut | None = None) -> Self:
        return cls(
            day=day,
            currency=grid.settings.currency,
            price_basis=plan.prices.basis,
            mci=per_kwh(plan.mci),
            rate=per_kwh(plan.rate),
            rho=per_kwh(plan.rho),
            energy_kwh=kwh(plan.energy),
            charge=money(plan.rate * plan.energy),
            move=move,
        )


@router.post("/advice/{day}", dependencies=[STORES_NOTHING])
def price_plan(
    grid: OperatorOrCustomer, customer: Customer, day: Day, body: PlanIn, db: Db, role: CallersRole
) -> PlanOut:
    """Find the rate that a planned profile would earn, or what moving some use would save. Nothing is stored."""
    load = as_energy(np.array(body.import_kwh or []))
    if body.move is None:
        return PlanOut.of(grid, day, advice.price_plan(db, grid, day, load, role))
    plan = None if body.import_kwh is None else load
    priced = what_if.price_move(db, grid, customer, day, body.move.on(grid, day), plan, role)
    return PlanOut.of(grid, day, priced.before, MoveOut.of(priced))
