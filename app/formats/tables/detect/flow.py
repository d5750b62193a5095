"""Which way a reading's energy went, which decides between a charge and a credit."""

import re
from dataclasses import dataclass

from app.formats.batches import Flow
from app.formats.tables.cells.headings import heading
from app.formats.tables.detect.labels import Label
from app.formats.tables.detect.table import Table
from app.formats.tables.detect.value_columns import Values

_A_DOWNLOAD = re.compile(r"export(?!\w* to (the )?grid)", re.IGNORECASE)


@dataclass(frozen=True)
class Evidence:
    """All that speaks of one reading's direction: its column, its row, the option `flow` and the preamble."""

    values: Values
    label: Label
    option: Flow | None
    preamble: Flow | None


def from_column_option(evidence: Evidence) -> Flow | None:
    """Take the direction that `value_column` and `export_column` give together."""
    return evidence.values.flow if evidence.values.by_option else None


def from_heading(evidence: Evidence) -> Flow | None:
    """Take a heading that says import or export, or that names one of a customer's two columns."""
    values = evidence.values
    return values.flow if values.customer or values.column.heading.has("import", "export") else None


def from_row_label(evidence: Evidence) -> Flow | None:
    """Take the row's channel. It outranks a heading such as Consumption, which may stand over every channel."""
    return evidence.label.flow


def from_generation_heading(evidence: Evidence) -> Flow | None:
    """Take a heading such as Production for export."""
    return Flow.EXPORT if evidence.values.flow is Flow.EXPORT else None


def from_option(evidence: Evidence) -> Flow | None:
    """Take the option `flow`."""
    return evidence.option


def from_consumption_heading(evidence: Evidence) -> Flow | None:
    """Take a heading such as Consumption or Net for import."""
    return evidence.values.flow


def from_preamble(evidence: Evidence) -> Flow | None:
    """Take a title such as Feed-in for export."""
    return evidence.preamble


def by_default(evidence: Evidence) -> Flow:
    """Take it for import, of which a negative value is export."""
    return Flow.IMPORT


FLOW_RULES = (
    from_column_option,
    from_heading,
    from_row_label,
    from_generation_heading,
    from_option,
    from_consumption_heading,
    from_preamble,
    by_default,
)


def is_certain(evidence: Evidence) -> bool:
    """Say whether an option or the heading leaves no doubt of the direction."""
    return any(rule(evidence) for rule in (from_column_option, from_heading, from_option))


def flow_in_preamble(table: Table) -> Flow | None:
    """Return export if the notes call the data production or feed-in. A title's "Export" means only a download."""
    notes = [heading(cell) for cell in table.note_cells if not _A_DOWNLOAD.search(cell)]
    notes += [heading(value) for key, value in table.keyed_notes() if key.has("direction", "channel")]
    flows = {each.flow for each in notes if each.plain and not each.has("clerical", "time", "total")} - {None}
    return Flow.EXPORT if flows == {Flow.EXPORT} else None
