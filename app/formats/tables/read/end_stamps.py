"""Noticing times that are ends of intervals, although nothing in the file says so."""

from datetime import UTC, datetime, tzinfo

import numpy as np

from app.domain.errors import InvalidInput
from app.domain.units import Integers
from app.formats.batches import HOUR, MINUTE, Timing
from app.formats.options import FileOptions
from app.formats.tables.detect.clock import Clock
from app.formats.tables.detect.header import Table
from app.formats.upload import Upload


def check_starts(times: Integers, clock: Clock, table: Table, upload: Upload[FileOptions]) -> None:
    """Refuse times taken for starts that run from one step after midnight to midnight; warn of a weaker likeness."""
    if not len(times) or clock.said or clock.timing is not Timing.START or clock.spans:
        return
    first, last = int(times.min()), int(times.max())
    own_zone = clock.zone if clock.clocks_seen else UTC
    for zone in (own_zone, upload.calendar.zone):
        late = _since_midnight(first, zone)
        if not 0 < late <= HOUR or _since_midnight(last, zone):
            continue
        likeness = f"times run from {late // HOUR:02}:{late % HOUR // MINUTE:02} to midnight, as ends of intervals do"
        # In a zone one hour ahead, the hours of a whole day of another zone look just the same.
        whole_days = not _since_midnight(first, own_zone) or not _since_midnight(first, upload.calendar.zone)
        if np.gcd.reduce(times - first) == late and not whole_days:
            place = f"{table.sheet.row_word} {table.first_line}"
            raise InvalidInput(f"{place}: the {likeness}. Pass stamp=end if they are ends, or else stamp=start.")
        if zone is upload.calendar.zone:
            upload.warn(f"The {likeness}, but were read as starts. If they are ends, send it again with stamp=end.")


def _since_midnight(time: int, zone: tzinfo) -> int:
    wall = datetime.fromtimestamp(time, zone)
    return wall.hour * HOUR + wall.minute * MINUTE
