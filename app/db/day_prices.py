"""A day's prices as columns, in the tables of tariff sets and of estimate runs.

`prices` is what import costs. `price_details` says how a rule gave that and what export earns; it is NULL where both
channels are at the posted series.
"""

from decimal import Decimal
from typing import Any

from app.domain.prices import DayPrices, Markup, PriceBasis


def columns_of(prices: DayPrices) -> dict[str, Any]:
    details: dict[str, Any] = {}
    if markup := prices.markup:
        details = {"posted": prices.posted_values, "factor": str(markup.factor), "additions": markup.additions}
    if prices.export:
        details["export"] = columns_of(prices.export)
    return {"price_basis": prices.basis, "prices": list(prices.values), "price_details": details or None}


def prices_of(price_basis: str, prices: list[int], price_details: dict[str, Any] | None) -> DayPrices:
    details = price_details or {}
    return DayPrices(
        PriceBasis(price_basis),
        tuple(prices),
        posted_values=tuple(details.get("posted", ())),
        markup=Markup(Decimal(details["factor"]), tuple(details["additions"])) if "factor" in details else None,
        export=prices_of(**details["export"]) if "export" in details else None,
    )
