"""The money that a write moves, by customer: what its report shows, and its dry run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from typing import Annotated, Any

from pydantic import Field

from app.db import ledger
from app.db.database import Transaction
from app.domain.grids import Grid
from app.domain.statements import Balance
from app.domain.units import kwh, money
from app.services.fields import DecimalString

MOST_LISTED = 10_000


@dataclass(frozen=True)
class Amount:
    """What a customer owes on top of their earlier lines, exactly, and the energy that differs."""

    customer: Annotated[str, Field(examples=["home-001"])]
    amount: DecimalString
    import_kwh: DecimalString
    export_kwh: DecimalString


@dataclass(frozen=True, kw_only=True)
class Amounts:
    """What a write posts to the ledger, which only closed days have lines in."""

    amount: Annotated[DecimalString, Field(description="The sum over all customers.")] = Decimal(0)
    amount_count: Annotated[int, Field(description="How many customers get a line.")] = 0
    amounts: Annotated[list[Amount], Field(description=f"The first {MOST_LISTED:,}, in order of customer.")] = field(
        default_factory=list
    )

    @staticmethod
    def fields_of(moved: Mapping[str, Balance]) -> dict[str, Any]:
        """Return these fields, for a report that has them."""
        listed = [
            Amount(customer, money(balance.total), kwh(balance.import_energy), kwh(balance.export_energy))
            for customer, balance in islice(moved.items(), MOST_LISTED)
        ]
        total = money(sum(each.total for each in moved.values()))
        return {"amount": total, "amount_count": len(moved), "amounts": listed}


class MoneyMoved:
    """Start one before a write. The caller holds the grid's lock, so every later line is that write's own."""

    def __init__(self, tx: Transaction, grid: Grid) -> None:
        self._tx, self._grid, self._last = tx, grid, ledger.last_sequence(tx, grid)

    def by_customer(self) -> dict[str, Balance]:
        """Sum the lines posted so far, in order of customer."""
        if ledger.last_sequence(self._tx, self._grid) == self._last:  # far cheaper to ask than a sum of nothing
            return {}
        return dict(sorted(ledger.balances_after(self._tx, self._grid, self._last).items()))
