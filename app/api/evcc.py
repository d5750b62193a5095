"""Rates and prices in the form that evcc reads as a custom tariff."""

from datetime import datetime
from typing import Self

from pydantic import BaseModel, Field

from app.api.dependencies import CUSTOMER, GRID, AnyRole, CallersRole, Customer, Db, Now
from app.api.guarded import guarded_router
from app.domain.units import RATE_SCALE
from app.services.customers import feeds

router = guarded_router("", "Feeds")


class SlotOut(BaseModel):
    start: datetime
    end: datetime
    value: float = Field(description="In the grid's currency per kWh.", examples=[0.18425])

    @classmethod
    def of(cls, slot: feeds.Slot) -> Self:
        return cls(start=slot.start, end=slot.end, value=slot.rate / RATE_SCALE)


@router.get(CUSTOMER + "/feeds/evcc")
def get_evcc_rates(grid: AnyRole, customer: Customer, db: Db, role: CallersRole, now: Now) -> list[SlotOut]:
    """Read the customer's best known rate for today and tomorrow, as an evcc tariff.

    A day that has no rate yet is left out.
    """
    return list(map(SlotOut.of, feeds.rates_ahead(db, grid, customer, role, now=now)))


@router.get(GRID + "/feeds/evcc")
def get_evcc_prices(grid: AnyRole, db: Db, role: CallersRole, now: Now) -> list[SlotOut]:
    """Read today's and tomorrow's interval prices, as an evcc tariff.

    They are what one more kWh adds to a bill, so plan charging by these.
    """
    return list(map(SlotOut.of, feeds.prices_ahead(db, grid, role, now=now)))
