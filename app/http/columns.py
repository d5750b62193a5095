"""A list in columns, with each value spelled as its model would spell it."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl
from pydantic import BaseModel

from app.domain.currencies import billing_digits
from app.domain.units import ENERGY_DECIMALS, MONEY_DECIMALS, RATE_DECIMALS
from app.services.paging import Frames


@dataclass(frozen=True)
class Columns:
    """The items of a `model`, as frames.

    `spelled` says how a field is worked out from a frame; any other is the column of its name. A list of days is one
    text, parted by spaces.
    """

    model: type[BaseModel]
    frames: Frames
    spelled: Mapping[str, pl.Expr] = field(default_factory=dict)

    def fields_of(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Return the model's fields for one of the frames."""
        return frame.lazy().with_columns(**self.spelled).select(list(self.model.model_fields)).collect()

    def items(self) -> list[dict[str, Any]]:
        """Read all the items, as JSON has them."""
        lists = [name for name, each in self.model.model_fields.items() if each.annotation == list[date]]
        days = [pl.col(name).str.extract_all("[^ ]+") for name in lists]
        with closing(self.frames):
            return [item for frame in self.frames for item in self.fields_of(frame).with_columns(days).to_dicts()]


def kwh_text(energy: pl.Expr) -> pl.Expr:
    """Spell energy units as kWh."""
    return _plain(energy, ENERGY_DECIMALS)


def rate_text(rate: pl.Expr) -> pl.Expr:
    """Spell rate units as currency per kWh."""
    return _plain(rate, RATE_DECIMALS)


def money_text(amount: pl.Expr) -> pl.Expr:
    """Spell money units in the currency, unrounded."""
    return _plain(amount, MONEY_DECIMALS)


def payable_text(amount: pl.Expr, currency: str) -> pl.Expr:
    """Spell money units as `app.domain.statements.payable` rounds them: to the minor unit, halves away from zero."""
    digits = billing_digits(currency)
    unit = 10 ** (MONEY_DECIMALS - digits)
    return _fixed((amount.abs() + unit // 2) // unit * amount.sign(), digits)


def moment_text(moment: pl.Expr) -> pl.Expr:
    """Spell a time in UTC as ISO 8601, with microseconds unless they are zero."""
    # The lines of one posting share their time, so each run of them is spelled once.
    runs = moment.rle().struct.field("value").dt.to_string("%Y-%m-%dT%H:%M:%S%.6fZ")
    return runs.str.replace(".000000", "", literal=True).gather(moment.rle_id())


def _plain(units: pl.Expr, decimals: int) -> pl.Expr:
    return _fixed(units, decimals).str.strip_chars_end("0").str.strip_suffix(".")


def _fixed(units: pl.Expr, decimals: int) -> pl.Expr:
    """Move the point of whole numbers. It is exact, and one of more than 38 digits is an error."""
    return (units.cast(pl.Decimal(38, 0)) * pl.lit(Decimal(1).scaleb(-decimals))).cast(pl.String)
