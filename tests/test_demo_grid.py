from datetime import UTC, date, datetime

from app.commands import demo_grid
from app.db import suspects


def test_the_demo_holds_only_the_day_in_the_wrong_unit_though_it_begins_on_a_sunday(db):
    grid = demo_grid.load(db, datetime(2025, 3, 16, 9, tzinfo=UTC))
    with db.snapshot() as tx:
        assert suspects.counts(tx, grid) == [(date(2025, 3, 15), 1, 1)]
