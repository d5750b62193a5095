"""How far a standby has got with the primary's log. Any role may ask this."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from app.db.database import Transaction

_PROGRESS = sa.text("""
    SELECT clock_timestamp(), EXISTS (SELECT FROM pg_stat_wal_receiver), pg_is_wal_replay_paused(),
        CAST(coalesce(pg_last_wal_receive_lsn(), '0/0') - '0/0' AS bigint),
        CAST(pg_last_wal_replay_lsn() - '0/0' AS bigint), pg_last_xact_replay_timestamp()
    WHERE pg_is_in_recovery()
""")


@dataclass(frozen=True)
class Progress:
    """A standby at one moment. `received` and `replayed` are positions in the log, in bytes.

    `last_commit` is when the primary made the newest commit that has been replayed since the standby started.
    """

    at: datetime
    streaming: bool
    paused: bool
    received: int
    replayed: int
    last_commit: datetime | None


def progress(tx: Transaction) -> Progress | None:
    """Return None if the server is no standby."""
    row = tx.execute(_PROGRESS).one_or_none()
    return Progress(*row) if row else None
