"""Rows of many ids are the same rows, whether a pass over the index finds them or probes do."""

from random import Random

from app.db import bulk
from app.db.tables import customers


def test_many_ids_find_their_own_rows_however_thinly_they_are_spread(db, monkeypatch):
    monkeypatch.setattr(bulk, "_FEWEST_IN_A_RUN", 3)
    random, everyone = Random(0), [f"{letter}{number}" for letter in "aBé" for number in range(20)]
    listed = random.sample(everyone, 45)
    with db.transaction() as tx:
        bulk.copy_rows(tx, customers, {"grid_id": 1}, {"customer": listed})
        bulk.copy_rows(tx, customers, {"grid_id": 2}, {"customer": everyone})
        for count in range(len(everyone) + 1):
            ids = random.sample(everyone, count)
            found = bulk.fetch_by_id(tx, customers, [customers.c.customer], ids, grid_id=1)
            assert sorted(name for (name,) in found) == sorted(set(ids) & set(listed))
