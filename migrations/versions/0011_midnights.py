"""When each stored day starts and ends, so that a change to its zone's rules cannot move it.

Until now that was not stored, and the system's zone data came before the `tzdata` package's. So days are taken to
follow the system's rules, unless the package's explain more of their stored lengths. The stored length always wins.
"""

import json
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from importlib.resources import files
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0011"
down_revision = "0010"

ONE_DAY = timedelta(days=1)

# The first byte of packed readings says whether each takes 2, 4 or 8 bytes.
INTERVALS = sa.text("""
    SELECT day, coalesce(
        (SELECT cardinality(prices) FROM tariff_sets WHERE (grid_id, day) = (days.grid_id, days.day) LIMIT 1),
        (SELECT (length(packed) - 1) >> get_byte(packed, 0)
         FROM profiles, coalesce(imports, exports) AS packed
         WHERE (grid_id, day) = (days.grid_id, days.day) AND length(packed) > 1 LIMIT 1),
        (SELECT cardinality(rates) FROM prices WHERE (grid_id, day) = (days.grid_id, days.day) LIMIT 1)
    )
    FROM days WHERE grid_id = :grid ORDER BY day
""")


def upgrade() -> None:
    op.add_column("grids", sa.Column("midnights", postgresql.JSONB(), nullable=False, server_default="[]"))
    tx = op.get_bind()
    for grid, zone, minutes in tx.execute(sa.text("SELECT id, timezone, interval_minutes FROM grids")).all():
        stored = (
            (day, count * timedelta(minutes=minutes)) for day, count in tx.execute(INTERVALS, {"grid": grid}) if count
        )
        # Any other length is damage, which must not move the days around it.
        lengths = {day: length for day, length in stored if abs(length - ONE_DAY) <= timedelta(hours=3)}
        runs = json.dumps(_runs(_starts(lengths, _likeliest_rules(zone, lengths))), default=str)
        tx.execute(
            sa.text("UPDATE grids SET midnights = CAST(:runs AS jsonb) WHERE id = :id"), {"runs": runs, "id": grid}
        )


def _start(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def _likeliest_rules(name: str, lengths: dict[date, timedelta]) -> ZoneInfo:
    candidates = []
    with suppress(ZoneInfoNotFoundError):
        candidates.append(ZoneInfo(name))
    with suppress(FileNotFoundError), files("tzdata.zoneinfo").joinpath(name).open("rb") as rules:
        candidates.append(ZoneInfo.from_file(rules))

    def explained(zone: ZoneInfo) -> int:
        return sum(_start(day + ONE_DAY, zone) - _start(day, zone) == length for day, length in lengths.items())

    return max(candidates, key=explained)


def _starts(lengths: dict[date, timedelta], zone: ZoneInfo) -> dict[date, datetime]:
    """Start each day where the one before it ends or, if that is not stored, by the zone's rules."""
    starts: dict[date, datetime] = {}
    for day, length in lengths.items():
        starts[day + ONE_DAY] = starts.setdefault(day, _start(day, zone)) + length
    return starts


def _runs(starts: dict[date, datetime]) -> list[list[Any]]:
    runs: list[list[Any]] = []
    for day, start in starts.items():
        offset = int((datetime.combine(day, time(), UTC) - start).total_seconds())
        if runs and runs[-1][1:] == [day - ONE_DAY, offset]:
            runs[-1][1] = day
        else:
            runs.append([day, day, offset])
    return runs
