"""The schedule reads no grid for which it has nothing to do, and misses nothing that falls due."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from app.db import grids, schedule
from app.jobs.runtime import jobs
from app.services.administration import attention, operations
from app.services.estimates import estimating
from app.services.settlement import auto_closing, closing
from tests.client import DAY, GridClient, ok
from tests.db.costs import cost_of
from tests.estimating import HABITS, day_after, estimated, refresh, sql, with_history

EVE = datetime(2025, 1, 14, 20, tzinfo=UTC)
MIDNIGHT_IN_VIENNA = datetime(2025, 1, 14, 23, tzinfo=UTC)
SECOND = timedelta(seconds=1)


def run_refreshes(db, clock):
    """Do as a worker would with the waiting refreshes, and return how many they were."""
    waiting = sql(db, "UPDATE procrastinate_jobs SET status = 'doing' WHERE status = 'todo' RETURNING args")
    sql(db, "UPDATE procrastinate_jobs SET status = 'succeeded' WHERE status = 'doing'")
    for arguments in waiting:
        estimating.refresh(db, arguments["grid_id"], clock=clock)
    return len(waiting)


def scheduled_refreshes(db, clock):
    estimating.schedule_refreshes(db, now=clock())
    return run_refreshes(db, clock)


def is_due(db, chore, now):
    with db.snapshot() as tx:
        return bool(schedule.due(tx, chore, now))


def closed_days(grid):
    return [day["day"] for day in grid.get("/days")["items"] if day["closed_at"]]


def tick(db):
    """Run every periodic task once, at the real time."""
    jobs.perform_import_paths()
    for periodic in jobs.periodic_registry.periodic_tasks.values():
        periodic.task.func(SimpleNamespace(additional_context={"db": db}), timestamp=0)


@pytest.mark.new_database
def test_an_idle_tick_costs_the_same_for_few_grids_and_many(http, db, clock):
    clock.now = datetime.now(UTC)
    # It is about noon there, so no midnight falls within the test.
    timezone, today = f"Etc/GMT{clock.now.hour - 12:+}", clock.now.date().isoformat()

    def idle_costs_with_more(count):
        for number in range(count):
            grid = GridClient(http, timezone=timezone, auto_close_days=(None, 0, 5)[number % 3])
            grid.key("billing")
            grid.load(HABITS, day_after(-1, today))
            ok(grid.prices(day=day_after(1, today)))
        for _ in range(3):
            tick(db)
            run_refreshes(db, clock)
        tick(db)  # which passes the index entries of deleted rows for the last time
        costs = cost_of(db, lambda: tick(db)), cost_of(db, lambda: http.get("/metrics"))[0]
        assert run_refreshes(db, clock) == 0
        return costs

    (queries, _), metrics_queries = idle_costs_with_more(3)
    (later_queries, rows), later_metrics_queries = idle_costs_with_more(15)
    assert (later_queries, later_metrics_queries) == (queries, metrics_queries)
    assert rows < 10
    sql(db, "ANALYZE")
    assert cost_of(db, lambda: tick(db))[1] < 10


def test_the_metrics_read_one_run_of_a_grid_however_many_it_keeps(grid, db, clock):
    with_history(grid)
    for ahead in range(20):
        ok(grid.prices(day=day_after(ahead)))
        clock.now = EVE + timedelta(days=ahead)
        refresh(db, grid, clock)
    assert operations.vitals(db).estimated_at == {grid.name: clock.now}
    assert cost_of(db, lambda: operations.vitals(db))[1] < 10


def test_a_new_local_day_is_estimated_with_no_write_and_after_any_downtime(http, db, clock):
    clock.now, grid = EVE, with_history(GridClient(http, timezone="Europe/Vienna"), before=day_after(-9))
    for ahead in (1, 9):
        ok(grid.prices(day=day_after(ahead)))
    run_refreshes(db, clock)
    clock.now = MIDNIGHT_IN_VIENNA - SECOND
    assert scheduled_refreshes(db, clock) == 0
    clock.now = MIDNIGHT_IN_VIENNA
    assert scheduled_refreshes(db, clock) == 1
    assert estimated(grid, day=day_after(1))
    clock.now += timedelta(days=9)
    assert scheduled_refreshes(db, clock) == 1
    assert estimated(grid, day=day_after(9))
    clock.now += timedelta(days=9)  # there are no prices left to estimate with
    assert scheduled_refreshes(db, clock) == 0


def test_a_cost_curve_gives_each_new_day_estimates(http, db, clock):
    clock.now, grid = EVE, with_history(GridClient(http, cost_curve={"a": "0.002", "b": "0.05"}))
    run_refreshes(db, clock)
    clock.now += timedelta(days=3)
    assert scheduled_refreshes(db, clock) == 1
    assert estimated(grid, day=day_after(3))


def test_a_refresh_that_failed_is_scheduled_until_it_succeeds(grid, db, clock, monkeypatch):
    ok(with_history(grid).prices())
    with monkeypatch.context() as patch:
        patch.setattr(estimating, "forecast_day", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run_refreshes(db, clock)
    assert [scheduled_refreshes(db, clock) for _ in range(2)] == [1, 0]
    assert estimated(grid)


def test_a_close_falls_due_with_no_write_and_a_changed_setting_brings_one_forward(http, db, clock):
    grid = GridClient(http, auto_close_days=2)
    for day in (DAY, day_after(1)):
        grid.load(HABITS, day)
    due_at = datetime(2025, 1, 18, tzinfo=UTC)
    for now, closed in ((due_at - timedelta(days=1), []), (due_at - SECOND, []), (due_at, [DAY]), (due_at, [DAY])):
        auto_closing.close_overdue(db, now=now)
        assert closed_days(grid) == closed
    assert not is_due(db, schedule.CLOSING, due_at)
    ok(grid.change(auto_close_days=1))
    auto_closing.close_overdue(db, now=due_at)
    assert closed_days(grid) == [DAY, day_after(1)]


def test_a_close_that_failed_is_tried_again(http, db, clock, monkeypatch):
    grid = GridClient(http, auto_close_days=0)
    grid.load(HABITS)
    with monkeypatch.context() as patch:
        patch.setattr(closing, "close", lambda *_, **__: 1 / 0)
        assert [len(auto_closing.close_overdue(db, now=clock())) for _ in range(3)] == [1, 1, 1]
    auto_closing.close_overdue(db, now=clock())
    assert closed_days(grid) == [DAY]


def test_a_day_that_waits_for_readings_is_not_tried_each_minute(http, db, clock):
    grid = GridClient(http, cost_curve={"a": "0.002", "b": "0.05"}, auto_close_days=0)
    ok(with_history(grid, days=1).profiles({"cook": HABITS["cook"]}))
    for _ in range(2):
        auto_closing.close_overdue(db, now=clock())
    assert (closed_days(grid), is_due(db, schedule.CLOSING, clock())) == ([day_after(-1)], False)


def test_a_day_becomes_overdue_in_the_stored_list_with_no_write(grid, db):
    grid.load(HABITS)
    overdue_at = datetime(2025, 1, 23, tzinfo=UTC)
    for now, overdue in ((overdue_at - SECOND, False), (overdue_at, True)):
        assert ("overdue" in [item.kind for item in attention.items_by_grid(db, now=now)[grid.name]]) == overdue
        assert not is_due(db, schedule.ATTENTION, now)


@pytest.mark.parametrize("chore", ["ESTIMATES", "CLOSING", "ATTENTION", "PRUNING"])
def test_a_write_during_a_chore_leaves_it_due_and_is_not_waited_for(http, db, clock, chore):
    grid, chore = GridClient(http, auto_close_days=1), getattr(schedule, chore)

    def begin():
        ok(grid.profiles(HABITS))
        with db.snapshot() as tx:
            return schedule.due(tx, chore, clock())[0]

    def still_due_after(due):
        with db.transaction() as tx:
            schedule.postpone(tx, chore, due, None)
        return is_due(db, chore, clock())

    due = begin()
    with db.engine.connect() as rolled_back:
        grids.lock(rolled_back, grid.name)
        assert still_due_after(due)
    ok(grid.prices())
    assert still_due_after(due)
    assert not still_due_after(begin())
