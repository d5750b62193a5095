"""Columns that say what each row's reading is: its channel, its unit and its quality."""

import re
from dataclasses import dataclass, replace

from app.domain.errors import InvalidInput, quoted
from app.formats.batches import Flow
from app.formats.options import ANY, ReadingOptions
from app.formats.tables.cells.headings import FLOW_MEANINGS, Heading, code_meanings, heading
from app.formats.tables.cells.words import ESTIMATED_CODES, OTHER_UNITS, TYPE_CODES, YES
from app.formats.tables.detect.table import Column, Kind
from app.formats.units import Unit


@dataclass(frozen=True)
class Label:
    """What a row's labels say together."""

    flow: Flow | None = None
    tariff: str = ""
    unit: Unit | None = None
    foreign: str | None = None  # the label that shows it to be no active energy
    generation: bool = False
    unknown: str | None = None  # a channel whose name says nothing


@dataclass(frozen=True)
class NamedChannels:
    """The column of channels whose labels the options `import_label` and `export_label` explain."""

    column: Column
    flows: dict[str, Flow]

    @classmethod
    def find(cls, columns: list[Column], options: ReadingOptions) -> "NamedChannels | None":
        """Return the column that holds the options' labels, or None if neither option is given."""
        given = {Flow.IMPORT: options.import_label, Flow.EXPORT: options.export_label}
        flows = {label.strip().casefold(): flow for flow, text in given.items() if text for label in text.split(",")}
        if not flows:
            return None
        headed = [column for column in columns if column.heading.has("channel", "direction")]
        holding = [
            column
            for column in [*headed, *columns]
            if any(cell.casefold() in flows for cell in column.distinct) and not column.heading.unit
        ]
        # The first rows may all be of a channel that is not wanted.
        if not (found := holding or headed):
            raise InvalidInput(
                f"No column holds {quoted(', '.join(flows))}. Check import_label and export_label.",
                import_label=ANY,
                export_label=ANY,
            )
        return cls(found[0], flows)

    def explains(self, cell: str) -> bool:
        """Say whether the options settle a label. Naming only the export leaves the other rows as they were."""
        return cell.casefold() in self.flows or Flow.IMPORT in self.flows.values()


def is_quality(column: Column) -> bool:
    """Say whether a column tells measured values from estimated ones."""
    name = column.heading
    if name.has("other", "price", "zone") or name.unit:
        return False
    if not name.has("quality", "estimated", "remark"):
        cells = [heading(cell) for cell in column.distinct[:5]]
        flags = (each.words == ("est",) or (len(each.words) == 1 and each.has("actual", "estimated")) for each in cells)
        return column.kind is Kind.TEXT and all(flags)
    return column.kind is Kind.TEXT or (
        name.plain and (column.kind is Kind.EMPTY or set(column.distinct) <= {"0", "1"})
    )


def is_label(column: Column) -> bool:
    """Say whether a column gives each row's channel, direction or unit."""
    name = column.heading
    if column.kind is not Kind.TEXT:
        return name.plain and name.has("channel", "direction") and not name.names_a_value and bool(column.distinct)
    if name.has("customer", "name", "price", "other") or (name.has("meter") and not name.has("channel")):
        return False
    if name.has("unit", "channel", "direction", "type"):
        return True
    cells = [heading(cell) for cell in column.distinct[:20]]
    return all(_is_plain(each) and (each.unit or each.has(*FLOW_MEANINGS)) for each in cells)


def read_labels(cells: dict[Column, str], channels: NamedChannels | None) -> Label:
    """Return what a row's labels say together. Export in any of them outranks import."""
    label = Label()
    for column, cell in cells.items():
        name, meaning = column.heading, _meaning(column, cell, channels)
        if meaning.has("other"):
            return Label(foreign=cell)
        if name.has("unit") and name.plain and not name.has("id") and cell and not meaning.unit:
            raise InvalidInput(
                f"the unit {quoted(cell)} is unknown. Use kWh, Wh, MWh, kW or W.", row_filter=ANY, bad_rows=["skip"]
            )
        if name.has("direction") and not meaning.flow and not (channels and channels.explains(cell)):
            raise InvalidInput(
                f"the direction {quoted(cell)} is unknown. Explain it in import_label or export_label.",
                import_label=[cell],
                export_label=[cell],
            )
        if channels and column is not channels.column:
            label = replace(label, unit=label.unit or meaning.unit)
            continue
        named = meaning.has(*FLOW_MEANINGS) or name.has("channel") or "controlled" in meaning.words
        label = Label(
            flow=Flow.EXPORT if Flow.EXPORT in (label.flow, meaning.flow) else label.flow or meaning.flow,
            tariff=label.tariff or (meaning.tariff if named else ""),
            unit=label.unit or meaning.unit,
            generation=label.generation or (meaning.has("generation") and not meaning.has("export")),
            unknown=label.unknown or (cell if name.has("channel") and not meaning.meanings else None),
        )
    return label


def _meaning(column: Column, cell: str, channels: NamedChannels | None) -> Heading:
    """Return what one label means: by the options, as a code, or else by its words."""
    meaning = heading(cell)
    if channels and column is channels.column and channels.explains(cell):
        flow = channels.flows.get(cell.casefold())
        return replace(meaning, meanings=frozenset([flow or "other"]), tariff=cell.casefold())
    if column.heading.has("unit") and cell.lower() in OTHER_UNITS:
        return replace(meaning, meanings=frozenset(["other"]))
    if column.heading.has("channel", "direction", "type") and cell.lower() in TYPE_CODES:
        return replace(meaning, meanings=frozenset([TYPE_CODES[cell.lower()]]))
    # A channel's code may follow its meter's number.
    code = re.sub(r"^\d{3,}[#_/ -]", "", cell).lower()
    if column.heading.has("channel", "direction") and (meanings := code_meanings(code)):
        return replace(meaning, meanings=meanings, tariff=code if "tariff" in meanings else "")
    return meaning


def _is_plain(meaning: Heading) -> bool:
    """Say whether every word is known, numbers aside, as in `kWh 60 consumption`."""
    return heading(" ".join(word for word in meaning.words if not word.isdigit())).plain or meaning.plain


def is_estimated(column: Column, cell: str) -> bool:
    """Say whether a cell marks its row's value as an estimate."""
    if heading(cell).has("estimated") or cell.lower() == "est":
        return True
    if not column.heading.has("quality", "estimated"):
        return False
    codes = f"{ESTIMATED_CODES}|{YES}" if column.heading.has("estimated") else ESTIMATED_CODES
    return bool(re.fullmatch(codes, cell.lower()))


def is_absent(column: Column, cell: str) -> bool:
    """Say whether a cell says that there was no reading, so that a zero beside it is a gap."""
    return heading(cell).has("missing") or (
        cell in ("N", "A02") and column.heading.has("quality") and not column.heading.has("estimated")
    )
