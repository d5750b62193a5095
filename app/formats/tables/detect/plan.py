"""What has been decided about a table, and what remains to be looked up in each row."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from app.formats.tables.cells.lookup import AtOnce
from app.formats.tables.detect.clock import Clock
from app.formats.tables.detect.table import Column


class Meaning(NamedTuple):
    """What one value of a row is."""

    channel: int  # or SKIP
    factor: float = 1
    estimated: bool = False
    absent: bool = False  # a zero stands for no reading
    idle: bool = False  # a blank stands for zero


SKIP = -1


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How to read a table. `meanings` is given a row's cells in `labels`, and answers for each column of `values`."""

    layout: str
    clock: Clock
    values: list[Column]
    labels: list[Column]
    meanings: Callable[[list[str]], list[Meaning]]
    units: set[str]  # filled as `meanings` meets them
    roles: dict[str, list[Column]]
    customer: Column | None = None
    # Given a row's cell in `customer`, returns its number or SKIP; with no such column, the number for each value.
    customers: Callable[[list[str]], list[int]] = lambda _: [0]
    plain_customers: AtOnce = lambda _: None  # the same for many ids, if none of them needs a closer look
    tariff_registers: list[list[int]] = field(default_factory=list)  # for each flow, their places among `values`
    serial: Column | None = None
    registers: dict[int, Column] = field(default_factory=dict)  # by place among `values`, the register that counts it
