"""Finding meters, with their supplies and the days that they have reported."""

from collections.abc import Iterator
from operator import attrgetter

from app.db import meters, supplies
from app.db.database import Database, Transaction
from app.domain.customers import unknown_meter
from app.domain.grids import Grid
from app.domain.supplies import Meter, default_timeline
from app.services.paging import Window, paged


def list_meters(db: Database, grid: Grid, window: Window, containing: str = "") -> Iterator[Meter]:
    """Yield, in order, the meters that have readings or supplies, and whose id contains a text."""
    with db.snapshot() as tx:

        def fetch(after: str, limit: int) -> list[Meter]:
            return _meters(tx, grid, meters.page(tx, grid, after, limit, containing))

        yield from paged(fetch, attrgetter("id"), window)


def meter_named(db: Database, grid: Grid, name: str) -> Meter:
    """Return a meter, or raise `NotFound` if it has neither readings nor supplies."""
    with db.snapshot() as tx:
        [meter] = _meters(tx, grid, [name])
    if not meter.declared and meter.first_day is None:
        raise unknown_meter(name)
    return meter


def meters_of(db: Database, grid: Grid, customer: str) -> list[Meter]:
    """Return the meters that serve a customer, or have served them."""
    with db.snapshot() as tx:
        return _meters(tx, grid, sorted({meter for meter, _ in supplies.of_customer(tx, grid, customer)}))


def _meters(tx: Transaction, grid: Grid, ids: list[str]) -> list[Meter]:
    declared, spans = supplies.timelines(tx, grid, ids), meters.spans(tx, grid, ids)
    return [
        Meter(name, declared.get(name) or default_timeline(name), name in declared, *spans.get(name, (None, None)))
        for name in ids
    ]
