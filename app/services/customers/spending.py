"""What a customer has spent, day by day, and what their month will come to."""

from dataclasses import dataclass
from datetime import date, timedelta

from app.db import assignments, ledger, meters, supplies
from app.db.database import Database, Transaction
from app.domain.access import Role
from app.domain.days import ONE_DAY
from app.domain.grids import Grid
from app.domain.projection import MOST_DAYS, Projection, project
from app.domain.statements import Balance
from app.domain.supplies import NO_START, share_supplied
from app.domain.tariffs import Assignment, Status
from app.services.customers.flat_rate import Comparison, compare
from app.services.customers.rates import MeteredRate

_LOOKBACK = timedelta(days=MOST_DAYS + 7)  # readings may be a week behind


@dataclass(frozen=True)
class DayBill:
    """A customer's day. A closed one has the ledger's sums, and no assignment if its readings have since gone."""

    status: Status
    assignment: Assignment | None
    balance: Balance
    corrected: bool


@dataclass(frozen=True)
class Spending:
    """A customer's days in a range."""

    by_day: dict[date, DayBill]

    @property
    def closed(self) -> dict[date, Balance]:
        return {day: bill.balance for day, bill in self.by_day.items() if bill.status is Status.FINAL}

    @property
    def billed(self) -> Balance:
        """Return the sums of the closed days, which are the statement's."""
        return sum(self.closed.values(), Balance())

    @property
    def so_far(self) -> Balance:
        return sum((bill.balance for bill in self.by_day.values()), Balance())


@dataclass(frozen=True)
class MonthOutlook:
    """A month's spending. `to_come` are its supplied days that have no figures yet, which `projection` adds."""

    spending: Spending
    to_come: list[date]
    projection: Projection | None
    flat_rate: Comparison | None


def history(db: Database, grid: Grid, customer: str, first: date, last: date, role: Role) -> Spending:
    """Return the customer's figures for each day that has some; both ends are included."""
    with db.snapshot() as tx:
        return Spending(_bills(tx, grid, customer, first, last, role))


def month_outlook(
    db: Database, grid: Grid, customer: str, first: date, last: date, role: Role, *, today: date
) -> MonthOutlook:
    """Return the spending from `first` to `last`, projected to the end if today is among those days.

    The projection goes only by figures that the caller is shown anyway, so it tells nothing more of a neighbour.
    """
    since = today - _LOOKBACK if first <= today <= last else first
    with db.snapshot() as tx:
        bills = _bills(tx, grid, customer, since, last, role)
        supplied = _supplied(tx, grid, customer, since, last)
        # A day that was billed and wholly taken back, as after a move that was declared late, is none of theirs.
        standing = {day: bill for day, bill in bills.items() if bill.assignment or bill.balance != Balance()}
        spending = Spending({day: bill for day, bill in standing.items() if day >= first})
        flat_rate = compare(tx, grid, customer, spending.closed)
    rated = {day: bill.balance for day, bill in bills.items() if bill.assignment}
    ahead = {day: share for day, share in supplied.items() if share and day >= first and day not in rated}
    whole_days = {day: balance for day, balance in rated.items() if supplied[day] == 1}
    rest = project(whole_days, ahead, grid.settings.holidays) if ahead and today <= last else None
    return MonthOutlook(spending, list(ahead), rest and rest.plus(spending.so_far.total), flat_rate)


def _bills(tx: Transaction, grid: Grid, customer: str, first: date, last: date, role: Role) -> dict[date, DayBill]:
    billed = ledger.balances_by_day(tx, grid, ledger.Extent(first, last, 0, ledger.last_sequence(tx, grid)), customer)
    corrected = ledger.corrected_days(tx, grid, first, last, customer)
    bills = {day: DayBill(Status.FINAL, None, balance, day in corrected) for day, balance in billed.items()}
    for day, facts in assignments.day_by_day(tx, grid, customer, first, last).items():
        rated = MeteredRate.shown_to(role, *facts)
        shown = rated.assignment
        owed = Balance(shown.energy, shown.export_energy, shown.charge, shown.credit, shown.cost + shown.credit)
        bills[day] = DayBill(rated.status, shown, billed.get(day, owed), day in corrected)
    return dict(sorted(bills.items()))


def _supplied(tx: Transaction, grid: Grid, customer: str, first: date, last: date) -> dict[date, float]:
    """Return the share of each day in which a meter serves the customer. A supply with no start has its meter's."""
    theirs, calendar = supplies.of_customer(tx, grid, customer), grid.calendar
    read = meters.spans(tx, grid, [meter for meter, _ in theirs])
    spans = [
        (calendar.start(read[meter][0]) if supply.start == NO_START else supply.start, supply.end)
        for meter, supply in theirs
        if supply.start != NO_START or meter in read
    ]
    every_day = (first + offset * ONE_DAY for offset in range((last - first).days + 1))
    return {day: share_supplied(spans, day, calendar) for day in every_day}
