"""Whether this process should be sent requests."""

import math
import time

import structlog

from app.db import replay
from app.db.connections import CannotOpen
from app.db.database import FAILURES, OUTAGES, Database
from app.db.migrate import check_schema
from app.domain.errors import Unavailable
from app.services.access.admission import Gate
from app.services.administration.lag import Lag

MAX_LAG_SECONDS = 30
_MOMENT_SECONDS = 0.2

log = structlog.get_logger()


class Readiness:
    """Checks the database in each of the ways in which requests use it."""

    def __init__(self, db: Database, gate: Gate, max_lag_seconds: float) -> None:
        self._db, self._gate, self._max_lag, self._lag = db, gate, max_lag_seconds, Lag()

    def require(self) -> None:
        """Raise `Unavailable`, or one of `OUTAGES`, unless requests would be answered, and from recent data."""
        try:
            check_schema(self._db)
            self._gate.remember_admins()
            lag = self.lag_seconds()
        except OUTAGES:
            raise
        except (CannotOpen, *FAILURES) as error:
            # The probe needs no key, so names of roles and databases stay out of its answer.
            log.error("the database cannot be used", cause=str(getattr(error, "orig", error)))
            raise Unavailable("The database answers, but cannot be used as it is. The log says why.") from error
        if lag is not None and lag > self._max_lag:
            behind = "an unknown time" if lag == math.inf else f"up to {math.ceil(lag)} s"
            raise Unavailable(
                f"This standby is {behind} behind the primary, and GRIDRATE_MAX_LAG_SECONDS is {self._max_lag:g}. "
                "Check that it streams from the primary, and that its replay is not paused."
            )

    def lag_seconds(self) -> float | None:
        """Return how far the database is behind the primary, or None if it is no standby."""
        lag = self._look()
        if lag is not None and lag > self._max_lag:
            time.sleep(_MOMENT_SECONDS)  # the look may have caught the first write after a long quiet
            return self._look()
        return lag

    def _look(self) -> float | None:
        with self._db.snapshot() as tx:
            progress = replay.progress(tx)
        return self._lag.seconds(progress) if progress else None
