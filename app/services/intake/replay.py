"""Merging meters' day afresh from the uploads that stand, in the order of their acceptance."""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from operator import itemgetter

from app.db import sent_parts, upload_log
from app.db.database import Transaction
from app.domain.grids import Grid
from app.domain.merging import DayParts, Merge, Part
from app.domain.uploads import UNRECORDED


@dataclass
class Arrival:
    """The parts of an upload that is being stored. It is `overtaken` if one that was accepted later is stored."""

    upload: int = UNRECORDED
    parts: Mapping[date, DayParts] = field(default_factory=dict)
    overtaken: bool = False
    changes_a_stream: bool = False

    def of(self, day: date, meters: list[str]) -> list[Part]:
        return self.parts[day].of(meters) if day in self.parts else []


def replay(
    tx: Transaction, grid: Grid, day: date, meters: list[str], arrival: Arrival, arriving: Sequence[Part]
) -> Merge:
    """Merge some meters' day from the stored parts and removals, and the arriving parts. The meters are in order."""
    merge = Merge(day, meters, grid.calendar.intervals(day))
    wanted = set(meters)
    removals = sorted((each.id, each.meter) for each in upload_log.removals(tx, grid, day, day) if each.meter in wanted)
    new = [(arrival.upload, part) for part in arriving]
    for upload, event in heapq.merge(sent_parts.standing(tx, grid, day, meters), removals, new, key=itemgetter(0)):
        if isinstance(event, Part):
            arrival.changes_a_stream |= merge.apply(event, upload) and upload == arrival.upload
        else:
            merge.remove(str(event))
    return merge
