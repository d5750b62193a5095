"""What work asks of Postgres, in queries and in rows read."""

from contextlib import contextmanager

import pytest
import sqlalchemy as sa

READ_SO_FAR = sa.text(
    "SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class WHERE relnamespace = 'public'::regnamespace"
)


def counting(begin, counts):
    """Count the table rows and index entries that each transaction reads, by Postgres's own statistics."""

    @contextmanager
    def counted():
        with begin() as tx:
            before = tx.scalar(READ_SO_FAR)
            yield tx
            counts.append(tx.scalar(READ_SO_FAR) - before)

    return counted


def cost_of(db, work):
    """Return how many queries some work makes, and how many rows and index entries they read."""
    queries, rows = [], []

    def note(*_):
        queries.append(1)

    sa.event.listen(db.engine, "before_cursor_execute", note)
    with pytest.MonkeyPatch.context() as patch:
        for name in ("transaction", "snapshot"):
            patch.setattr(db, name, counting(getattr(db, name), rows))
        work()
    sa.event.remove(db.engine, "before_cursor_execute", note)
    return len(queries), sum(rows)
