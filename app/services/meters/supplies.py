"""Changing whom meters serve, for the future or the past."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from itertools import islice
from typing import BinaryIO

import numpy as np

from app.db import activity, counts, customers, days, meters, profiles, supplies
from app.db.database import Database, Transaction
from app.domain.customers import some_ids, unknown_meter
from app.domain.days import DayState
from app.domain.errors import WrongState, quoted
from app.domain.grids import Grid
from app.domain.statements import Balance
from app.domain.supplies import NO_END, NO_START, Supply, Timeline, default_timeline, handovers, spelled, timeline_of
from app.formats.supplies import read_supplies
from app.services.estimates import estimating
from app.services.intake.meter_days import Rewrite
from app.services.settlement.amounts import MoneyMoved
from app.services.settlement.restating import Restatement
from app.services.writing import undone_if, writing

# A meter's supplies, each under the words that say where it was given. None asks for the default.
Wanted = Mapping[str, Supply] | None


@dataclass(frozen=True)
class SuppliesReport:
    """The meters' new timelines, the days that were restated, and what each customer owes on top.

    `token` is a digest of all that, and of the old timelines. A dry run's token lets a write do just what it showed.
    """

    token: str
    changed: dict[str, Timeline]
    unchanged: int
    open_days: list[date]
    closed_days: list[date]
    amounts: dict[str, Balance]
    warnings: list[str]
    dry_run: bool


def replace_supplies(
    db: Database,
    grid: Grid,
    wanted: Mapping[str, Wanted],
    *,
    dry_run: bool = False,
    previewed: str | None = None,
    now: datetime,
) -> SuppliesReport:
    """Replace meters' timelines, and restate every day on which that changes whose a reading is: all of it, or none.

    `InvalidInput` is raised for supplies that overlap. An erased customer's supplies stay as they are.
    `WrongState` is raised if the outcome is not that of the dry run whose token is `previewed`.
    """
    with writing(db, grid) as (tx, grid), undone_if(dry_run, tx):
        old, money = supplies.timelines(tx, grid, list(wanted)), MoneyMoved(tx, grid)
        metered = meters.with_readings(tx, grid, list(wanted))
        new = {meter: _timeline(grid, meter, rows, old.get(meter, ())) for meter, rows in wanted.items()}
        for meter in (meter for meter in wanted if not (new[meter] or meter in old or meter in metered)):
            raise unknown_meter(meter)
        changed = {meter: timeline for meter, timeline in new.items() if timeline != old.get(meter)}
        restated = []
        if changed:
            supplies.replace(tx, grid, changed)
            before, after = (
                {meter: timelines.get(meter) or default_timeline(meter) for meter in changed}
                for timelines in (old, changed)
            )
            moved = [each for meter in changed for each in handovers(before[meter], after[meter]) if meter in metered]
            moved += (
                each
                for meter in changed.keys() - metered
                for each in (*old.get(meter, ()), *after[meter])
                if each.customer
            )
            days.advance_roster_revision(
                tx, grid, grid.calendar.day_of(min((each.start for each in moved), default=now))
            )
            served = _customers_in(after)
            customers.add(tx, grid, sorted(served))
            restated = _restate(
                tx, grid, {m: list(handovers(before[m], after[m])) for m in changed if m in metered}, now
            )
            restated += _reshape(tx, grid, before, after, now)
            doubtful = (_customers_in(before) - served) | {meter for meter in changed if changed[meter] is None}
            customers.remove_unused(tx, grid, list(doubtful))
            estimating.note_change(tx, grid)
            shown = {
                meter: {"before": _spelled(before[meter]), "after": _spelled(after[meter])}
                for meter in islice(changed, 100)
            }
            activity.add(tx, grid, "supplies.replace", now, changed=len(changed), meters=shown)
        amounts = money.by_customer()
        token = hashlib.sha256(repr((old, changed, amounts)).encode()).hexdigest()[:32]
        if previewed not in (None, token):
            raise WrongState(
                "Supplies or bills have changed since this preview, so nothing was stored. Preview it again."
            )
        return SuppliesReport(
            token=token,
            changed={meter: timeline or default_timeline(meter) for meter, timeline in changed.items()},
            unchanged=len(wanted) - len(changed),
            open_days=sorted({state.day for state in restated if not state.closed}),
            closed_days=sorted({state.day for state in restated if state.closed}),
            amounts=amounts,
            warnings=_warnings(sorted(set(wanted) - metered)),
            dry_run=dry_run,
        )


def import_supplies(
    db: Database, grid: Grid, source: BinaryIO, *, dry_run: bool = False, previewed: str | None = None, now: datetime
) -> SuppliesReport:
    """Replace the timeline of each meter that a table names."""
    wanted = read_supplies(source, grid.calendar)
    return replace_supplies(db, grid, wanted, dry_run=dry_run, previewed=previewed, now=now)


def _timeline(grid: Grid, meter: str, rows: Wanted, old: Timeline) -> Timeline | None:
    erased = {
        f"the erased supply of {quoted(each.customer)} until {spelled(each.end, grid.calendar)}": each
        for each in old
        if each.erased
    }
    if rows is None:
        for which in erased:
            raise WrongState(f"The meter {quoted(meter)} keeps {which}, so it cannot go back. Give it supplies.")
        return None
    others = {where: each for where, each in rows.items() if replace(each, erased=True) not in old}
    return timeline_of(erased | others, grid.calendar)


def _spelled(timeline: Timeline) -> list[dict[str, str | None]]:
    def edge(moment: datetime) -> str | None:
        return None if moment in (NO_START, NO_END) else moment.isoformat()

    return [
        {"customer": each.customer, "from": edge(each.start), "until": edge(each.end)}
        for each in timeline
        if each.customer
    ]


def _customers_in(timelines: Mapping[str, Timeline]) -> set[str]:
    return {supply.customer for timeline in timelines.values() for supply in timeline if supply.customer}


def _restate(tx: Transaction, grid: Grid, changes: Mapping[str, list[Supply]], now: datetime) -> list[DayState]:
    """Restate each metered day that a handover touches, and return those on which that reached a reading."""
    rows = [(meter, stretch) for meter in sorted(changes) for stretch in changes[meter]]
    starts, ends = np.array([(each.start.timestamp(), each.end.timestamp()) for _, each in rows]).reshape(-1, 2).T
    restated = []
    for day in (state.day for state in days.between(tx, grid) if state.metered):
        touching = (starts < grid.calendar.end(day).timestamp()) & (ends > grid.calendar.start(day).timestamp())
        former: defaultdict[str, list[str]] = defaultdict(list)
        for meter, stretch in map(rows.__getitem__, np.flatnonzero(touching).tolist()):
            former[meter] += filter(None, [stretch.customer])
        if not former:
            continue
        restatement, ids, size = Restatement(tx, grid, day, now), list(former), profiles.batch_size(grid, day)
        for first in range(0, len(ids), size):
            restatement.reassign({meter: former[meter] for meter in ids[first : first + size]})
        if (state := restatement.finish()) != restatement.before:
            restated.append(state)
    return restated


def _reshape(
    tx: Transaction, grid: Grid, before: Mapping[str, Timeline], after: Mapping[str, Timeline], now: datetime
) -> list[DayState]:
    """Spread registers' outages again around each handover that has come or gone, and return the days that change."""
    recounted = {}
    if counts.meters_with_registers(tx, grid, limit=1):
        for number, (meter, _) in counts.registers_of(tx, grid, list(after)).items():
            if edges := {each.start for each in before[meter]} ^ {each.start for each in after[meter]}:
                first, last = (grid.calendar.day_of(edge).toordinal() for edge in (min(edges), max(edges)))
                recounted[number] = meter, (first, last)
    return [days.state(tx, grid, report.day) for report in Rewrite(tx, grid, now).days({}, recounted)]


def _warnings(unmetered: list[str]) -> list[str]:
    if not unmetered:
        return []
    return [f"No readings yet from {some_ids(unmetered)}. If some were sent, check the meter's id: case matters."]
