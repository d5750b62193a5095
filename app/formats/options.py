"""What a caller may say about a file, to settle what the file does not say itself."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class FileOptions(BaseModel):
    """The options that readings and prices share."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    timezone: str | None = Field(
        None,
        description="The IANA zone of times that have no offset. By default what the header or format says, "
        "else the grid's.",
    )
    stamp: Literal["start", "end"] | None = Field(
        None,
        description="Whether a time is the start or the end of its interval. By default what the header or format "
        "says, else start.",
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        None, description="Whether 03/04/2025 is 3 April (dmy) or 4 March (mdy), where the file does not show it."
    )
    time_column: str | None = Field(None, description="The column of times, where detection cannot tell.")
    value_column: str | None = Field(None, description="The column of values, where detection cannot tell.")


class ReadingOptions(FileOptions):
    """How to read a file of meter readings."""

    customer: str | None = Field(None, description="Whose readings a one-meter file holds; overrides an id inside it.")
    unit: str | None = Field(None, description="kWh, Wh or MWh for energy; kW, W or MW for average power.")
    cumulative: bool | None = Field(
        None, description="true for register readings, which count up; false for the energy of each interval."
    )
    customer_column: str | None = Field(None, description="The column of customer ids, where detection cannot tell.")


class PriceOptions(FileOptions):
    """How to read a file of prices."""

    unit: str | None = Field(None, description="The prices' unit, such as EUR/MWh, ct/kWh or p/kWh.")
