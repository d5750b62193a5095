"""Whatever happens to a grid's days, and in whatever order, the ledger says what each customer owes."""

from collections import Counter
from datetime import date
from decimal import Decimal
from itertools import pairwise, product

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from app.db import profiles
from app.domain.days import Calendar, zone_named
from tests.client import GridClient, ok
from tests.stored import faults

DAYS = {"2025-10-19": 24, "2025-10-26": 25}
days = st.sampled_from(sorted(DAYS))
METERS, HOURS = "abcd", sum(DAYS.values())
STARTS = [
    start.isoformat()
    for day in DAYS
    for start in Calendar(zone_named("Europe/Vienna"), 60).starts(date.fromisoformat(day))
]
EDGES = ["", *STARTS[1:], ""]
meters, owners, hours = st.sampled_from(METERS), st.sampled_from([None, "a", "p", "q"]), st.integers(0, HOURS)
patterns = st.lists(st.sampled_from([None, 0, 0.25, 1, 3.333, 40]), min_size=1, max_size=7)
price_patterns = st.lists(st.integers(-500, 4000).map(lambda p: p / 10_000), min_size=1, max_size=7)


def spread(pattern, day):
    return [pattern[index * len(pattern) // DAYS[day]] for index in range(DAYS[day])]


class AnyHistory(RuleBasedStateMachine):
    def __init__(self, http, db):
        super().__init__()
        self.http, self.db = http, db
        self.lines, self.closed, self.standing = [], set(), {}
        self.owners, self.max_kw, self.frozen_max_kw = {meter: [meter] * HOURS for meter in METERS}, 30, {}

    @initialize(curve=st.sampled_from([None, {"a": "0.001", "b": "0.1"}]), pattern=price_patterns)
    def create(self, curve, pattern):
        self.grid = GridClient(self.http, timezone="Europe/Vienna", cost_curve=curve, max_kw=30)
        for day in DAYS:
            ok(self.grid.prices(spread(pattern, day), day, "forecast"))

    @rule(day=days, loads=st.dictionaries(meters, patterns, min_size=1), export=st.none() | patterns)
    def upload(self, day, loads, export):
        before = self.grid.assignments(day)
        imports = {name: spread(load, day) for name, load in loads.items()}
        exports = {min(loads): export and spread(export, day)}
        self.standing.setdefault(ok(self.grid.profiles(imports, day, exports))["upload"], (day, imports, exports))
        if day in self.closed:
            after, theirs = self.grid.assignments(day), self.customers_of(*loads)
            assert all(after[name] == row for name, row in before.items() if name not in theirs)
        self.check_new_lines(self.customers_of(*loads))

    @precondition(lambda self: self.standing)
    @rule(data=st.data(), loads=st.dictionaries(meters, patterns, max_size=1), hours=hours)
    def repeat_a_part(self, data, loads, hours):
        day, imports, _ = self.standing[data.draw(st.sampled_from(sorted(self.standing)))]
        part = {
            name: [kwh if hour <= hours else None for hour, kwh in enumerate(load)] for name, load in imports.items()
        }
        self.upload(day, loads | part, None)

    @precondition(lambda self: self.standing)
    @rule(data=st.data())
    def withdraw(self, data):
        upload = data.draw(st.sampled_from(sorted(self.standing)))
        dry, report = (self.grid.withdraw({"upload": upload}, dry_run=dry) for dry in (True, False))
        assert dry["amounts"] == report["amounts"]
        self.check_new_lines(self.customers_of(*self.standing.pop(upload)[1]))

    @rule(meter=meters, owners=st.lists(owners, min_size=3, max_size=3), cuts=st.lists(hours, min_size=2, max_size=2))
    def move(self, meter, owners, cuts):
        first, second = sorted(cuts)
        self.hand_over({meter: [owners[0]] * first + [owners[1]] * (second - first) + [owners[2]] * (HOURS - second)})

    @rule(pair=st.lists(meters, min_size=2, max_size=2, unique=True), at=hours)
    def swap(self, pair, at):
        old, new = pair
        served = self.owners[old]
        self.hand_over({old: served[:at] + [None] * (HOURS - at), new: [None] * at + served[at:]})

    def hand_over(self, owners):
        """Declare whose each hour of some meters is, by a table."""
        rows = ["meter,customer,from,until"]
        for meter, hourly in owners.items():
            edges = [hour for hour in range(1, HOURS) if hourly[hour] != hourly[hour - 1]]
            for first, end in pairwise([0, *edges, HOURS]):
                rows.append(f"{meter},{hourly[first] or ''},{EDGES[first]},{EDGES[end]}")
        theirs = self.customers_of(*owners)
        dry, report = (ok(self.grid.post(f"/supplies?dry_run={dry}", content="\n".join(rows))) for dry in (1, 0))
        assert dry["amounts"] == report["amounts"]
        self.owners |= owners
        self.check_new_lines(theirs | self.customers_of(*owners))

    def customers_of(self, *meters):
        return {owner for meter in meters for owner in self.owners[meter]}

    def check_new_lines(self, allowed):
        posted = Counter((line["customer"], line["day"], line["channel"]) for line in self.grid.ledger(len(self.lines)))
        assert all(name in allowed and count == 1 for (name, _, _), count in posted.items())

    @rule(day=days, pattern=price_patterns)
    def post_prices(self, day, pattern):
        ok(self.grid.prices(spread(pattern, day), day))
        assert self.grid.ledger(len(self.lines)) == []

    @rule(rho=st.sampled_from(["0.0001", "0.02"]), max_kw=st.sampled_from([None, 3]))
    def change_settings(self, rho, max_kw):
        ok(self.grid.change(rho=rho, max_kw=max_kw))
        self.max_kw = max_kw
        assert self.grid.ledger(len(self.lines)) == []

    @rule(day=days)
    def close_or_resettle(self, day):
        (self.grid.resettle if day in self.closed else self.grid.close)(day)
        self.closed.add(day)
        self.frozen_max_kw[day] = self.max_kw or 1e9

    @invariant()
    def each_customers_lines_sum_to_rate_times_energy_less_the_export_credit(self):
        lines = self.grid.ledger()
        assert lines[: len(self.lines)] == self.lines
        self.lines = lines
        owed = Counter()
        for day in self.closed:
            rho = Decimal(self.grid.tariffs(day)["rho"])
            for name, row in self.grid.assignments(day).items():
                rate, mci, export_rate = (Decimal(row[field] or 0) for field in ("rate", "mci", "export_rate"))
                assert abs(rate - mci) <= rho
                owed[day, name] = rate * Decimal(row["energy_kwh"]) - export_rate * Decimal(row["export_kwh"])
        for line in lines:
            owed[line["day"], line["customer"]] -= Decimal(line["amount"])
        assert not any(owed.values())

    @invariant()
    def each_kwh_metered_or_filled_is_billed_to_whoever_had_the_meter_or_is_unassigned(self):
        for day in self.closed:
            used, first = Counter(), 0 if day == min(DAYS) else DAYS[min(DAYS)]
            for meter in METERS:
                answer = self.grid.request("GET", f"/meters/{meter}/profiles/{day}")
                hourly = [] if answer.status_code == 404 else ok(answer)["import_kwh"]
                for owner, kwh in zip(self.owners[meter][first:], hourly, strict=False):
                    used[owner] += Decimal(str(kwh)) if kwh and kwh <= self.frozen_max_kw[day] else 0
            unassigned = used.pop(None, 0)
            assert self.grid.billed_kwh(day) == {owner: float(kwh) for owner, kwh in used.items() if kwh}
            if self.frozen_max_kw[day] == (self.max_kw or 1e9):
                assert Decimal(self.grid.get(f"/days/{day}/preview")["unassigned_kwh"]) == unassigned

    @invariant()
    def each_meters_day_is_a_replay_of_the_uploads_that_stand(self):
        for day, meter, (flow, field) in product(DAYS, METERS, enumerate(("import_kwh", "export_kwh"))):
            expected = [None] * DAYS[day]
            for sent_day, *flows in self.standing.values():
                if sent_day == day and (sent := flows[flow].get(meter)):
                    expected = [old if new is None else new for old, new in zip(expected, sent, strict=True)]
            assert (self.grid.metered(meter, day, field) or [None] * DAYS[day]) == expected

    def teardown(self):
        if hasattr(self, "grid"):
            assert faults(self.db, self.grid) == []


def test_the_ledger_always_equals_what_is_owed(http, db, monkeypatch):
    monkeypatch.setattr(profiles, "_READINGS_IN_A_BATCH", 2 * 25)
    run_state_machine_as_test(lambda: AnyHistory(http, db), settings=settings(max_examples=20, stateful_step_count=14))
