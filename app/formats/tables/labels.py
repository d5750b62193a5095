"""Columns that say what each row's reading is: its channel, its unit and its quality."""

import re
from dataclasses import dataclass, replace

from app.domain.errors import InvalidInput, quoted
from app.formats.batches import Flow
from app.formats.tables.header import Column, Kind
from app.formats.tables.headings import FLOW_MEANINGS, code_meanings, heading
from app.formats.tables.words import ESTIMATED_CODES, YES
from app.formats.units import Unit


@dataclass(frozen=True)
class Label:
    """What a row's labels say together."""

    flow: Flow | None = None
    tariff: str = ""
    unit: Unit | None = None
    foreign: str | None = None  # the label that shows it to be no active energy
    generation: bool = False


def is_quality(column: Column) -> bool:
    name = column.heading
    if not name.has("quality", "estimated", "remark") or name.has("other", "price") or name.unit:
        return False
    return column.kind is Kind.TEXT or (
        name.plain and (column.kind is Kind.EMPTY or set(column.distinct) <= {"0", "1"})
    )


def is_label(column: Column) -> bool:
    name = column.heading
    if column.kind is not Kind.TEXT:
        return name.plain and name.has("channel", "direction") and not name.names_a_value and bool(column.distinct)
    if name.has("customer", "name", "price", "other") or (name.has("meter") and not name.has("channel")):
        return False
    if name.has("unit", "channel", "direction", "type"):
        return True
    said = [heading(cell) for cell in column.distinct[:20]]
    return all(each.plain and (each.unit or each.has(*FLOW_MEANINGS)) for each in said)


def read_labels(cells: dict[Column, str]) -> Label:
    label = Label()
    for column, cell in cells.items():
        said = heading(cell)
        if column.heading.has("channel", "direction") and (code := code_meanings(cell)):
            said = replace(said, meanings=code, tariff=cell.lower() if "tariff" in code else "")
        if said.has("other"):
            return Label(foreign=cell)
        if (
            column.heading.has("unit")
            and column.heading.plain
            and not column.heading.has("id")
            and cell
            and not said.unit
        ):
            raise InvalidInput(f"the unit {quoted(cell)} is unknown. Use kWh, Wh, MWh, kW or W.")
        if column.heading.has("direction") and not said.flow:
            raise InvalidInput(f"the direction {quoted(cell)} is unknown. Write import or export.")
        named = said.has(*FLOW_MEANINGS) or column.heading.has("channel") or "controlled" in said.words
        label = Label(
            flow=Flow.EXPORT if Flow.EXPORT in (label.flow, said.flow) else label.flow or said.flow,
            tariff=label.tariff or (said.tariff if named else ""),
            unit=label.unit or said.unit,
            generation=label.generation or (said.has("generation") and not said.has("export")),
        )
    return label


def is_estimated(column: Column, cell: str) -> bool:
    if heading(cell).has("estimated"):
        return True
    if not column.heading.has("quality", "estimated"):
        return False
    codes = f"{ESTIMATED_CODES}|{YES}" if column.heading.has("estimated") else ESTIMATED_CODES
    return bool(re.fullmatch(codes, cell.lower()))


def is_absent(column: Column, cell: str) -> bool:
    return heading(cell).has("missing") or (
        cell == "N" and column.heading.has("quality") and not column.heading.has("estimated")
    )
