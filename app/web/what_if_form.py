"""The form on a customer's page that asks what moving some use would save, and its answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, timedelta
from decimal import Decimal

from pydantic import TypeAdapter, ValidationError

from app.domain.advice import Hour
from app.domain.errors import Refusal
from app.domain.units import ENERGY_PER_KWH, MAX_READING_KWH
from app.services.customers import what_if
from app.services.fields import MovedKwh
from app.web import forms
from app.web.visits import Visit

_USUAL_KWH = "1"
_KWH: TypeAdapter[Decimal] = TypeAdapter(MovedKwh)


@dataclass(frozen=True)
class WhatIf:
    """The form's fields and the hours to choose from, with an answer or a refusal."""

    fields: dict[str, str]
    hours: dict[str, str]
    answer: what_if.PricedMove | None = None
    refusal: Refusal | None = None


def answered(visit: Visit, customer: str, hours: list[Hour], asked: Mapping[str, str]) -> WhatIf | None:
    """Answer the question that was asked or, with none, that of the dearest hour still to come and the cheapest.

    None is returned if fewer than two of the hours are left.
    """
    left = {
        hour.start.isoformat(timespec="minutes"): hour
        for hour in hours
        if hour.end > visit.now and hour.end.astimezone(UTC) - hour.start.astimezone(UTC) == timedelta(hours=1)
    }
    if len(left) <= 1:
        return None
    cheapest, *_, dearest = sorted(left, key=lambda start: left[start].price)
    suggested = {"kwh": _USUAL_KWH, "from": dearest, "to": cheapest}
    fields = {name: asked.get(name, value) for name, value in suggested.items()}
    choices = {start: visit.show.hour(hour.start) for start, hour in left.items()}
    try:
        if gone := [name for name in ("from", "to") if fields[name] not in left]:
            raise forms.Faults(dict.fromkeys(gone, "That hour is over, or has no price. Choose another."))
        move = what_if.Move(_energy(fields["kwh"]), left[fields["from"]].start, left[fields["to"]].start)
        day = visit.grid.calendar.day_of(move.source)
        return WhatIf(
            fields, choices, what_if.price_move(visit.db, visit.grid, customer, day, move, None, visit.key.role)
        )
    except Refusal as refusal:
        return WhatIf(fields, choices, refusal=refusal)


def _energy(text: str) -> int:
    # A phone's number pad may have only a comma. Three digits after it could as well be thousands.
    whole, _, rest = text.partition(",")
    try:
        return round(_KWH.validate_python(f"{whole}.{rest}" if len(rest) in (1, 2) else text) * ENERGY_PER_KWH)
    except ValidationError as error:
        raise forms.Faults({"kwh": f"Give a number such as 1.5, above 0 and up to {MAX_READING_KWH:,}."}) from error
