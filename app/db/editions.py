"""What statements have said that they lack. The ledger cannot tell it afterwards, so it is kept when it is said."""

from datetime import date
from typing import NamedTuple

import sqlalchemy as sa
from pydantic import TypeAdapter

from app.db.database import Transaction
from app.db.tables import statement_editions as editions
from app.domain.grids import Grid
from app.domain.lacks import RangeLacks

EVERYONE = ""  # no customer has this id

_LOCKS = int.from_bytes(b"edit")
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


def find(tx: Transaction, grid: Grid, subject: Subject, number: int | None) -> Edition | None:
    """Return the subject's edition with that number; with None, its first."""
    query = _editions_of(grid, subject).order_by(editions.c.edition)
    return _first(tx, query if number is None else query.filter_by(edition=number))


def newest_with(tx: Transaction, grid: Grid, subject: Subject, lacks: RangeLacks) -> Edition | None:
    """Return the subject's newest edition, if it has these lacks."""
    last = _first(tx, _editions_of(grid, subject).order_by(editions.c.edition.desc()))
    return last if last and last.lacks == lacks else None


def keep(tx: Transaction, grid: Grid, subject: Subject, lacks: RangeLacks) -> Edition:
    """Store lacks as the subject's next edition, unless its newest has them, and return that edition.

    A run's edition also repeats each customer's statement, so a run and a customer never share a number.
    """
    tx.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCKS, grid.id)))
    if same := newest_with(tx, grid, subject, lacks):
        return same
    taken = sa.select(sa.func.max(editions.c.edition)).filter_by(
        grid_id=grid.id, through=subject.through, first_day=subject.first_day, last_day=subject.last_day
    )
    if subject.customer != EVERYONE:
        taken = taken.where(editions.c.customer.in_([subject.customer, EVERYONE]))
    number = (tx.scalar(taken) or 0) + 1
    values = {"edition": number, "lacks": _LACKS.dump_json(lacks).decode(), **subject._asdict()}
    tx.execute(sa.insert(editions).values(grid_id=grid.id, **values))
    return Edition(number, lacks)


def _editions_of(grid: Grid, subject: Subject) -> sa.Select[int, str]:
    return sa.select(editions.c.edition, editions.c.lacks).filter_by(grid_id=grid.id, **subject._asdict())


def _first(tx: Transaction, query: sa.Select[int, str]) -> Edition | None:
    row = tx.execute(query.limit(1)).one_or_none()
    return Edition(row.edition, _LACKS.validate_json(row.lacks)) if row else None
