"""The record of a grid's uploads, whether they stand or were withdrawn."""

from dataclasses import fields
from datetime import date, datetime

import sqlalchemy as sa

from app.db.database import Transaction
from app.db.tables import GRID, upload_ids, upload_jobs
from app.db.tables import upload_log as log
from app.domain.grids import Grid
from app.domain.uploads import Receipt, Sender, Upload, UploadKind

_UPLOADS = sa.select(*(log.c[field.name] for field in fields(Upload)))
_STANDS = log.c.withdrawn_at.is_(None)
_STANDING = sa.select(log.c.id).where(log.c.grid_id == GRID, _STANDS).limit(1)
_LAST_LIKE = _STANDING.filter_by(digest=sa.bindparam("digest")).order_by(log.c.digest.desc(), log.c.id.desc())
_FIRST_BETWEEN = _STANDING.where(
    log.c.kind != UploadKind.PRICES.value, log.c.id > sa.bindparam("after"), log.c.id < sa.bindparam("before")
).order_by(log.c.id)
_NO_LATER_ID = 2**63 - 1


def receipt(tx: Transaction, sender: Sender, now: datetime) -> Receipt:
    """Give an upload the next place in the order of acceptance."""
    return Receipt(tx.execute(sa.select(upload_ids.next_value())).scalar_one(), now, sender)


def add(tx: Transaction, grid: Grid, upload: Upload, digest: bytes) -> None:
    tx.execute(sa.insert(log), {"grid_id": grid.id, "digest": digest, **vars(upload)})


def with_id(tx: Transaction, grid: Grid, upload: int) -> Upload | None:
    return next(iter(_found(tx, _of(grid).filter_by(id=upload).order_by(log.c.id))), None)


def newest(tx: Transaction, grid: Grid, before: int | None, limit: int) -> list[Upload]:
    query = _of(grid).where(log.c.id < before) if before else _of(grid)
    return _found(tx, query.order_by(log.c.id.desc()).limit(limit))


def last_like(tx: Transaction, grid: Grid, digest: bytes) -> int | None:
    """Return the newest standing upload with the same contents."""
    return tx.scalar(_LAST_LIKE, {"grid": grid.id, "digest": digest})


def any_between(tx: Transaction, grid: Grid, after: int, before: int | None = None) -> bool:
    """Say whether an upload of readings, or a removal, stands between two ids."""
    return tx.scalar(_FIRST_BETWEEN, {"grid": grid.id, "after": after, "before": before or _NO_LATER_ID}) is not None


def any_waiting_between(tx: Transaction, grid: Grid, after: int, before: int) -> bool:
    """Say whether a file that was accepted between two ids has yet to be stored by its job."""
    query = sa.select(upload_jobs.c.job_id).filter_by(grid_id=grid.id, finished_at=None, dry_run=False)
    return tx.scalar(query.where(upload_jobs.c.upload > after, upload_jobs.c.upload < before).limit(1)) is not None


def removals(tx: Transaction, grid: Grid, first: date, last: date) -> list[Upload]:
    """Return the standing removals that touch a range of days."""
    query = _of(grid).where(_STANDS, log.c.meter.is_not(None), log.c.first_day <= last, log.c.last_day >= first)
    return _found(tx, query.order_by(log.c.last_day))


def mark_withdrawn(tx: Transaction, grid: Grid, upload: int, now: datetime) -> None:
    tx.execute(sa.update(log).filter_by(grid_id=grid.id, id=upload).values(withdrawn_at=now))


def _of(grid: Grid) -> sa.Select[*tuple[object, ...]]:
    return _UPLOADS.where(log.c.grid_id == grid.id)


def _found(tx: Transaction, query: sa.Select[*tuple[object, ...]]) -> list[Upload]:
    return [Upload(**row._asdict() | {"kind": UploadKind(row.kind)}) for row in tx.execute(query)]
