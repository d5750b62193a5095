"""One day: its prices, load and tariffs, and the meters that it lacks."""

from contextlib import suppress
from datetime import date

from fastapi import Response

from app.domain.errors import NotFound
from app.services.administration import overview
from app.services.customers import disclosure
from app.services.fields import Label, LocalDay
from app.services.paging import Window
from app.services.pricing import tariffs
from app.services.settlement import preview
from app.web import charts
from app.web.routing import page_router
from app.web.visits import DAY, OperatorOrBilling, Visit

router = page_router(DAY)

_LISTED = 200


def summary_of(visit: Visit, day: date) -> overview.DaySummary | None:
    """Return the day's summary, or None if it has no data."""
    return overview.day_summaries(visit.db, visit.grid, day, day).get(day)


@router.get("")
def day_page(visit: OperatorOrBilling, day: LocalDay) -> Response:
    db, grid, summary = visit.db, visit.grid, summary_of(visit, day)
    day_prices = found = histogram = curves = None
    with suppress(NotFound):
        day_prices = disclosure.day_prices(db, grid, day, visit.key.role)
        found = tariffs.day_tariffs(db, grid, day)
    if found and found.in_use:
        histogram = charts.histogram(visit.show, overview.day_mci(db, grid, day), found.in_use)
    if summary and summary.metered and visit.operates:  # readings are not billing's to see
        load = overview.day_load(db, grid, summary.state, found.published.terms.ceiling if found else None)
        curves = charts.through_the_day(visit.show, day, day_prices, load.imports, load.exports)
    elif day_prices:
        curves = charts.through_the_day(visit.show, day, day_prices)
    return visit.page(
        "day",
        day=day,
        summary=summary,
        prices=day_prices,
        found=found,
        curves=curves,
        histogram=histogram,
    )


@router.get("/missing")
def missing_page(visit: OperatorOrBilling, day: LocalDay, after: Label = "") -> Response:
    found = preview.list_missing(visit.db, visit.grid, day, Window(after, _LISTED + 1))
    summary = summary_of(visit, day)
    return visit.page(
        "missing",
        day=day,
        summary=summary,
        unassigned=preview.list_unassigned(visit.db, visit.grid, day)[:_LISTED],
        missing=found[:_LISTED],
        more=len(found) > _LISTED,
    )
