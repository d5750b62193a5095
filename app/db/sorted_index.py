"""GkC over the B-tree on (grid, day, MCI): two probes for each band, however many customers there are."""

from datetime import date

import numpy as np
import sqlalchemy as sa

from app.db.database import Transaction
from app.domain.gkc import Bands
from app.domain.grids import Grid

# Algorithm 2: open a band at the lowest MCI not yet covered, and close it at the highest within 2 * rho of that.
WALK = sa.text("""
    WITH RECURSIVE bands (low) AS (
        SELECT (SELECT mci FROM assignments
                WHERE grid_id = :grid_id AND day = :day AND mci IS NOT NULL
                ORDER BY mci LIMIT 1)
        UNION ALL
        SELECT (SELECT mci FROM assignments
                WHERE grid_id = :grid_id AND day = :day AND mci > bands.low + :width
                ORDER BY mci LIMIT 1)
        FROM bands WHERE low IS NOT NULL
    )
    SELECT low,
           (SELECT mci FROM assignments
            WHERE grid_id = :grid_id AND day = :day AND mci <= bands.low + :width
            ORDER BY mci DESC LIMIT 1) AS high
    FROM bands WHERE low IS NOT NULL
    LIMIT :limit
""")


def walk(tx: Transaction, grid: Grid, day: date, rho: int, limit: int | None = None) -> Bands:
    """Return what `app.domain.gkc.gkc` would for everyone in the index, or its first `limit` bands."""
    rows = tx.execute(WALK, {"grid_id": grid.id, "day": day, "width": 2 * rho, "limit": limit})
    low, high = np.array(sorted(map(tuple, rows)), dtype=np.int64).reshape(-1, 2).T
    return Bands.at_midpoints(low, high)
