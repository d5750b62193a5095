from concurrent.futures import ThreadPoolExecutor

import sqlalchemy as sa

from app.services.administration import grids
from app.services.writing import writing
from tests.client import GridClient, ok, only_at, wait_for

WAITING = sa.text(
    "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
)


def test_more_waiting_writers_than_threads_or_connections_hold_up_nobody_else(http, grid, db):
    other = GridClient(http)
    grid.load({"a": only_at(3)})

    def waiting():
        with db.snapshot() as tx:
            return tx.scalar(WAITING)

    with ThreadPoolExecutor(50) as senders:
        with writing(db, grids.grid_named(db, grid.name)):
            answers = [senders.submit(grid.profiles, {f"c{number}": only_at(5)}) for number in range(50)]
            wait_for(lambda: waiting() == 2)
            other.load({"b": only_at(4)})
            assert (grid.rates(), other.rates(), waiting()) == ({"a": "0.03"}, {"b": "0.04"}, 2)
        assert [ok(answer.result())["new"] for answer in answers] == [1] * 50
