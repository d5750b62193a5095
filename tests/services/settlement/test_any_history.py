"""Whatever happens to a grid's days, and in whatever order, the ledger says what each customer owes."""

from collections import Counter
from decimal import Decimal

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from app.db import profiles
from app.services.administration import grids
from app.services.settlement import verification
from tests.client import GridClient, ok

DAYS = {"2025-10-19": 24, "2025-10-26": 25}
days = st.sampled_from(sorted(DAYS))
patterns = st.lists(st.sampled_from([None, 0, 0.25, 1, 3.333, 40]), min_size=1, max_size=7)
price_patterns = st.lists(st.integers(-500, 4000).map(lambda p: p / 10_000), min_size=1, max_size=7)


def spread(pattern, day):
    return [pattern[index * len(pattern) // DAYS[day]] for index in range(DAYS[day])]


class AnyHistory(RuleBasedStateMachine):
    def __init__(self, http, db):
        super().__init__()
        self.http, self.db = http, db
        self.lines, self.closed = [], set()

    @initialize(curve=st.sampled_from([None, {"a": "0.001", "b": "0.1"}]), pattern=price_patterns)
    def create(self, curve, pattern):
        self.grid = GridClient(self.http, timezone="Europe/Vienna", cost_curve=curve, max_kw=30)
        for day in DAYS:
            ok(self.grid.prices(spread(pattern, day), day, "forecast"))

    @rule(day=days, loads=st.dictionaries(st.sampled_from("abcd"), patterns, min_size=1), export=st.none() | patterns)
    def upload(self, day, loads, export):
        before = self.grid.assignments(day)
        exports = {min(loads): export and spread(export, day)}
        ok(self.grid.profiles({name: spread(load, day) for name, load in loads.items()}, day, exports))
        if day in self.closed:
            after = self.grid.assignments(day)
            assert all(after[name] == row for name, row in before.items() if name not in loads)
            posted = Counter((line["customer"], line["channel"]) for line in self.grid.ledger(len(self.lines)))
            assert all(name in loads and count == 1 for (name, _), count in posted.items())

    @rule(day=days, pattern=price_patterns)
    def post_prices(self, day, pattern):
        ok(self.grid.prices(spread(pattern, day), day))
        assert self.grid.ledger(len(self.lines)) == []

    @rule(rho=st.sampled_from(["0.0001", "0.02"]), max_kw=st.sampled_from([None, 3]))
    def change_settings(self, rho, max_kw):
        ok(self.grid.change(rho=rho, max_kw=max_kw))
        assert self.grid.ledger(len(self.lines)) == []

    @rule(day=days)
    def close_or_resettle(self, day):
        (self.grid.resettle if day in self.closed else self.grid.close)(day)
        self.closed.add(day)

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

    def teardown(self):
        if hasattr(self, "grid"):
            assert verification.verify(self.db, grids.grid_named(self.db, self.grid.name)).faults == []


def test_the_ledger_always_equals_what_is_owed(http, db, monkeypatch):
    monkeypatch.setattr(profiles, "_READINGS_IN_A_BATCH", 2 * 25)
    run_state_machine_as_test(lambda: AnyHistory(http, db), settings=settings(max_examples=20, stateful_step_count=14))
