"""Reading back a customer's or a meter's days."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import Self

import numpy as np
from fastapi import Response
from pydantic import BaseModel, Field

from app.api.dependencies import CUSTOMER, METER, Customer, Day, DayRange, Db, Meter, Operator, OperatorOrCustomer
from app.api.fields import reading_numbers
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Listing, Page
from app.api.profile_bodies import EXAMPLE_KWH
from app.domain.days import Calendar
from app.domain.profiles import MISSING, Mark, ProfileVersion
from app.domain.units import kwh
from app.http.csv_tables import as_cells, csv_response
from app.services.customers import profiles
from app.services.fields import DecimalString

router = guarded_router("", "Readings")

_SHOWN_MARKS = {mark: str(mark.name).lower() for mark in Mark if mark not in (Mark.NETTED, Mark.OUTAGE)}


class ProfileOut(BaseModel):
    customer: str = Field(description="The customer's id or, on a meter's routes, the meter's.")
    day: date
    import_kwh: list[float | None] = Field(description="null for a missing interval.", examples=[EXAMPLE_KWH])
    export_kwh: list[float | None] | None = Field(description="null if there is no such channel.", examples=[None])
    marks: dict[str, list[int]] = Field(
        description="The intervals, counted from 0, whose values are not plain readings: `import_estimated` by the "
        "source, `import_spread` from a longer reading or between two counts, "
        "or `import_filled` at close; likewise for export.",
        examples=[{"import_estimated": [3, 4]}],
    )
    revision: int = Field(description="The day's revision that brought this version.")
    received_at: datetime
    superseded_in: int | None = Field(description="The revision that replaced or withdrew it, if any.")

    @classmethod
    def of(cls, version: ProfileVersion) -> Self:
        profile = version.profile
        marked = {mark: np.flatnonzero(profile.marks[0] & mark).tolist() for mark in _SHOWN_MARKS}
        return cls(
            customer=profile.customers[0],
            day=profile.day,
            import_kwh=reading_numbers(profile.imports[0]),
            export_kwh=reading_numbers(profile.exports[0]) if profile.exporting[0] else None,
            marks={_SHOWN_MARKS[mark]: intervals for mark, intervals in marked.items() if intervals},
            revision=version.revision,
            received_at=version.received_at,
            superseded_in=version.superseded_in,
        )


class ProfileHistoryOut(BaseModel):
    versions: list[ProfileOut]


class _IntervalRow(BaseModel):
    """A row of the CSV export."""

    customer: str
    start: datetime
    import_kwh: DecimalString | None
    export_kwh: DecimalString | None
    marks: list[str]

    @classmethod
    def each_of(cls, version: ProfileVersion, calendar: Calendar) -> Iterator[Self]:
        day = version.profile
        columns = (column[0].tolist() for column in (day.imports, day.exports, day.marks))
        for start, imported, exported, marks in zip(calendar.starts(day.day), *columns, strict=True):
            yield cls(
                customer=day.customers[0],
                start=start,
                import_kwh=_kwh_or_none(imported),
                export_kwh=_kwh_or_none(exported),
                marks=[name for mark, name in _SHOWN_MARKS.items() if marks & mark],
            )


def _kwh_or_none(reading: int) -> Decimal | None:
    return None if reading == MISSING else kwh(reading)


@router.get(CUSTOMER + "/profiles", response_model=Page[ProfileOut], responses=OR_CSV)
def list_profiles(grid: OperatorOrCustomer, customer: Customer, days: DayRange, listing: Listing, db: Db) -> Response:
    """Export a customer's days in a range. The CSV has a row for each interval."""
    found = profiles.customers_days(db, grid, customer, *days, listing.window)
    if listing.as_csv:
        return csv_response(
            as_cells(_IntervalRow, (row for day in found for row in _IntervalRow.each_of(day, grid.calendar)))
        )
    return listing.answer(ProfileOut, map(ProfileOut.of, found), lambda item: item.day)


@router.get(CUSTOMER + "/profiles/{day}")
def get_profile(grid: OperatorOrCustomer, customer: Customer, day: Day, db: Db) -> ProfileOut:
    """Read a customer's day: their meters summed, and 0 outside their supplies.

    Once it is closed, its gaps are filled and marked.
    """
    return ProfileOut.of(profiles.customers_day(db, grid, customer, day))


@router.get(CUSTOMER + "/profiles/{day}/history")
def get_profile_history(grid: OperatorOrCustomer, customer: Customer, day: Day, db: Db) -> ProfileHistoryOut:
    """Read every version of a customer's day as metered, oldest first, with when it arrived."""
    return ProfileHistoryOut(versions=list(map(ProfileOut.of, profiles.customers_versions(db, grid, customer, day))))


@router.get(METER + "/profiles/{day}")
def get_meter_profile(grid: Operator, meter: Meter, day: Day, db: Db) -> ProfileOut:
    """Read a meter's day. Once it is closed, the gaps in its customers' time are filled and marked."""
    return ProfileOut.of(profiles.meters_day(db, grid, meter, day))


@router.get(METER + "/profiles/{day}/history")
def get_meter_profile_history(grid: Operator, meter: Meter, day: Day, db: Db) -> ProfileHistoryOut:
    """Read every version of a meter's day as metered, oldest first, with when it arrived."""
    return ProfileHistoryOut(versions=list(map(ProfileOut.of, profiles.meters_versions(db, grid, meter, day))))
