"""Who is calling, and about which grid: what every request must know first, in one round trip."""

import sqlalchemy as sa

from app.db import grids, keys, tables
from app.db.database import Database, Lookup
from app.domain.access import Key
from app.domain.grids import Grid

_asked = grids.GRIDS.where(tables.grids.c.name == sa.bindparam("grid", None)).subquery()
_CALLER = Lookup(
    keys.KEYS.add_columns(_asked)
    .outerjoin(_asked, sa.true())
    .where(tables.keys.c.digest == sa.bindparam("digest", None))
)
_UNREVOKED = Lookup(
    sa.select(tables.keys.c.id).where(
        tables.keys.c.id == sa.bindparam("key_id", None), tables.keys.c.revoked_at.is_(None)
    )
)
_ADMINS = Lookup(
    sa.select(sa.func.array_agg(tables.keys.c.digest), sa.func.array_agg(tables.keys.c.id)).where(
        tables.keys.c.grid_id.is_(None), tables.keys.c.revoked_at.is_(None)
    )
)
_KEY_COLUMNS = len(keys.KEYS.selected_columns)


def look_up(db: Database, digest: bytes, grid_name: str | None) -> tuple[Key | None, Grid | None]:
    """Return the key with that digest and, if there is one, the grid with that name."""
    row = db.look_up(_CALLER, digest=digest, grid=grid_name)
    if row is None:
        return None, None
    key, grid = row[:_KEY_COLUMNS], row[_KEY_COLUMNS:]
    return keys.key_of(key), None if grid[0] is None else grids.grid_of(grid)


def is_unrevoked(db: Database, key_id: int) -> bool:
    return db.look_up(_UNREVOKED, key_id=key_id) is not None


def admins(db: Database) -> dict[bytes, int]:
    """Return the ids of the admin keys that stand, by their digests."""
    digests, ids = db.look_up(_ADMINS) or (None, None)
    return dict(zip(digests or (), ids or (), strict=True))
