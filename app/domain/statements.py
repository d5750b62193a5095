"""Sums of ledger lines, for a bill."""

from dataclasses import dataclass
from decimal import Decimal

from app.domain.currencies import billing_digits
from app.domain.units import MONEY_DECIMALS


@dataclass(frozen=True)
class Balance:
    """Exact sums of ledger lines.

    `credit` is negative when export earned money; `interval_total` is `total` under interval pricing. Price rules
    have added `additions` to the import's part of that, and `export_additions` to `credit`.
    """

    import_energy: int = 0
    export_energy: int = 0
    charge: int = 0
    credit: int = 0
    interval_total: int = 0
    additions: int = 0
    export_additions: int = 0

    @property
    def total(self) -> int:
        return self.charge + self.credit

    @property
    def market_cost(self) -> int:
        """Return what the import costs at the posted interval prices."""
        return self.interval_total - self.credit - self.additions

    @property
    def market_credit(self) -> int:
        """Return what `credit` would be at the posted prices."""
        return self.credit - self.export_additions

    def __add__(self, other: "Balance") -> "Balance":
        return Balance(**{name: mine + getattr(other, name) for name, mine in vars(self).items()})


def payable(amount: int, currency: str) -> Decimal:
    """Round exact money to the currency's minor unit, halves away from zero.

    >>> half = 5 * 10**13
    >>> print(payable(half, "JPY"), payable(-half, "JPY"), payable(half, "KWD"), payable(-1, "EUR"))
    1 -1 0.500 0.00
    """
    digits = billing_digits(currency)
    unit = 10 ** (MONEY_DECIMALS - digits)
    units = (2 * abs(amount) + unit) // (2 * unit)
    return Decimal(f"{units if amount > 0 else -units}e-{digits}")
