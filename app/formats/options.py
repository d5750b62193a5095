"""What a caller may say about a file, to settle what the file does not say itself."""

import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

# In a refusal, this stands for all that the option allows: its fixed values, or the columns of the table.
ANY: tuple[str, ...] = ()


class FileOptions(BaseModel):
    """The options that readings and prices share."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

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
    time_column: str | None = Field(
        None, description="The name or number of the column of times, or of numbered hours."
    )
    value_column: str | None = Field(
        None, description="The name or number of the column of values; for readings, several with commas are summed."
    )
    export_column: str | None = Field(
        None, description="The column that holds export, by name or number. Several columns of readings are summed."
    )
    bad_rows: Literal["refuse", "skip"] | None = Field(
        None,
        description="skip leaves a gap for a row that cannot be read or that contradicts another, and reports it. "
        "By default such a row refuses the file.",
    )
    separator: Literal["comma", "semicolon", "tab", "bar", "space"] | None = Field(
        None, description="What stands between the cells of a text file."
    )
    header_row: int | None = Field(
        None, ge=0, lt=2**31, description="The line that names the columns, counted from 1; or 0 if none does."
    )
    first_row: int | None = Field(None, ge=1, lt=2**31, description="The first line of values.")
    last_row: int | None = Field(None, ge=1, lt=2**31, description="The last line of values.")
    row_filter: str | None = Field(
        None,
        description="Read only the rows with this cell, as COLUMN=VALUE, such as 1=DET. Separate other values with |, "
        "and further conditions with ;.",
    )
    date_column: str | None = Field(None, description="The column of dates, where the time of day has its own.")
    end_column: str | None = Field(None, description="The column that says when each interval ends.")
    quarter_column: str | None = Field(
        None,
        description="The column that numbers the parts of each hour, as 1 to 4 or by their ends as 15 to 60, "
        "beside a column of hours.",
    )
    interval_columns: str | None = Field(
        None, description="The columns that are a day's intervals in order, as FIRST..LAST, such as 3..26."
    )
    time_format: str | None = Field(
        None,
        max_length=100,
        description="How time_column and end_column are written, in strptime's codes, such as %d%m%Y %H%M; or "
        "date_column, if it has no hour. Each may then list several columns with commas, which are joined by spaces.",
    )
    year: str | None = Field(
        None,
        description="The year of dates whose time_format has none, such as 2025; or 2024-07 for the twelve months "
        "from July 2024.",
    )
    date: str | None = Field(
        None,
        description="The day of a table whose rows have none, such as 2025-01-15; or title:1 for the first date "
        "above the table or in the file's name, title:2 for the second.",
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
    channel: Literal["import", "export"] | None = Field(
        None, description="What the prices are for; by default import. A file with a column of each sets both."
    )
    series: str | None = Field(
        None, description="The area or auction to take from a file that holds several, such as SE3 or 'sequence 2'."
    )
    series_column: str | None = Field(None, description="The column that says which series each row belongs to.")
    open_until: datetime.date | None = Field(
        None,
        description="The last day of a rate with no end. By default tomorrow, but at most 31 days on.",
    )
