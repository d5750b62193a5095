"""The money that a write moves, as its report shows it."""

from collections.abc import Mapping
from itertools import islice
from typing import Annotated, Any

from fastapi import Query
from pydantic import BaseModel, Field

from app.api.fields import DecimalString
from app.domain.statements import Balance
from app.domain.units import kwh, money

MOST_LISTED = 10_000

DryRun = Annotated[bool, Query(description="Report what would happen, and store nothing.")]


class AmountOut(BaseModel):
    customer: str = Field(examples=["home-001"])
    amount: DecimalString = Field(description="What the customer owes on top of earlier lines; exact.")
    import_kwh: DecimalString = Field(description="Like `amount`, the difference.")
    export_kwh: DecimalString


class AmountsOut(BaseModel):
    """What a write posts to the ledger, which only closed days have lines in."""

    amount: DecimalString = Field(description="The sum over all customers.")
    amount_count: int = Field(description="How many customers get a line.")
    amounts: list[AmountOut] = Field(description=f"The first {MOST_LISTED:,}, in order of customer.")

    @staticmethod
    def fields_of(moved: Mapping[str, Balance]) -> dict[str, Any]:
        """Return these fields, for a report that has them."""
        listed = [
            AmountOut(
                customer=customer,
                amount=money(balance.total),
                import_kwh=kwh(balance.import_energy),
                export_kwh=kwh(balance.export_energy),
            )
            for customer, balance in islice(moved.items(), MOST_LISTED)
        ]
        return {
            "amount": money(sum(each.total for each in moved.values())),
            "amount_count": len(moved),
            "amounts": listed,
        }
