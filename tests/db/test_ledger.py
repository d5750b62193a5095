import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from app.services.estimates import estimating
from tests.client import ok, only_at, wait_for


@pytest.mark.parametrize("statement", ["UPDATE ledger SET amount = 0", "DELETE FROM ledger", "TRUNCATE ledger"])
def test_the_database_refuses_to_change_a_line(grid, db, statement):
    grid.load({"a": only_at(10)})
    grid.close()
    with pytest.raises(sa.exc.IntegrityError, match="append-only"), db.transaction() as tx:
        tx.execute(sa.text(statement))
    assert len(grid.ledger()) == 1


def test_a_quick_writer_cannot_overtake_a_slow_one_and_hide_its_line_from_a_reader(grid, db, monkeypatch):
    days = ("2025-01-14", "2025-01-15")
    for day in days:
        grid.load({"a": only_at(10)}, day)
        grid.close(day)
    posted, go_on = threading.Event(), threading.Event()

    def pause_the_first_before_it_commits(*_):
        if not posted.is_set():
            posted.set()
            go_on.wait(60)

    def a_writer_waits():
        with db.snapshot() as tx:
            query = (
                "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
            )
            return tx.scalar(sa.text(query))

    monkeypatch.setattr(estimating, "note_change", pause_the_first_before_it_commits)
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(grid.profiles, {"slow": only_at(1)}, days[0])
        assert posted.wait(60)
        quick = pool.submit(grid.profiles, {"quick": only_at(1)}, days[1])
        wait_for(lambda: quick.done() or a_writer_waits())
        followed = grid.ledger()
        go_on.set()
        ok(slow.result())
        ok(quick.result())
    followed += grid.ledger(after=followed[-1]["sequence"])
    assert [(line["sequence"], line["customer"]) for line in followed] == [
        (1, "a"),
        (2, "a"),
        (3, "slow"),
        (4, "quick"),
    ]
