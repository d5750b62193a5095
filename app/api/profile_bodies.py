"""Profiles sent as JSON, and their conversion to arrays."""

from collections.abc import Iterator
from datetime import date
from io import SEEK_END
from itertools import islice
from typing import Annotated, Any, BinaryIO

import numpy as np
from fastapi.exceptions import RequestValidationError
from pydantic import AliasChoices, BeforeValidator, ConfigDict, Field, ValidationError

from app.api import json_text
from app.api.fields import Body
from app.domain.days import Calendar
from app.domain.errors import InvalidInput, quoted
from app.domain.profiles import MISSING, Mark, Profiles
from app.domain.units import MAX_READING_KWH, Energy, Floats, Marks, as_energy
from app.services.fields import CustomerId

EXAMPLE_KWH = [0.2] * 6 + [0.5, 0.9, 0.4] + [0.3] * 8 + [0.8, 1.4, 1.1, 0.7, 0.5, 0.3, 0.2]
DOCUMENTED_PROFILES = {
    "requestBody": {
        "required": True,
        "content": {"application/json": {"schema": {"$ref": "#/components/schemas/ProfilesIn"}}},
    }
}

_VALUES_IN_A_BATCH = 50_000
_LEAST_BYTES_A_VALUE = len("0,")


def without_booleans(values: Any) -> Any:
    # Pydantic would read true as 1 kWh.
    if isinstance(values, list) and bool in set(map(type, values)):
        raise ValueError("true and false are not readings. Give numbers, or null for no reading.")
    return values


_Kwh = Annotated[float, Field(ge=-MAX_READING_KWH, le=MAX_READING_KWH, allow_inf_nan=False)]
UnsignedKwh = Annotated[float, Field(ge=0, le=MAX_READING_KWH, allow_inf_nan=False)]
SignedReadings = Annotated[list[_Kwh | None], Field(fail_fast=True), BeforeValidator(without_booleans)]
Readings = Annotated[list[UnsignedKwh | None], Field(fail_fast=True), BeforeValidator(without_booleans)]


class ProfileIn(Body):
    customer: CustomerId = Field(
        validation_alias=AliasChoices("customer", "meter"), description="The meter's id. It may be called `meter`."
    )
    import_kwh: SignedReadings = Field(
        description="One for each interval. null is no reading, and erases nothing. A negative value is export."
    )
    export_kwh: Readings | None = None


class ProfilesIn(Body):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"profiles": [{"customer": "home-001", "import_kwh": [*EXAMPLE_KWH]}]}]}
    )

    profiles: list[ProfileIn] = Field(min_length=1)


def read_profiles(source: BinaryIO, day: date, calendar: Calendar) -> Profiles:
    """Read a `ProfilesIn` into arrays, a batch at a time, and refuse it at its first fault."""
    intervals = calendar.intervals(day)
    # Room for as many as the body could hold. Rows that are never written take no memory.
    shape = (source.seek(0, SEEK_END) // (_LEAST_BYTES_A_VALUE * intervals), intervals)
    source.seek(0)
    imports, exports, marks = np.empty(shape, np.int64), np.empty(shape, np.int64), np.empty(shape, np.uint8)
    customers: list[str] = []
    profiles = _valid_profiles(source, day, calendar)
    while batch := list(islice(profiles, _VALUES_IN_A_BATCH // intervals)):
        rows = slice(len(customers), len(customers) + len(batch))
        imports[rows], exports[rows], marks[rows] = _channels(batch, rows.start)
        customers += [profile.customer for profile in batch]
    if not customers:
        raise InvalidInput("profiles is empty. Send at least one.")
    return Profiles(day, customers, imports, exports, marks).take(slice(len(customers)))


def _valid_profiles(source: BinaryIO, day: date, calendar: Calendar) -> Iterator[ProfileIn]:
    intervals = calendar.intervals(day)
    first_seen: dict[str, int] = {}
    for row, item in enumerate(json_text.list_items(source, "profiles")):
        for name in ("import_kwh", "export_kwh") if isinstance(item, dict) else ():
            if isinstance(values := item.get(name), list) and len(values) != intervals:
                where = f"values in profiles[{row}].{name} (customer {quoted(item.get('customer'))})"
                calendar.require_length(day, len(values), where)
        try:
            profile = ProfileIn.model_validate(item)
        except ValidationError as error:
            faults = [fault | {"loc": ("body", "profiles", row, *fault["loc"])} for fault in error.errors()]
            raise RequestValidationError(faults, body={"profiles": {row: item}}) from error
        if (first := first_seen.setdefault(profile.customer, row)) != row:
            raise InvalidInput(
                f"The customer {quoted(profile.customer)} appears twice, in profiles[{first}] and profiles[{row}]. "
                "Send each customer once."
            )
        yield profile


def _channels(batch: list[ProfileIn], first_row: int) -> tuple[Energy, Energy, Marks]:
    """Return the batch's import, export and marks. A negative import is export."""
    signed = _kwh_table([profile.import_kwh for profile in batch])
    exported = np.full_like(signed, np.nan)
    if exporters := {row: profile.export_kwh for row, profile in enumerate(batch) if profile.export_kwh}:
        exported[list(exporters)] = _kwh_table(list(exporters.values()))
    netted = signed < 0
    for row, interval in np.argwhere(netted & ~np.isnan(exported))[:1].tolist():
        raise InvalidInput(
            f"profiles[{first_row + row}] (customer {quoted(batch[row].customer)}): import_kwh[{interval}] is "
            f"negative, which means export, and export_kwh[{interval}] is given too. Give it in one of them."
        )
    return _readings(signed.clip(0)), _readings(np.where(netted, -signed, exported)), netted * np.uint8(Mark.NETTED)


def _kwh_table(rows: list[list[float | None]]) -> Floats:
    return np.array(rows, dtype=np.float64)  # None becomes NaN; a NaN that was sent has been refused by now


def _readings(kwh: Floats) -> Energy:
    return np.where(np.isnan(kwh), MISSING, as_energy(np.nan_to_num(kwh)))
