"""One price rule as the flat fields of a form. Amounts are in the unit that the pages show, such as ct/kWh."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from pydantic import ValidationError

from app.domain.errors import quoted
from app.domain.ledger import Channel
from app.domain.price_rules import PriceRule, clock_time, period_fault
from app.domain.units import plain
from app.services.administration.rule_documents import MOST_PERIODS, RuleDocument
from app.web.display import Display
from app.web.forms import Faults, faults_of

_NAMES = {
    "weekdays": ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"],
    "months": ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"],
}
_PERIOD_FIELDS = ("start", "end", "add", *_NAMES)


def fields_of(rule: PriceRule, show: Display) -> dict[str, str]:
    """Return the form's fields for a rule."""
    fields = {"from": str(rule.first_day)}
    for channel, side in rule.sides.items():
        fields |= {f"{channel}-factor": plain(side.factor), f"{channel}-add": plain(show.in_unit(side.add))}
        for row, each in enumerate(side.periods):
            texts = [clock_time(each.start), clock_time(each.end), plain(show.in_unit(each.add))]
            texts += [spelled("weekdays", each.weekdays), spelled("months", each.months)]
            fields |= {f"{channel}-{row}-{name}": text for name, text in zip(_PERIOD_FIELDS, texts, strict=True)}
    return fields


def filled_rows(fields: Mapping[str, str], channel: Channel) -> list[int]:
    """Return the numbers of a side's rows that have anything in them. Each is a period."""
    return [row for row in range(MOST_PERIODS) if any(fields.get(f"{channel}-{row}-{name}") for name in _PERIOD_FIELDS)]


def rule_from(fields: Mapping[str, str], show: Display) -> PriceRule:
    """Return the rule that a posted form gives, or raise `Faults`."""
    rows = {channel.value: filled_rows(fields, channel) for channel in Channel}

    def field_at(place: tuple[int | str, ...]) -> str:
        if place[1:2] == ("periods",):
            return f"{place[0]}-{rows[str(place[0])][int(place[2])]}-{place[3]}"
        return "-".join(map(str, place))

    document: dict[str, Any] = {"from": fields.get("from", "")}
    for channel, numbers in rows.items():
        periods = [_values(fields, f"{channel}-{row}", _PERIOD_FIELDS, show) for row in numbers]
        document[channel] = _values(fields, channel, ("factor", "add"), show) | {"periods": periods}
    try:
        rule = RuleDocument.model_validate(document).rule()
    except ValidationError as error:
        raise faults_of(error, field_at) from error
    for channel, side in rule.sides.items():
        for row, period in zip(rows[channel], side.periods, strict=True):
            if fault := period_fault(period, show.grid.calendar.interval_minutes):
                raise Faults({f"{channel}-{row}-start": fault})
    return rule


def spelled(kind: str, numbers: frozenset[int]) -> str:
    """Write `weekdays` or `months` by name; all of them as nothing.

    >>> spelled("weekdays", frozenset({1, 2, 3, 6}))
    'Mon-Wed, Sat'
    """
    names = _NAMES[kind]
    if len(numbers) == len(names):
        return ""
    firsts = [number for number in sorted(numbers) if number - 1 not in numbers]
    lasts = [number for number in sorted(numbers) if number + 1 not in numbers]
    return ", ".join(
        "-".join(dict.fromkeys(names[number - 1] for number in run)) for run in zip(firsts, lasts, strict=True)
    )


def _values(fields: Mapping[str, str], prefix: str, names: tuple[str, ...], show: Display) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name in names:
        field = f"{prefix}-{name}"
        if not (text := fields.get(field)):
            continue
        if name in _NAMES:
            values[name] = _numbers_named(field, text, _NAMES[name])
        elif name == "add":
            values[name] = _in_currency(field, text, show)
        else:
            values[name] = text.zfill(5) if name in ("start", "end") else text
    return values


def _in_currency(field: str, text: str, show: Display) -> Decimal:
    try:
        return Decimal(text).scaleb(-show.shift)
    except ArithmeticError as error:
        raise Faults({field: f"{quoted(text)} is not a number. Write it as 12.5."}) from error


def _numbers_named(field: str, text: str, names: list[str]) -> list[int]:
    """Read names and ranges of names. A range may run past the last name, as Nov-Feb does."""
    numbers = set()
    for part in text.split(","):
        ends = [end.strip().title() for end in re.split("[-\N{EN DASH}]", part)]
        if len(ends) > 2 or not set(ends) <= set(names):
            raise Faults({field: f"{quoted(part.strip())} is unknown. Write it as {names[0]}-{names[2]}, {names[5]}."})
        first, last = names.index(ends[0]), names.index(ends[-1])
        numbers |= {(first + step) % len(names) + 1 for step in range((last - first) % len(names) + 1)}
    return sorted(numbers)
