"""A standby's lag: the time since it was last known to have all that the primary had.

The age of the last replayed commit would count an idle primary as lag. The gap between what is received and what is
replayed would miss a broken stream. So this goes by both, and by what earlier looks have seen.
"""

import math
import threading
from collections import deque
from datetime import UTC, datetime, timedelta

from app.db.replay import Progress

_NEVER = datetime.min.replace(tzinfo=UTC)
_LOOKS_KEPT = 10_000
# A stream that has brought nothing for this long has no backlog.
_DRAINED_AFTER = timedelta(seconds=2)


class Lag:
    """Works out the lag from one look at the standby after another. The rarer they are, the more it overstates."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._last: Progress | None = None
        self._current_at = _NEVER
        self._not_yet_replayed: deque[Progress] = deque(maxlen=_LOOKS_KEPT)
        self._received_at = _NEVER
        self._in_transit = timedelta()

    def seconds(self, look: Progress) -> float:
        """Take in a look, and return the lag. It is infinite if nothing shows that the standby was ever current."""
        with self._lock:
            if self._last is None or look.at > self._last.at:
                self._time_the_stream(self._last or look, look)
                self._last = look
                if look.streaming and not look.paused:
                    self._not_yet_replayed.append(look)
            while self._not_yet_replayed and self._not_yet_replayed[0].received <= look.replayed:
                self._current_at = self._not_yet_replayed.popleft().at - self._in_transit
            current_at = max(self._current_at, look.last_commit or _NEVER)
        return math.inf if current_at == _NEVER else max((look.at - current_at).total_seconds(), 0)

    def _time_the_stream(self, before: Progress, look: Progress) -> None:
        """Find how long commits take to arrive, at least. Over a slow link, all that has arrived may still be old."""
        if look.received != before.received:
            self._received_at = look.at
        if look.last_commit and look.last_commit != before.last_commit and look.received != before.received:
            self._in_transit = max(before.at - look.last_commit, timedelta())
        elif look.at - self._received_at > _DRAINED_AFTER:
            self._in_transit = timedelta()
