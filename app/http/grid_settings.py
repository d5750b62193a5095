"""A grid's settings as a JSON document, which `PUT` takes as it is and the settings form as flat fields.

Only the settings that change their shape or unit on the way are written out here. The plain ones are derived from
`GridSettings`.
"""

from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictInt, create_model, model_validator

from app.domain.days import Calendar, zone_named
from app.domain.grids import PLAIN_SETTINGS, GridSettings, PlainSetting
from app.domain.holidays import NO_HOLIDAYS, Holidays, require_subdivision
from app.domain.prices import CostCurve
from app.domain.units import MAX_PRICE_PER_KWH, MAX_READING_KWH, RATE_DECIMALS, as_rate
from app.services.fields import Country, Currency, Exact, LocalDay, ZoneName, checked_by

Model = TypeVar("Model", bound=BaseModel)

_TYPES: dict[type, Any] = {bool: StrictBool, int: StrictInt, Decimal: Exact}


def with_plain_settings(field_of: Callable[[PlainSetting], Any]) -> Callable[[type[Model]], type[Model]]:
    """Return a class decorator that gives a model a field for each plain setting, as `field_of` defines it."""

    def extend(model: type[Model]) -> type[Model]:
        fields = {setting.name: field_of(setting) for setting in PLAIN_SETTINGS}
        return create_model(
            model.__name__, __base__=model, __module__=model.__module__, __doc__=model.__doc__, **fields
        )

    return extend


def _request_field(setting: PlainSetting) -> Any:
    kind: Any = Annotated[_TYPES[setting.kind], Field(ge=setting.offer.least, le=setting.offer.most)]
    return kind | None if setting.optional else kind, Field(setting.default, description=setting.offer.description)


class CurveIn(BaseModel, extra="forbid"):
    a: Exact = Field(ge=-MAX_PRICE_PER_KWH, le=MAX_PRICE_PER_KWH, description="Price per kWh, for each kWh of load.")
    b: Exact = Field(ge=-MAX_PRICE_PER_KWH, le=MAX_PRICE_PER_KWH, description="Price per kWh at no load.")


class HolidaysIn(BaseModel, extra="forbid"):
    country: Country | None = Field(
        None, description="The country whose public holidays count, by ISO 3166-1.", examples=["GB"]
    )
    subdivision: str | None = Field(
        None, description="A region of that country whose holidays count too, by ISO 3166-2.", examples=["ENG"]
    )
    days: list[LocalDay] = Field([], max_length=2000, description="The grid's own closures.")

    def check_subdivision(self) -> None:
        if self.subdivision is not None:
            require_subdivision(self.country, self.subdivision)

    def holidays(self) -> Holidays:
        return Holidays(self.country, self.subdivision, frozenset(self.days))


@with_plain_settings(_request_field)
class GridIn(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={
            "examples": [{"timezone": "Europe/Vienna", "currency": "EUR", "interval_minutes": 60, "rho": "0.005"}]
        },
    )

    timezone: ZoneName = Field(description="The IANA name of the zone whose midnight begins the grid's days.")
    currency: Currency = Field(description="The ISO 4217 code of the currency in which the grid bills.")
    interval_minutes: Literal[5, 15, 30, 60]
    rho: Annotated[Exact, Field(gt=0, le=MAX_PRICE_PER_KWH, decimal_places=RATE_DECIMALS)] | None = Field(
        None, description="The most that a customer's rate may differ from their MCI, per kWh."
    )
    cost_curve: CurveIn | None = Field(
        None,
        description="Prices a day with no actual prices at `a * L + b`, L being the grid's net kWh in an interval.",
    )
    max_kw: Annotated[Exact, Field(gt=0, le=MAX_READING_KWH, decimal_places=3)] | None = Field(
        None, description="A reading that means a higher average power counts as a gap."
    )
    holidays: Annotated[HolidaysIn, checked_by(HolidaysIn.check_subdivision)] | None = Field(
        None, description="The days that estimates and gap filling treat as days of rest."
    )

    @model_validator(mode="after")
    def _has_a_band_width(self) -> Self:
        settings = self.settings()
        if settings.rho is None and settings.max_tariffs is None:
            raise ValueError("Give rho, max_tariffs, or both.")
        return self

    def settings(self) -> GridSettings:
        """Return the settings in the domain's types and units."""
        return GridSettings(
            calendar=Calendar(zone_named(self.timezone), self.interval_minutes),
            currency=self.currency,
            rho=None if self.rho is None else as_rate(self.rho),
            cost_curve=CostCurve(self.cost_curve.a, self.cost_curve.b) if self.cost_curve else None,
            max_watts=None if self.max_kw is None else int(self.max_kw * 1000),
            holidays=self.holidays.holidays() if self.holidays else NO_HOLIDAYS,
            **{setting.name: getattr(self, setting.name) for setting in PLAIN_SETTINGS},
        )
