"""The everyday changes to a meter, as the timelines that `replace_supplies` takes."""

from datetime import datetime

from app.db import supplies
from app.db.database import Database
from app.domain.errors import InvalidInput, WrongState, quoted
from app.domain.grids import Grid
from app.domain.supplies import Supply, cut_at, handed_over, spelled
from app.services.meters.listing import meter_named
from app.services.meters.supplies import Wanted


def move(db: Database, grid: Grid, meter: str, at: datetime, customer: str | None) -> dict[str, Wanted]:
    """Move a customer in, in place of whoever has the meter then. With no customer, only move that one out."""
    timeline = meter_named(db, grid, meter).timeline
    if any(supply.start <= at < supply.end and supply.customer == customer for supply in timeline):
        who = quoted(customer) if customer else "nobody"
        raise WrongState(f"The meter already serves {who} at {spelled(at, grid.calendar)}. Check the time.")
    return {meter: _labelled(meter, handed_over(timeline, at, customer), grid)}


def swap(db: Database, grid: Grid, meter: str, at: datetime, successor: str) -> dict[str, Wanted]:
    """Have another meter take over all of a meter's supplies from a moment on. It keeps its own declared ones."""
    if successor == meter:
        raise InvalidInput("The new meter has the old one's id. Give its own; if the id stays, no swap is needed.")
    changeable = tuple(each for each in meter_named(db, grid, meter).timeline if not each.erased)
    before, after = cut_at(changeable, at)
    if not after:
        raise WrongState(f"The meter serves nobody from {spelled(at, grid.calendar)} on. Check the time.")
    with db.snapshot() as tx:
        its_own = [each for each in supplies.timelines(tx, grid, [successor]).get(successor, ()) if each.customer]
    taken_over = _labelled(meter, after, grid) | _labelled(successor, its_own, grid)
    return {meter: _labelled(meter, before, grid), successor: taken_over}


def _labelled(meter: str, rows: list[Supply], grid: Grid) -> dict[str, Supply]:
    return {
        f"the supply of {quoted(each.customer)} by {quoted(meter)} until {spelled(each.end, grid.calendar)}": each
        for each in rows
    }
