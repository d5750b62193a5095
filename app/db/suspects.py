"""Meters' days that are suspect, and those that the operator has accepted."""

from collections.abc import Mapping
from datetime import date

import sqlalchemy as sa

from app.db.bulk import copy_rows, fetch_ids, fetch_rows
from app.db.database import Transaction
from app.db.tables import DAY, FIRST, GRID, LAST, LIMIT, acceptances, on_day, rows_of, suspects
from app.domain.grids import Grid
from app.domain.profiles import Profiles, positions
from app.domain.suspects import Suspect

_PAGE = (
    sa.select(*suspects.c[tuple(Suspect.__dataclass_fields__)])
    .where(on_day(suspects, GRID, DAY), suspects.c.meter > sa.bindparam("after"))
    .order_by(suspects.c.meter)
    .limit(LIMIT)
)
_DAYS_WITH_HELD = (
    sa.select(suspects.c.day)
    .where(suspects.c.grid_id == GRID, suspects.c.day.between(FIRST, LAST), suspects.c.held)
    .distinct()
)


def page(tx: Transaction, grid: Grid, day: date, after: str = "", limit: int | None = None) -> list[Suspect]:
    """Return the day's suspects, in order of meter."""
    return [Suspect(*row) for row in fetch_rows(tx, _PAGE, grid=grid.id, day=day, after=after, limit=limit)]


def among(tx: Transaction, grid: Grid, day: date, meters: list[str]) -> list[Suspect]:
    """Return those of the meters' days that are suspect. It reads the day's suspects or probes, whichever is less."""
    found = page(tx, grid, day, limit=len(meters) + 1) if meters else []
    if len(found) > len(meters):
        theirs = rows_of(suspects, meters, grid_id=grid.id, day=day)
        rows = fetch_rows(tx, sa.select(*suspects.c[tuple(Suspect.__dataclass_fields__)]).where(theirs))
        return [Suspect(*row) for row in sorted(rows)]
    wanted = set(meters) if found else ()
    return [suspect for suspect in found if suspect.meter in wanted]


def held(tx: Transaction, grid: Grid, day: date) -> list[str]:
    """Return the meters whose day is held."""
    return fetch_ids(tx, suspects.c.meter, on_day(suspects, grid.id, day) & suspects.c.held)


def days_with_held(tx: Transaction, grid: Grid, first: date, last: date) -> set[date]:
    """Return the days on which any meter is held; both ends are included."""
    return set(tx.scalars(_DAYS_WITH_HELD, {"grid": grid.id, "first": first, "last": last}))


def without_held(tx: Transaction, grid: Grid, metered: Profiles) -> Profiles:
    """Return those of the meters' days that may be billed."""
    kept_back = [suspect.meter for suspect in among(tx, grid, metered.day, metered.customers) if suspect.held]
    return metered.take(positions(metered.customers, among=kept_back) < 0) if kept_back else metered


def counts(tx: Transaction, grid: Grid) -> list[tuple[date, int, int]]:
    """Return each day that has suspects, how many, and how many of those are held."""
    query = sa.select(suspects.c.day, sa.func.count(), sa.func.count().filter(suspects.c.held))
    return fetch_rows(tx, query.where(suspects.c.grid_id == grid.id).group_by(suspects.c.day))


def replace(tx: Transaction, grid: Grid, day: date, old: list[Suspect], new: list[Suspect]) -> None:
    """Delete some of the day's suspects, and add others."""
    key = {"grid_id": grid.id, "day": day}
    if old:
        tx.execute(sa.delete(suspects).where(rows_of(suspects, [each.meter for each in old], **key)))
    if new:
        columns = {name: [getattr(each, name) for each in new] for name in ("meter", "reason", "energy", "held")}
        copy_rows(tx, suspects, key, columns)


def accepted_energy(tx: Transaction, grid: Grid, day: date, meters: list[str]) -> dict[str, int]:
    """Return the energy with which each of the meters' day was accepted, if it was."""
    theirs = rows_of(acceptances, meters, grid_id=grid.id, day=day)
    return dict(fetch_rows(tx, sa.select(*acceptances.c["meter", "energy"]).where(theirs)))


def set_acceptances(tx: Transaction, grid: Grid, day: date, energy: Mapping[str, int | None]) -> None:
    """Record that meters' days are right with this energy. None forgets that they were."""
    key, given = {"grid_id": grid.id, "day": day}, {meter: each for meter, each in energy.items() if each is not None}
    tx.execute(sa.delete(acceptances).where(rows_of(acceptances, list(energy), **key)))
    copy_rows(tx, acceptances, key, {"meter": list(given), "energy": list(given.values())})
