"""What statements have said that they lack. The ledger cannot tell it afterwards, so it is kept when it is said."""

from datetime import date
from typing import NamedTuple

import sqlalchemy as sa
from pydantic import TypeAdapter
from sqlalchemy.dialects.postgresql import insert

from app.db.database import Transaction
from app.db.tables import statement_editions as editions
from app.domain.grids import Grid
from app.domain.lacks import RangeLacks

EVERYONE = ""  # no customer has this id

_LACKS = TypeAdapter(RangeLacks)


class Subject(NamedTuple):
    """What a statement is about: a range of days as billed through a line, for one customer or `EVERYONE`."""

    through: int
    first_day: date
    last_day: date
    customer: str


class Edition(NamedTuple):
    number: int
    lacks: RangeLacks


def find(tx: Transaction, grid: Grid, subject: Subject, number: int | None = None) -> Edition | None:
    """Return the edition with that number; with none given, the newest."""
    query = sa.select(editions.c.edition, editions.c.lacks).filter_by(grid_id=grid.id, **subject._asdict())
    if number is not None:
        query = query.filter_by(edition=number)
    row = tx.execute(query.order_by(editions.c.edition.desc()).limit(1)).one_or_none()
    return Edition(row.edition, _LACKS.validate_json(row.lacks)) if row else None


def add_if_new(tx: Transaction, grid: Grid, subject: Subject, edition: Edition) -> bool:
    """Store an edition, and say whether its number was still free."""
    values = {"edition": edition.number, "lacks": _LACKS.dump_json(edition.lacks).decode(), **subject._asdict()}
    statement = insert(editions).values(grid_id=grid.id, **values).on_conflict_do_nothing()
    return tx.scalar(statement.returning(editions.c.edition)) is not None
