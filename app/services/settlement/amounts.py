"""The money that a write moves, by customer: what its report shows, and its dry run."""

from app.db import ledger
from app.db.database import Transaction
from app.domain.grids import Grid
from app.domain.statements import Balance


class MoneyMoved:
    """Start one before a write. The caller holds the grid's lock, so every later line is that write's own."""

    def __init__(self, tx: Transaction, grid: Grid) -> None:
        self._tx, self._grid, self._last = tx, grid, ledger.last_sequence(tx, grid)

    def by_customer(self) -> dict[str, Balance]:
        """Sum the lines posted so far, in order of customer."""
        return dict(sorted(ledger.balances_after(self._tx, self._grid, self._last).items()))
