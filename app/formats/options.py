"""What a caller may say about a file, to settle what the file does not say itself."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class FileOptions(BaseModel):
    """The options that readings and prices share."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    timezone: str | None = Field(
        None,
        description="The zone of times that have no offset: an IANA name, or a fixed offset such as UTC+01:00. "
        "By default what the header or format says, else the grid's.",
    )
    stamp: Literal["start", "end"] | None = Field(
        None,
        description="Whether a time is the start or the end of its interval. By default what the header or format "
        "says, else start.",
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="Whether 03/04/2025 is 3 April (dmy) or 4 March (mdy), where the file does not show it."
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, where every number could be read both ways, as 1.234 can."
    )
    interval_minutes: int | None = Field(
        None, ge=1, le=1440, description="How long each value lasts, where the file's times are too sparse to show it."
    )
    encoding: str | None = Field(
        None, description="The code page of text that is not Unicode, such as cp1250. By default cp1252."
    )
    sheet: str | None = Field(None, description="The one sheet of a workbook to read. By default every visible one.")
    time_column: str | None = Field(None, description="The name or number of the column of times.")
    value_column: str | None = Field(
        None, description="The name or number of the column of values; for readings, several with commas are summed."
    )


class ReadingOptions(FileOptions):
    """How to read a file of meter readings."""

    customer: str | None = Field(None, description="Whose readings a one-meter file holds; overrides an id inside it.")
    unit: str | None = Field(None, description="kWh, Wh or MWh for energy; kW, W or MW for average power.")
    cumulative: bool | None = Field(
        None, description="true for register readings, which count up; false for the energy of each interval."
    )
    customer_column: str | None = Field(None, description="The name or number of the column of customer ids.")
    flow: Literal["import", "export"] | None = Field(
        None, description="The direction of readings that name none. By default import, where a negative one is export."
    )
    export_column: str | None = Field(
        None, description="The column that holds export, by name or number. Several are summed."
    )
    import_label: str | None = Field(
        None,
        description="What marks a row as import where each channel has its own rows, such as 1. Several, separated by "
        "commas, are summed. Rows of channels that neither this nor export_label names are then ignored.",
    )
    export_label: str | None = Field(None, description="What marks a row as export; see import_label.")
    multiplier: float | None = Field(
        None, gt=0, le=1e6, description="What each value of a table is multiplied by, such as a transformer's ratio."
    )
    customer_in_name: bool = Field(
        False, description="true if each file of a zip, or each sheet of a workbook, is named for its customer."
    )
    layout: Literal["wide"] | None = Field(
        None, description="wide if each column is a customer, although some have names such as Production."
    )
    serial_column: str | None = Field(
        None, description="For register readings, the name or number of the column of the meters' serial numbers."
    )


class PriceOptions(FileOptions):
    """How to read a file of prices."""

    unit: str | None = Field(None, description="The prices' unit, such as EUR/MWh, ct/kWh or p/kWh.")
    series: str | None = Field(
        None, description="The area or auction to take from a file that holds several, such as SE3 or 'sequence 2'."
    )
