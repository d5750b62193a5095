"""A grid's settings as the text of a form's fields, and back. The rules are those of the API's `GridIn`."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from pydantic import ValidationError

from app.domain.grids import PLAIN_SETTINGS, GridSettings, document_of
from app.domain.units import plain
from app.http.grid_settings import GridIn
from app.web.forms import Faults, faults_of

# Where each field's value lies in the document.
_PLACES: dict[str, tuple[str, ...]] = {
    "a": ("cost_curve", "a"),
    "b": ("cost_curve", "b"),
    "country": ("holidays", "country"),
    "subdivision": ("holidays", "subdivision"),
    "closures": ("holidays", "days"),
    **{name: (name,) for name in GridIn.model_fields if name not in ("cost_curve", "holidays")},
}
# The field that is marked for a fault at each place. The holidays as a whole have one rule, on the subdivision.
_MARKED: dict[tuple[int | str, ...], str] = {place: name for name, place in _PLACES.items()}
_MARKED["holidays",] = "subdivision"
# The texts that pydantic cannot convert by itself.
_READERS: dict[str, Callable[[str], object]] = {
    "closures": lambda text: text.replace(",", " ").split(),
    "interval_minutes": lambda text: int(text) if text.isdecimal() and len(text) <= 2 else text,
}


def suggested_fields() -> dict[str, str]:
    """Return what the form for a new grid starts with."""
    plain_fields = {setting.name: _text(setting.suggested) for setting in PLAIN_SETTINGS}
    return {"currency": "EUR", "interval_minutes": "15", "rho": "0.005", **plain_fields}


def fields_of(settings: GridSettings) -> dict[str, str]:
    """Return the text of every field. A setting with no value is blank."""
    document, fields = document_of(settings), {}
    for name, place in _PLACES.items():
        value: Any = document
        for step in place:
            value = value and value[step]
        fields[name] = _text(value)
    return fields


def settings_from(fields: Mapping[str, str]) -> GridSettings:
    """Return the settings that the fields spell, or raise `Faults`. A blank field takes its default."""
    document: dict[str, Any] = {}
    for name, (*groups, key) in _PLACES.items():
        if text := fields.get(name):
            within = document.setdefault(groups[0], {}) if groups else document
            within[key] = _READERS.get(name, str)(text)
    if len(document.get("cost_curve", ())) == 1:
        raise Faults({"b" if fields.get("a") else "a": "A cost curve needs both a and b."})
    if "rho" not in document and "max_tariffs" not in document:
        raise Faults({"rho": "Give this, the most tariffs in a day, or both."})
    try:
        return GridIn.model_validate(document, strict=False).settings()
    except ValidationError as error:
        raise faults_of(error, lambda place: _MARKED[place[:2]]) from error


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case Decimal():
            return plain(value)
        case list():
            return ", ".join(map(str, value))
    return str(value)
