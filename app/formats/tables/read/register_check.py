"""Checking a table's intervals against the register that stands beside them."""

import numpy as np

from app.domain.errors import InvalidInput, quoted
from app.domain.units import Floats, Integers
from app.formats.batches import HOUR
from app.formats.options import ANY, FileOptions
from app.formats.tables.detect.table import Column
from app.formats.upload import Upload

_TOLERANCE = 0.05
_RESOLUTION_KWH = 1  # many registers count whole units
# Power taken for energy, or the other way round, at 30, 15, 10 or 5 minutes; and Wh for kWh.
_MISTAKEN_UNITS = (2, 4, 6, 12, 1000)


class RegisterCheck:
    """Sums a column of intervals, and its register's advance over the same rows."""

    def __init__(self, column: Column, register: Column) -> None:
        self._column, self.register = column, register
        self._advance = 0.0
        # A count may be read at the start of its row's interval, or at its end.
        self._energies = np.zeros(2)

    def add(
        self, series: Integers, time: Integers, values: Floats, counts: Floats, factor: Floats, power: bool
    ) -> None:
        """Take some rows. `factor` turns their values into kWh, or into kW if they are `power`."""
        order = np.lexsort((time, series))
        unit = self.register.heading.unit
        kwh, counts = (values * factor)[order], (counts * (unit.factor if unit else factor))[order]
        apart, rise = np.diff(time[order]), np.diff(counts)
        adjacent = (np.diff(series[order]) == 0) & (apart > 0) & (apart <= HOUR)
        adjacent &= apart == apart[adjacent].min(initial=HOUR)
        adjacent &= np.isfinite(rise + kwh[:-1] + kwh[1:]) & (rise >= 0) & (counts[:-1] > 0)
        hours = apart[adjacent] / HOUR if power else 1
        self._advance += rise[adjacent].sum()
        self._energies += [(np.abs(side[adjacent]) * hours).sum() for side in (kwh[:-1], kwh[1:])]

    def finish(self, upload: Upload[FileOptions]) -> None:
        """Warn of a difference. Refuse one that a mistaken unit would explain, unless an option chose the column."""
        energy = float(self._energies[np.abs(self._energies - self._advance).argmin()])
        low, high = sorted((energy, self._advance))
        if high - low <= _RESOLUTION_KWH + _TOLERANCE * high:
            return
        message = (
            f"{quoted(self._column.title)} adds up to {energy:,.1f} kWh where the register "
            f"{quoted(self.register.title)} advances by {self._advance:,.1f} kWh. Check the unit and the multiplier"
        )
        if np.isclose(high, low * np.array(_MISTAKEN_UNITS), _TOLERANCE).any() and not upload.options.value_column:
            raise InvalidInput(
                f"{message}, and name the right column in value_column.", value_column=ANY, multiplier=ANY
            )
        upload.warn(f"{message}. The intervals were read.")
