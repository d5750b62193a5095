"""Which columns of a table hold readings, and whether they are channels of one meter or each a customer."""

import re
from dataclasses import dataclass, replace

from app.domain.errors import InvalidInput, quoted
from app.formats.batches import Flow
from app.formats.options import ANY, ReadingOptions
from app.formats.tables.cells.headings import FLOW_MEANINGS, PHASES, Heading, heading
from app.formats.tables.detect.table import Column, Kind, Table, listed
from app.formats.units import UNIT_IN_TEXT
from app.formats.upload import ReadingsUpload

_NO_VALUE = ("other", "price", "quality", "id", "duration", "channel", "type", "unit", "zone", "estimated", "area")
_FACTOR = re.compile(r"[(\[] ?(0[.,]0*1|(1/)?10+) ?[km]?w|(\bx|[*\N{MULTIPLICATION SIGN}]) ?10+\b", re.IGNORECASE)
_IN_BRACKETS = re.compile(r"\s*[(\[\uff08]([^()\[\]]*)[)\]\uff09]\s*$")


@dataclass(frozen=True)
class Values:
    """A column of readings. Without a flow, the row or the file must give one."""

    column: Column
    flow: Flow | None = None
    label: str = ""
    customer: str | None = None
    by_option: bool = False  # an option gave the flow


def is_wide(columns: list[Column], upload: ReadingsUpload) -> bool:
    """Say whether numeric columns are named for customers, rather than for what they measure."""
    if upload.options.layout:
        return True
    names = [column.heading for column in columns if not _is_aside(column)]
    if not names or any(name.plain and (name.names_a_value or not name.words) for name in names):
        return False
    if len(names) == 1:
        return not names[0].has("value", "cumulative", *FLOW_MEANINGS)
    one_meter = {name.flow for name in names} == {Flow.IMPORT, Flow.EXPORT} and not _paired(columns)
    one_meter |= {name.tariff for name in names} == PHASES
    return not one_meter and upload.options.customer is None


def named_values(table: Table, options: ReadingOptions) -> list[Values]:
    """Return the columns that the options `value_column` and `export_column` name."""
    values, both = [], options.export_column is not None
    for column, label in _named(table, options.value_column, "value_column"):
        values.append(Values(column, Flow.IMPORT if both else column.heading.flow, label, by_option=both))
    for column, label in _named(table, options.export_column, "export_column"):
        values.append(Values(column, Flow.EXPORT, label, by_option=True))
    if len(values) > len({each.column for each in values}):
        raise InvalidInput(
            "value_column and export_column name the same column. Give each its own.",
            value_column=ANY,
            export_column=ANY,
        )
    return values


def _named(table: Table, text: str | None, option: str) -> list[tuple[Column, str]]:
    """Return the columns that an option names. Where they are several, each has a label to sum it by."""
    columns = table.columns_named(text, option) if text else []
    return [(column, f"column {column.index}" if len(columns) > 1 else "") for column in columns]


def warn_of_unread_flows(table: Table, values: list[Values], upload: ReadingsUpload) -> None:
    """Warn of columns of export beside those that the options name, and of import beside an export alone."""
    read = [each.column for each in values]
    kinds = set(map(_kind_of_value, read))
    flows = {
        Flow.EXPORT if each.flow is Flow.EXPORT or upload.options.flow == "export" else Flow.IMPORT for each in values
    }
    # Words that the options have overruled in one heading, such as Tariff, rule out no other column either.
    overruled = {meaning for column in read for meaning in column.heading.meanings}
    unread = [
        column
        for column in table.columns
        if column not in read
        and column.numeric
        and (column.heading.flow or (column.heading.tariff and column.heading.names_a_value))
        and not _measures_something_else(replace(column.heading, meanings=column.heading.meanings - overruled))
    ]
    for flow, option in ((Flow.IMPORT, "value_column"), (Flow.EXPORT, "export_column")):
        left = [column for column in unread if (column.heading.flow or Flow.IMPORT) is flow]
        if flow in flows:
            # The same flow as a register or as power says nothing new; another tariff's column does.
            left = [each for each in left if each.heading.tariff and _kind_of_value(each) in kinds]
        if left:
            upload.warn(f"{listed(left)} may hold {flow}, and was not read. If it does, add it to {option}.")


def _kind_of_value(column: Column) -> tuple[bool, bool]:
    """Return whether a column is named as a register, and whether as power."""
    return column.heading.has("cumulative"), bool(column.heading.unit and column.heading.unit.power)


def require_known_scale(table: Table, values: list[Values], options: ReadingOptions) -> None:
    """Refuse a table that names a factor, as it cannot be told whether the values include it."""
    if options.multiplier is not None:
        return
    factors = [column for column in table.columns if column.heading.has("multiplier") and column.numeric]
    named = [column for column in factors if not all(re.fullmatch(r"[01]([.,]0*)?", cell) for cell in column.distinct)]
    named += [each.column for each in values if not each.customer and _FACTOR.search(each.column.name)]
    if named:
        raise InvalidInput(
            f"{quoted(named[0].name)} names a factor. Pass multiplier=1 if the values are to be taken as they stand, "
            "or else the multiplier that turns them into their unit.",
            multiplier=ANY,
        )


def customer_values(columns: list[Column], upload: ReadingsUpload) -> list[Values]:
    """Return a series for each column that is a customer, or one direction of a customer."""
    kept = [column for column in columns if not _is_aside(column, said_wide=upload.options.layout is not None)]
    if left := sorted({column for column in columns if column.name} - set(kept), key=lambda column: column.index):
        upload.warn(f"These columns are not taken to be customers, and were ignored: {listed(left)}.")
    paired = _paired(kept)
    values: dict[tuple[str, Flow | None], Values] = {}
    for column in kept:
        name, flow = _without_unit(column.name), None
        if paired and column.heading.flow:
            name, flow = _without_flow(name), column.heading.flow
        elif column.heading.flow is Flow.EXPORT and not upload.options.flow:
            upload.warn(f"The column {quoted(column.name)} is read as the import of a customer of that name.", "named")
        if not name:
            raise InvalidInput(
                f"Column {column.index + 1} holds numbers, but names no customer. Name it or remove it.",
                value_column=ANY,
                header_row=ANY,
            )
        if (name, flow) in values:
            raise InvalidInput(
                f"Columns {values[name, flow].column.index + 1} and {column.index + 1} are both {quoted(name)}. "
                "Give each customer one column.",
                value_column=ANY,
                header_row=ANY,
            )
        values[name, flow] = Values(column, flow, customer=name)
    return list(values.values())


def channel_values(table: Table, columns: list[Column], upload: ReadingsUpload) -> list[Values]:
    """Return the best column for import and for export, or several where each is one tariff register."""
    columns = [column for column in columns if not _measures_something_else(column.heading)]
    candidates = [column for column in columns if column.heading.names_a_value] or [
        column for column in columns if column.distinct and not _is_row_number(column)
    ]
    chosen = []
    for exporting in (False, True):
        rivals = [column for column in candidates if (column.heading.flow is Flow.EXPORT) == exporting]
        chosen += _best(table, rivals, bool(upload.options.cumulative)) if rivals else []
    # A net column already holds the export.
    if any(column.heading.has("net") and column.heading.flow is Flow.IMPORT for column in chosen):
        chosen = [column for column in chosen if column.heading.flow is Flow.IMPORT]
    _require_nothing_overlooked(
        table, chosen, [column for column in columns if column not in chosen and column.distinct]
    )
    if left := [column for column in candidates if column not in chosen and column.distinct]:
        upload.warn(f"Readings were taken from {listed(chosen)}, not {listed(left)}. Pass value_column to choose.")
    flows = [column.heading.flow is Flow.EXPORT for column in chosen]
    return [
        Values(column, column.heading.flow, column.heading.tariff if flows.count(flow) > 1 else "")
        for column, flow in zip(chosen, flows, strict=True)
    ]


def _require_nothing_overlooked(table: Table, chosen: list[Column], left: list[Column]) -> None:
    """Refuse a table in which a column of unknown meaning may well be the direction that is lacking."""
    flows, units = {column.heading.flow for column in chosen}, {column.heading.unit for column in chosen}
    if len(flows) != 1 or any(column.heading.has("net") for column in chosen):
        return
    unknown = [
        column for column in left if not (column.heading.flow or column.heading.tariff or _is_row_number(column))
    ]
    if flows == {Flow.EXPORT} and unknown:
        raise InvalidInput(
            f"{listed(unknown)} could hold the import beside {listed(chosen)}. Pass value_column for the import, and "
            "export_column for the export; or layout=wide if each column is a customer.",
            value_column=table.choices(unknown, chosen),
            export_column=table.choices(chosen, unknown),
            layout=ANY,
        )
    if alike := [column for column in unknown if column.heading.unit in units - {None} and not column.heading.plain]:
        raise InvalidInput(
            f"{listed(alike)} could hold the export beside {listed(chosen)}. Pass value_column for the import, and "
            "export_column if there is an export.",
            value_column=table.choices(chosen, alike),
            export_column=table.choices(alike, chosen),
        )


def _best(table: Table, rivals: list[Column], cumulative: bool) -> list[Column]:
    """Return the column of one direction that says most directly what was used, or all of its tariff registers."""

    def distance(column: Column) -> tuple[bool, ...]:
        name = column.heading
        return (
            not column.distinct,
            name.has("cumulative") != cumulative,
            name.unit is None and any(rival.heading.unit for rival in rivals),
            bool(name.unit and name.unit.power),
            # Net use hides the export, whereas net generation is the export.
            name.has("net") != name.has("generation"),
            not name.has("import", "export"),
        )

    least = min(map(distance, rivals))
    best = [column for column in rivals if distance(column) == least]
    tariffs = [column.heading.tariff for column in best]
    totals = [column for column in best if column.heading.has("total")]
    if len(totals) == 1 and sum(map(bool, tariffs)) == len(best) - 1:
        return totals
    if all(tariffs) and len(set(tariffs)) == len(best):
        # A register that is not in use yet in the first rows still counts.
        return [column for column in rivals if column.heading.tariff and distance(column)[1:] == least[1:]]
    plain = [column for column in best if column.heading.plain and column not in totals]
    if (
        len(best) > 1
        and len(plain) == 1
        and all(column in totals + plain or not column.heading.unit for column in best)
    ):
        return plain
    if len(best) > 1:
        numeric = table.choices(best, [column for column in table.columns if column.kind is Kind.NUMBER])
        raise InvalidInput(
            f"Any of {listed(best)} could hold the readings. Pass value_column, with a name or number, or several "
            "with commas to have them summed, and likewise export_column if any is the export.",
            value_column=numeric,
            export_column=numeric,
        )
    return best


def _measures_something_else(name: Heading) -> bool:
    """Say whether a heading names something other than active energy."""
    if name.has("other", "price", "multiplier") or (name.has("time") and not name.names_a_value):
        return True
    return name.has(*_NO_VALUE) and not name.unit and not (name.has("value") and not name.has("quality", "id", "type"))


def _is_row_number(column: Column) -> bool:
    """Say whether a first column only counts the rows."""
    if column.index or not (column.heading.words in ((), ("index",), ("row",)) or column.name.startswith("Unnamed")):
        return False
    first = column.sample[0]
    return first in ("0", "1") and column.sample == [str(int(first) + place) for place in range(len(column.sample))]


def _is_aside(column: Column, said_wide: bool = False) -> bool:
    """Say whether a numeric column of a wide table is no customer: a total, a price, the weather, a row number."""
    name = column.heading
    if _is_row_number(column) or (not column.name and not column.distinct):
        return True
    if name.plain and name.has("total") and not name.has(*FLOW_MEANINGS):
        return True
    if said_wide:
        return False
    bracketed = _IN_BRACKETS.search(column.name)
    other_unit = bool(
        bracketed and (heading(bracketed[1]).has("other") or (re.search("[/€$£]", bracketed[1]) and not name.unit))
    )
    return other_unit or (name.plain and _measures_something_else(name)) or (name.has("price") and "/" in column.name)


def _without_unit(name: str) -> str:
    """Return a heading without the unit at its end."""
    if (bracketed := _IN_BRACKETS.search(name)) and heading(bracketed[1]).unit:
        return name[: bracketed.start()]
    unit = UNIT_IN_TEXT.search(name)
    return name[: unit.start()].rstrip(" _-.:/") if unit and unit.end() == len(name) else name


def _without_flow(name: str) -> str:
    """Return a heading without its words for a direction."""
    kept = re.sub(r"[^\W_]+", lambda word: "" if heading(word[0]).has(*FLOW_MEANINGS) else word[0], name)
    return kept.strip(" _-.:/()[]")


def _paired(columns: list[Column]) -> bool:
    """Say whether some customer has a column for each direction, as in `A import` and `A export`."""
    stems: dict[Flow, set[str]] = {flow: set() for flow in Flow}
    for column in columns:
        if column.heading.flow or len(columns) < 1000:
            stem = _without_flow(_without_unit(column.name))
            if stem and not heading(stem).plain:
                stems[column.heading.flow or Flow.IMPORT].add(stem)
    return bool(stems[Flow.IMPORT] & stems[Flow.EXPORT])
