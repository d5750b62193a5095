"""What an operator keeps an eye on: the list of what needs attention, and the record of who did what."""

from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from typing import Any


class Concern(StrEnum):
    """The kinds of thing that need attention, those that put most money at stake first."""

    SUSPECT = "suspect"
    PRICES_CHANGED = "prices_changed"
    CANNOT_CLOSE = "cannot_close"
    NO_PRICES = "no_prices"
    BILLED_AT_FORECAST = "billed_at_forecast"
    OVERDUE = "overdue"
    MISSING = "missing"
    UNASSIGNED = "unassigned"
    TOO_MANY_TARIFFS = "too_many_tariffs"


_RANKS = {kind: rank for rank, kind in enumerate(Concern)}


@dataclass(frozen=True)
class Item:
    """One thing that needs attention on one day. `count` is of meters, or of tariffs; else 1."""

    kind: Concern
    day: date
    count: int
    detail: str

    @property
    def position(self) -> str:
        """Return a key that sorts items by kind, and then newest first."""
        return f"{_RANKS[self.kind]:02}{(date.max - self.day).days:07}"


@dataclass(frozen=True)
class Entry:
    """One write. `key` is the key's id, or None for the worker and the command line."""

    id: int
    at: datetime
    key: int | None
    action: str
    detail: dict[str, Any]
