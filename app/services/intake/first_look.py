"""What a person checks first in an upload: its totals, the usual ones, and ids that may be mistyped."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from app.db import days, meters, profiles, suspects
from app.db.database import Transaction
from app.domain.customers import lookalikes
from app.domain.days import Calendar
from app.domain.errors import Damaged, counted, quoted
from app.domain.grids import Grid
from app.domain.profiles import MISSING, Profiles, positions
from app.domain.units import ENERGY_PER_KWH, kwh

_IDS_GLANCED_AT = 500
_LOOKALIKES_NAMED = 10


def totals(sent: Sequence[Profiles], calendar: Calendar) -> dict[str, Any]:
    """Return a report's fields for the energy that was sent."""
    by_hour, exported = np.zeros(24, dtype=np.int64), 0
    for day in sent:
        hours = calendar.clock_slots(day.day) * calendar.interval_minutes // 60
        np.add.at(by_hour, hours, day.imports.sum(axis=0, where=day.imports > 0))
        exported += int(day.exports.sum(where=day.exports > 0))
    return {
        "import_kwh": kwh(int(by_hour.sum())),
        "export_kwh": kwh(exported),
        "import_kwh_by_hour": (by_hour / ENERGY_PER_KWH).tolist(),
    }


def usual_import(tx: Transaction, grid: Grid, sent: Sequence[Profiles]) -> int | None:
    """Return what the meters would import in as many intervals, at their level on the nearest stored day.

    One that has no reading there counts as the mean of those that have. None is returned if most have none.
    """
    ids = sorted({meter for day in sent for meter in day.customers})
    for other in days.metered_near(tx, grid, sent[0].day, limit=3) if sent else ():
        with suppress(Damaged):
            known = suspects.without_held(tx, grid, profiles.of_meters(tx, grid, other, ids))
            if 2 * len(known) >= len(ids):
                levels = known.imports.clip(0).sum(axis=1) / (known.imports != MISSING).sum(axis=1).clip(1)
                level = np.append(levels, levels.mean())  # the last stands for those that are not there
                read = (
                    level[positions(day.customers, known.customers)] @ (day.imports != MISSING).sum(axis=1)
                    for day in sent
                )
                return round(float(sum(read)))
    return None


def lookalike_warnings(tx: Transaction, grid: Grid, new: list[str], *, thorough: bool) -> list[str]:
    """Warn of new meters whose id is nearly a known one's. Unless `thorough`, a large grid is only glanced at."""
    if not new:
        return []
    known = meters.since(tx, grid) if thorough else meters.page(tx, grid, "", _IDS_GLANCED_AT)
    pairs = lookalikes(new, known=set(known).difference(new))
    named = ", ".join(f"{quoted(each)} from {quoted(twin)}" for each, twin in list(pairs.items())[:_LOOKALIKES_NAMED])
    warning = (
        f"Only case, accents, spaces or leading zeros tell {counted(len(pairs), 'new meter')} from a known one: "
        f"{named}. "
        "Each counts as a meter of its own. If it is the same one, mend its id."
    )
    return [warning] if pairs else []
