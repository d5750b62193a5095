"""Noticing times that are ends of intervals, although nothing in the file says so."""

from datetime import UTC, datetime, tzinfo

import numpy as np

from app.domain.errors import InvalidInput
from app.domain.units import Integers
from app.formats.batches import HOUR, MINUTE, Timing
from app.formats.options import FileOptions
from app.formats.tables.detect.clock import Clock
from app.formats.tables.detect.table import Table
from app.formats.upload import Upload

_FEWEST_TIMES = 5
_MOST_OF_A_DAY = 20 * HOUR


def check_starts(times: Integers, first_value: int, clock: Clock, table: Table, upload: Upload[FileOptions]) -> None:
    """Ask which they are if times that were taken for starts begin or finish as ends do; warn of a weaker likeness.

    Ends begin one step after midnight, and finish at midnight. An export may be cut short at either side, and may open
    with an empty row at midnight; `first_value` is the time of its earliest value.
    """
    if clock.side or clock.timing is not Timing.START or clock.spans or not len(times):
        return
    times = np.unique((times + MINUTE // 2) // MINUTE * MINUTE)
    first, last, step = int(times[0]), int(times[-1]), int(np.median(np.diff(times))) if len(times) > 1 else 0
    zones = (clock.zone if clock.local_times_seen else UTC, upload.calendar.zone)
    # In a zone one hour ahead, the hours of a whole day of another zone look just the same.
    opens_a_day = any(not _since_midnight(first, zone) for zone in zones)
    for zone in zones if 0 < step <= HOUR else ():
        begins, finishes = _since_midnight(first, zone), _since_midnight(last, zone)
        late_start = begins == step and (len(times) >= _FEWEST_TIMES or not finishes)
        closing_midnight = not finishes and last - first >= _MOST_OF_A_DAY
        closes_a_day = any(not _since_midnight(last + step, other) for other in zones)
        likeness = f"times run from {_spelled(begins)} to {_spelled(finishes)}, as ends of intervals would"
        if (late_start or (closing_midnight and not closes_a_day)) and not opens_a_day:
            raise InvalidInput(
                f"{table.sheet.row_word} {table.first_line}: the {likeness}. "
                "Pass stamp=end if they are ends, or else stamp=start.",
                stamp=["end", "start"],
            )
        weakly = (begins == step and not opens_a_day) or (not finishes and (0 < begins <= HOUR or closing_midnight))
        if not (begins or closes_a_day) and round((first_value - first) / step) == 1:
            weakly, likeness = True, f"values begin at {_spelled(step)}, as those of ends of intervals would"
        if zone is upload.calendar.zone and weakly:
            upload.warn(
                f"The {likeness}, but the times were read as starts. If they are ends, send it again with stamp=end."
            )


def _spelled(seconds: int) -> str:
    return f"{seconds // HOUR:02}:{seconds % HOUR // MINUTE:02}" if seconds else "midnight"


def _since_midnight(time: int, zone: tzinfo) -> int:
    """Return the time on a zone's clock, in seconds."""
    wall = datetime.fromtimestamp(time, zone)
    return wall.hour * HOUR + wall.minute * MINUTE
