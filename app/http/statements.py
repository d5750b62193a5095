"""A customer's total as the API and the billing page's CSV both give it."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Self

import polars as pl
from pydantic import BaseModel, Field, PlainSerializer

from app.domain.grids import Grid
from app.domain.statements import Balance, payable
from app.domain.units import kwh, money
from app.http.columns import Columns, kwh_text, money_text, payable_text
from app.services.fields import DecimalString
from app.services.paging import Frames
from app.services.settlement.statements import Total

# Unlike other amounts, it keeps its trailing zeros: "3.10".
Payable = Annotated[DecimalString, PlainSerializer(lambda amount: f"{Decimal(amount):f}", str, when_used="json")]
FilledKwh = Annotated[DecimalString, Field(description="The import that is billed on filled gaps.")]
MarketCost = Annotated[DecimalString, Field(description="What the import costs at the posted interval prices.")]
Additions = Annotated[DecimalString, Field(description="What the price rules add to `market_cost`.")]
MarketCredit = Annotated[DecimalString, Field(description="What `credit` would be at the posted prices.")]
ExportAdditions = Annotated[DecimalString, Field(description="`credit` less `market_credit`.")]


class Figures(BaseModel):
    import_kwh: DecimalString
    export_kwh: DecimalString
    charge: DecimalString = Field(description="The charge for import, unrounded.")
    credit: DecimalString = Field(description="The credit for export, unrounded; negative if it earned money.")


class TotalOut(Figures):
    customer: str | None
    currency: str = Field(examples=["EUR"])
    total: Payable = Field(description="`charge` plus `credit`, rounded once to the currency's minor unit.")
    interval_priced_total: Payable = Field(description="What interval pricing would have cost.")
    through: int = Field(description="The `sequence` of the last ledger line that is included.")
    open_days: list[date] = Field(description="Days of the range that are not yet closed, and so not in the total.")
    missing_days: list[date] = Field(description="Closed days on which a meter has no reading, or is held as suspect.")
    forecast_days: list[date] = Field(description="Days that are billed at forecast prices.")
    filled_kwh: FilledKwh
    market_cost: MarketCost
    additions: Additions
    market_credit: MarketCredit
    export_additions: ExportAdditions
    edition: int | None = Field(
        description="Rises if what is lacking changes while `through` does not. "
        "Null for a customer's key, and for an answer of a read-only server that the primary has not given."
    )

    @classmethod
    def of(cls, grid: Grid, found: Total, **more: Any) -> Self:
        currency, balance, lacks = grid.settings.currency, found.balance, found.lacks
        rounded = {
            "total": payable(balance.total, currency),
            "interval_priced_total": payable(balance.interval_total, currency),
        }
        return cls(
            **exact_figures(balance) | rounded,
            customer=found.customer,
            currency=currency,
            through=found.through,
            open_days=lacks.open_days,
            missing_days=lacks.missing_days,
            forecast_days=lacks.forecast_days,
            filled_kwh=kwh(lacks.filled_energy),
            edition=found.edition,
            **more,
        )

    @classmethod
    def columns(cls, grid: Grid, totals: Frames) -> Columns:
        """Do as `of` does, for the rows of a billing run."""
        currency = grid.settings.currency
        spelled = {name: money_text(pl.col(name)) for name in ("charge", "credit", "additions", "export_additions")} | {
            "import_kwh": kwh_text(pl.col("import_energy")),
            "export_kwh": kwh_text(pl.col("export_energy")),
            "currency": pl.lit(currency),
            "total": payable_text(pl.col("charge") + pl.col("credit"), currency),
            "interval_priced_total": payable_text(pl.col("interval_total"), currency),
            "filled_kwh": kwh_text(pl.col("filled_energy")),
            "market_cost": money_text(pl.col("interval_total") - pl.col("credit") - pl.col("additions")),
            "market_credit": money_text(pl.col("credit") - pl.col("export_additions")),
        }
        return Columns(cls, totals, spelled)


def exact_figures(balance: Balance) -> dict[str, Any]:
    """Return a balance under the names and in the units of a statement, unrounded."""
    return {
        "import_kwh": kwh(balance.import_energy),
        "export_kwh": kwh(balance.export_energy),
        "charge": money(balance.charge),
        "credit": money(balance.credit),
        "total": money(balance.total),
        "interval_priced_total": money(balance.interval_total),
        "market_cost": money(balance.market_cost),
        "additions": money(balance.additions),
        "market_credit": money(balance.market_credit),
        "export_additions": money(balance.export_additions),
    }
