"""Profiles sent as JSON, and how they become the domain's."""

from datetime import date
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, ConfigDict, Field

from app.api.fields import Body
from app.domain.days import Calendar
from app.domain.errors import InvalidInput, quoted
from app.domain.profiles import MISSING, Mark, Profiles
from app.domain.units import MAX_READING_KWH, Energy, as_energy
from app.services.fields import CustomerId

EXAMPLE_KWH = [0.2] * 6 + [0.5, 0.9, 0.4] + [0.3] * 8 + [0.8, 1.4, 1.1, 0.7, 0.5, 0.3, 0.2]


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
    customer: CustomerId
    import_kwh: SignedReadings = Field(
        description="One for each interval. null is no reading, and erases nothing. A negative value is export."
    )
    export_kwh: Readings | None = None


class ProfilesIn(Body):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"profiles": [{"customer": "home-001", "import_kwh": [*EXAMPLE_KWH]}]}]}
    )

    profiles: list[ProfileIn] = Field(min_length=1, fail_fast=True)

    def for_day(self, day: date, calendar: Calendar) -> Profiles:
        self._check(day, calendar)
        signed = _kwh_table([profile.import_kwh for profile in self.profiles])
        exported = _kwh_table([profile.export_kwh or [None] * signed.shape[1] for profile in self.profiles])
        netted = signed < 0
        for row, interval in np.argwhere(netted & ~np.isnan(exported))[:1].tolist():
            raise InvalidInput(
                f"profiles[{row}] (customer {quoted(self.profiles[row].customer)}): import_kwh[{interval}] is "
                f"negative, which means export, and export_kwh[{interval}] is given too. Give it in one of them."
            )
        return Profiles(
            day,
            [profile.customer for profile in self.profiles],
            _readings(signed.clip(0)),
            _readings(np.where(netted, -signed, exported)),
            netted * np.uint8(Mark.NETTED),
        )

    def _check(self, day: date, calendar: Calendar) -> None:
        intervals = calendar.intervals(day)
        first_seen: dict[str, int] = {}
        for row, profile in enumerate(self.profiles):
            if (first := first_seen.setdefault(profile.customer, row)) != row:
                raise InvalidInput(
                    f"The customer {quoted(profile.customer)} appears twice, in profiles[{first}] and profiles[{row}]. "
                    "Send each customer once."
                )
            for name, values in (("import_kwh", profile.import_kwh), ("export_kwh", profile.export_kwh)):
                if values is not None and len(values) != intervals:
                    where = f"values in profiles[{row}].{name} (customer {quoted(profile.customer)})"
                    calendar.require_length(day, len(values), where)


def _kwh_table(rows: list[list[float | None]]) -> NDArray[np.float64]:
    return np.array(rows, dtype=np.float64)  # None becomes NaN; a NaN that was sent has been refused by now


def _readings(kwh: NDArray[np.float64]) -> Energy:
    return np.where(np.isnan(kwh), MISSING, as_energy(np.nan_to_num(kwh)))
