"""A day's tariffs as OpenADR 3.1 events. It is only an export, not a VTN: there are no programs, VENs or reports."""

from datetime import date, datetime, timedelta
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from app.api.dependencies import DAY, Day, Db, OperatorOrBilling
from app.api.guarded import guarded_router
from app.domain.grids import Grid
from app.domain.tariffs import Tariff
from app.domain.units import RATE_SCALE
from app.services.customers import feeds

router = guarded_router(DAY, "Feeds")


class _OpenAdr(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, validate_by_name=True)


class PayloadDescriptorOut(_OpenAdr):
    object_type: Literal["EVENT_PAYLOAD_DESCRIPTOR"] = "EVENT_PAYLOAD_DESCRIPTOR"
    payload_type: Literal["PRICE"] = "PRICE"
    units: Literal["KWH"] = "KWH"
    currency: str = Field(examples=["EUR"])


class PayloadOut(_OpenAdr):
    type: Literal["PRICE"] = "PRICE"
    values: list[float] = Field(examples=[[0.18425]])


class IntervalOut(_OpenAdr):
    id: int = 0
    payloads: list[PayloadOut]


class IntervalPeriodOut(_OpenAdr):
    start: datetime
    duration: str = Field(examples=["PT24H"])


class EventOut(_OpenAdr):
    id: str = Field(examples=["grid-1-2025-01-15-tariff-3"])
    created_date_time: datetime
    modification_date_time: datetime
    object_type: Literal["EVENT"] = "EVENT"
    program_id: str = Field(serialization_alias="programID", examples=["grid-1"])
    event_name: str = Field(examples=["demo 2025-01-15, tariff 3 (final)"])
    targets: list[str] = Field(examples=[["tariff-3"]])
    payload_descriptors: list[PayloadDescriptorOut]
    interval_period: IntervalPeriodOut
    intervals: list[IntervalOut]

    @classmethod
    def of(cls, grid: Grid, day: date, found: feeds.BestTariffs, tariff: Tariff) -> Self:
        start = grid.calendar.start(day)
        hours, minutes = divmod((grid.calendar.end(day) - start) // timedelta(minutes=1), 60)
        program = f"grid-{grid.id}"  # a grid's name may have a dot, which an OpenADR id may not
        return cls(
            id=f"{program}-{day}-tariff-{tariff.id}",
            created_date_time=found.as_of,
            modification_date_time=found.as_of,
            program_id=program,
            event_name=f"{grid.name} {day}, tariff {tariff.id} ({found.status})",
            targets=[f"tariff-{tariff.id}"],
            payload_descriptors=[PayloadDescriptorOut(currency=grid.settings.currency)],
            interval_period=IntervalPeriodOut(start=start, duration=f"PT{hours}H" + (f"{minutes}M" if minutes else "")),
            intervals=[IntervalOut(payloads=[PayloadOut(values=[tariff.rate / RATE_SCALE])])],
        )


@router.get("/feeds/openadr")
def get_openadr_events(grid: OperatorOrBilling, day: Day, db: Db) -> list[EventOut]:
    """Export the day's tariffs as OpenADR 3.1 price events, one for each tariff.

    A day with no readings yet gives its estimated tariffs.
    """
    found = feeds.best_tariffs(db, grid, day)
    return [EventOut.of(grid, day, found, tariff) for tariff in found.tariffs]
