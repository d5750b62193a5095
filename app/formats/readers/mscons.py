"""EDIFACT MSCONS load profiles: LOC names a meter, LIN and PIA open a channel, and each QTY is one reading."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

import numpy as np

from app.domain.errors import InvalidInput, quoted
from app.formats.batches import HOUR, MINUTE, Batch, Channel, Flow
from app.formats.options import ANY
from app.formats.readers.edifact import Segment, require_standing, segments
from app.formats.report import ReadAs
from app.formats.text import Text
from app.formats.units import EDIFACT_UNITS, READING_UNITS, UNITS, Unit, reading_unit
from app.formats.upload import NoData, ReadingsUpload
from app.formats.zones import moments, require_in_range, zone_of_option

# QTY's qualifier
_MEASURED = {"220", "136"}  # true value, period's quantity
_UNRATED = {"46", "79"}  # delivered, summed: neither says how the value was obtained
_ESTIMATED = {"67", "Z18", "201", "187", "99"}  # substitute, provisional, proposed, forecast, estimated
_GAPS = {"20", "Z30"}  # unusable, missing
# DTM's qualifier
_CREATED, _START, _END, _STEP = "137", "163", "164", "672"
# BGM's kinds of document that hold no meter's readings, although their segments look the same
_NOT_READINGS = {
    **dict.fromkeys(["Z06", "Z16"], "standard load profiles"),
    **dict.fromkeys(["BK", "Z15", "Z39"], "sums for a balancing group"),
    **dict.fromkeys(["Z43", "Z45", "Z46", "Z50", "Z69"], "energy that was curtailed"),
}
_TEST_INDICATOR = 11  # its place in UNB
_METERING_POINTS = ("172", "90")
_OBIS = re.compile(r"(?P<medium>\d+)-(?P<channel>\d+):(?P<quantity>\d+)\.(?P<kind>\d+)\.(?P<tariff>\d+)")
_FLOWS = {"1": Flow.IMPORT, "2": Flow.EXPORT}
_ENERGY_KINDS = {"29", "9"}  # load profile, advance: both in kWh
_UNLISTED_KINDS = {"5", "10"}  # last average, time integral 3: BDEW's code list has neither, so they imply no unit
# A named channel is stored with its version, so that an older message cannot undo a newer one.
_TOTAL = "total"
_BATCH_VALUES = 200_000


@dataclass
class _Quantity:
    """A QTY segment, and the times that follow it by their qualifier."""

    segment: Segment
    times: dict[str, Segment] = field(default_factory=dict)


def read_mscons(text: Text, upload: ReadingsUpload) -> Iterator[Batch]:
    """Yield the active energy of each metering point."""
    reader = _Reader(upload, upload.begin(text.file.name, "Segment"))
    for segment in segments(text):
        reader.read(segment)
        if len(reader.rows) >= _BATCH_VALUES:
            yield reader.flush()
    if reader.message_start is not None:
        raise InvalidInput("The MSCONS message has no closing UNT segment, so it was cut short. Export it again.")
    yield reader.flush()
    if not reader.units:
        message = " ".join(["The EDIFACT file holds no load profile of active energy.", *upload.warnings[:3]])
        raise NoData(message, **({"unit": READING_UNITS} if reader.lacks_unit else {}))
    zone = str(reader.zone) if reader.zone else "as each time states"
    upload.read_as.append(
        ReadAs("mscons", "series", {}, ", ".join(sorted(reader.units)), zone, "start", text.file.name)
    )


class _Reader:
    """Follows the segments of an interchange, and collects a row for each reading."""

    def __init__(self, upload: ReadingsUpload, origin: int) -> None:
        self.rows: list[tuple[int, ...]] = []
        self.units: set[str] = set()
        self.lacks_unit = False
        self.message_start: int | None = None
        self.zone = zone_of_option(upload.options.timezone) if upload.options.timezone else None
        self._upload, self._origin = upload, origin
        self._amounts: list[str] = []
        self._factors: list[float] = []
        self._tariffs: dict[tuple[int, Flow], bool] = {}  # whether a meter's flow comes by tariff
        self._obis_channels: dict[tuple[int, Flow], str] = {}  # the first of each meter's flow
        self._point: str | None = None
        self._product = ""
        self._version = self._place = 0
        self._times: dict[str, Segment] = {}  # of the metering point
        self._quantity: _Quantity | None = None

    def read(self, segment: Segment) -> None:
        """Take the next segment. A quantity is complete once a segment follows that is not its time or status."""
        tag = segment.part(0)
        if self._quantity and tag not in ("DTM", "STS"):
            quantity, self._quantity = self._quantity, None
            self._add(quantity)
        if tag == "QTY":
            self._quantity = _Quantity(segment)
        elif tag == "DTM":
            (self._quantity.times if self._quantity else self._times)[segment.part(1)] = segment
        elif tag == "LIN":
            self._product, self._place = segment.part(3), 0
        elif tag == "PIA" and segment.part(1) == "5":
            # Some senders do not release the colon of an OBIS code.
            self._product = ":".join([segment.part(2), segment.part(2, 1)])
        elif tag == "LOC":
            self._point = segment.part(2) or segment.part(2, 3) if segment.part(1) in _METERING_POINTS else self._point
        else:
            self._read_frame(tag, segment)

    def flush(self) -> Batch:
        """Return the readings since the last call."""
        names = ("customer", "channel", "time", "seconds", "estimated", "origin", "version")
        columns = dict(zip(names, np.array(self.rows, dtype=np.int64).reshape(-1, len(names)).T, strict=True))
        value = self._upload.numbers(self._amounts, columns["origin"]) * self._factors
        self.rows, self._amounts, self._factors = [], [], []
        return Batch.of(value=value, **columns)

    def _read_frame(self, tag: str, segment: Segment) -> None:
        """Follow the segments that open and close a message or a metering point."""
        if tag == "UNB" and segment.part(_TEST_INDICATOR) == "1":
            raise InvalidInput(f"Segment {segment.number}: the interchange is marked as a test. Send real readings.")
        if tag == "UNH":
            if segment.part(2) != "MSCONS":
                raise NoData(f"The EDIFACT message is of type {quoted(segment.part(2))}. Send MSCONS.")
            self.message_start, self._point, self._product, self._times = segment.number, None, "", {}
        elif tag == "BGM":
            require_standing(segment.part(3), f"Segment {segment.number}: the message")
            if held := _NOT_READINGS.get(segment.part(1)):
                raise InvalidInput(f"Segment {segment.number}: the message holds {held}. Send a meter's load profile.")
        elif tag == "UNS":
            created = self._times.get(_CREATED)
            # Only the order of two messages matters, so one without an offset may be read as UTC.
            self._version = (created and _unix_time(created.part(1, 1), created.part(1, 2), UTC)) or 0
        elif tag == "NAD":
            self._point, self._product = None, ""
        elif tag == "UNT":
            if str(count := segment.number - (self.message_start or 0) + 1) != segment.part(1).lstrip("0"):
                where = self._upload.where(self._origin + segment.number)
                self._upload.warn(
                    f"{where} counts {quoted(segment.part(1))} segments, but the message has {count}.", "UNT"
                )
            self.message_start = None

    def _add(self, quantity: _Quantity) -> None:
        """Keep one reading, if it is active energy."""
        segment, upload = quantity.segment, self._upload
        origin, qualifier = self._origin + segment.number, segment.part(1)
        self._place += 1
        try:
            if (kind := self._channel(segment)) is None:
                return
            span = self._span(quantity)
        except InvalidInput as error:
            raise error.at(upload.line(origin)) from error
        customer, channel, unit = kind
        if span is None:
            upload.reject([origin], lambda _: "the quantity has no valid start and end (DTM 163 and 164). Mend them.")
            upload.lose(customer, channel, origin)
        elif qualifier not in (*_MEASURED, *_UNRATED, *_ESTIMATED, *_GAPS):
            upload.reject([origin], lambda _: f"the qualifier {quoted(qualifier)} is unknown. A true value has 220.")
            upload.lose(customer, channel, origin)
        elif span[1] > HOUR:
            upload.warn(f"{upload.where(origin)}: a total over more than an hour cannot be priced; skipped.", "total")
        else:
            if qualifier in _UNRATED:
                upload.warn(f"The qualifier {qualifier} does not say whether a value was measured. It was taken to be.")
            self.units.add(unit.name)
            self.rows.append((customer, channel, *span, qualifier in _ESTIMATED, origin, self._version))
            self._amounts.append("" if qualifier in _GAPS else segment.part(1, 1).replace(",", "."))
            self._factors.append(unit.factor)

    def _channel(self, segment: Segment) -> tuple[int, int, Unit] | None:
        """Return a quantity's meter, channel and unit; or warn, if it is no active energy of an interval."""
        upload, code, obis = self._upload, segment.part(1, 2).upper(), _OBIS.match(self._product)
        active = obis and obis["medium"] == "1" and obis["quantity"] in _FLOWS
        implied = UNITS["kwh"] if obis and obis["kind"] in _ENERGY_KINDS else None
        foreign = obis and not (active and (implied or obis["kind"] in _UNLISTED_KINDS))
        if foreign or (code and code not in EDIFACT_UNITS):
            name = " ".join(filter(None, [obis[0] if obis else "", code]))
            upload.warn(f"The quantities of {quoted(name)} are no load profile of active energy, and were skipped.")
            return None
        if obis and not implied:
            if not (code or upload.options.unit):
                self.lacks_unit = True
                upload.warn(f"{quoted(obis[0])} implies no unit, and was skipped. If it is a load profile, pass unit.")
                return None
            upload.warn(f"{quoted(obis[0])} is not the usual code of a load profile, but was read as one.")
        if not (flow := _FLOWS[obis["quantity"]] if obis else upload.options.flow):
            raise InvalidInput("no OBIS code says whether the quantity is import or export. Pass flow.", flow=ANY)
        unit = reading_unit(EDIFACT_UNITS.get(code), upload.options.unit, implied)
        customer, tariff = upload.customer(self._point), obis["tariff"].lstrip("0") if obis else ""
        if obis and self._obis_channels.setdefault((customer, Flow(flow)), obis["channel"]) != obis["channel"]:
            upload.warn(
                f"{quoted(upload.customers[customer])} has several OBIS channels of {flow}. They were read as one "
                "series, and not added."
            )
        if self._tariffs.setdefault((customer, Flow(flow)), bool(tariff)) != bool(tariff):
            raise InvalidInput("the meter's energy is given both in total and by tariff. Send one of them.")
        channel = Channel(Flow(flow), tariff or _TOTAL, power=unit.power, listed=() if tariff else (_TOTAL,))
        return customer, upload.channel(channel), unit

    def _span(self, quantity: _Quantity) -> tuple[int, int] | None:
        """Return a quantity's start and length. Old messages give only a first start and a step."""
        if not quantity.times.keys() & {_START, _END} and (step := self._times.get(_STEP)):
            minutes, first = step.part(1, 1), self._time(self._times.get(_START))
            if not (first and re.fullmatch("[1-9][0-9]?", minutes) and step.part(1, 2) == "806"):
                return None
            start = require_in_range(first + (self._place - 1) * int(minutes) * MINUTE, "the quantity's time")
            return start, int(minutes) * MINUTE
        begin, end = self._time(quantity.times.get(_START)), self._time(quantity.times.get(_END))
        return (begin, end - begin) if begin and end and begin < end else None

    def _time(self, segment: Segment | None) -> int | None:
        """Return a DTM segment's Unix time, or None if it is invalid or the clock showed it twice."""
        if segment is None:
            return None
        spelled, form = segment.part(1, 1), segment.part(1, 2)
        if form in ("203", "204") and self.zone is None:
            raise InvalidInput(
                f"the time {quoted(spelled)} has no offset. Pass timezone.",
                timezone=[self._upload.calendar.zone.key, "UTC"],
            )
        return _unix_time(spelled, form, self.zone or UTC)


@lru_cache(maxsize=2**16)
def _unix_time(spelled: str, form: str, zone: tzinfo) -> int | None:
    """Read CCYYMMDDHHMM, with seconds in the forms 204 and 304, and an offset in hours in 303 and 304."""
    found = re.fullmatch(r"([0-9]{8})([0-9]{2})([0-5][0-9])([0-5][0-9])?([+-](?:0[0-9]|1[0-4]))?", spelled)
    if not found or form not in (("303", "304") if found[5] else ("203", "204")) or int(found[2]) > 24:
        return None
    try:
        wall = datetime.fromisoformat(found[1]) + timedelta(
            0, int(found[2]) * HOUR + int(found[3]) * MINUTE + int(found[4] or 0)
        )
        early, late = moments(wall, timezone(timedelta(hours=int(found[5]))) if found[5] else zone)
        return require_in_range(early, spelled) if early == late else None
    except (ValueError, OverflowError, InvalidInput):
        return None
