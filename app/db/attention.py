"""Each grid's stored list of what needs attention, and the questions about its days that the list is made from."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from app.db.database import Transaction
from app.db.tables import attention, days, grids, on_day, tariff_sets, tariffs
from app.domain.grids import Grid
from app.domain.oversight import Concern, Item

_LOCKS = int.from_bytes(b"attn")
_SAVE = insert(attention).on_conflict_do_update(
    index_elements=[attention.c.grid_id],
    set_={name: insert(attention).excluded[name] for name in ("writes", "valid_until", "items", "day_counts")},
)


@dataclass(frozen=True)
class Stored:
    """The list as of the grid's `writes`. `day_counts` is its maker's own memory."""

    writes: int
    valid_until: datetime
    items: list[Item]
    day_counts: dict[str, Any]


def try_lock(tx: Transaction, grid: Grid) -> bool:
    """Become the one who stores the grid's list, unless another is, and say whether that worked."""
    return bool(tx.scalar(sa.select(sa.func.pg_try_advisory_xact_lock(_LOCKS, grid.id))))


def writes(tx: Transaction, grid: Grid) -> int:
    """Return how many writes have taken the grid's lock."""
    return int(tx.execute(sa.select(grids.c.writes).where(grids.c.id == grid.id)).scalar_one())


def of_grid(tx: Transaction, grid: Grid) -> Stored | None:
    row = tx.execute(sa.select(attention).filter_by(grid_id=grid.id)).mappings().one_or_none()
    return Stored(row["writes"], row["valid_until"], _items(row["items"]), row["day_counts"]) if row else None


def of_every_grid(tx: Transaction) -> dict[str, list[Item]]:
    """Return the stored lists by the names of their grids."""
    rows = tx.execute(sa.select(grids.c.name, attention.c["items"]).join_from(grids, attention))
    return {name: _items(items) for name, items in rows}


def save(tx: Transaction, grid: Grid, stored: Stored) -> None:
    """Upsert a grid's list."""
    values = vars(stored) | {"items": [[each.kind, str(each.day), each.count, each.detail] for each in stored.items]}
    tx.execute(_SAVE, {"grid_id": grid.id, **values})


def tariffs_in_use(tx: Transaction, grid: Grid) -> dict[date, int]:
    """Count the tariffs that have members, on each closed day whose last change was a correction."""
    newest = (tariff_sets.c.revision == days.c.revision) & on_day(tariff_sets, grid.id, days.c.day)
    cause = sa.select(tariff_sets.c.cause).where(newest).scalar_subquery()
    its_own = on_day(tariffs, grid.id, days.c.day) & (tariffs.c.revision == days.c.revision)
    count = sa.select(sa.func.count()).where(its_own, tariffs.c.customers > 0).scalar_subquery()
    return dict(tx.execute(sa.select(days.c.day, count).where(days.c.grid_id == grid.id, cause == "correction")).all())


def _items(stored: list[Any]) -> list[Item]:
    return [Item(Concern(kind), date.fromisoformat(day), count, detail) for kind, day, count, detail in stored]
