"""AEMO's Meter Data File Format, NEM12: a 200 record opens a channel, and each 300 record is one day of it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np
import polars as pl

from app.domain.errors import InvalidInput, quoted
from app.formats.batches import DAY, MINUTE, Batch, Channel, Flow
from app.formats.report import ReadAs
from app.formats.tables.sources.delimited import split_lines
from app.formats.text import Text
from app.formats.units import UNITS, reading_unit
from app.formats.upload import NoData, ReadingsUpload
from app.formats.zones import MARKET_TIME, moments, require_in_range, zone_of_option

_OPENING = re.compile(
    r'^"?(?:100"?([,;\t]) ?"?NEM1[23]|200"?([,;\t]).*[\r\n]\s*"?300"?\2 ?"?\d{8}\b)', re.IGNORECASE | re.MULTILINE
)
_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.IGNORECASE)
# AEMO names flows from the network's side: its export, E, is the customer's import.
_FLOWS = {"E": Flow.IMPORT, "B": Flow.EXPORT}
_BATCH_VALUES = 500_000


@dataclass(frozen=True)
class _Stream:
    """What a 200 record says of the days that follow it."""

    customer: int
    channel: int | None  # None for a channel that is checked but not kept
    factor: float
    seconds: int


@dataclass(frozen=True)
class _Day:
    """One 300 record."""

    stream: _Stream
    line: int
    start: int
    version: int
    values: list[str]
    quality: bytearray  # a flag for each interval


def is_nem12(text: Text) -> bool:
    """Say whether the text has a 100 record, or a 200 record with a 300 after it."""
    return bool(_OPENING.search(text.opening.replace("\r", "\n")))


def read_nem12(text: Text, upload: ReadingsUpload) -> Iterator[Batch]:
    """Yield the readings of every import and export channel."""
    opening = _OPENING.search(text.opening.replace("\r", "\n"))
    separator = opening[1] or opening[2] if opening else ","
    reader = _Reader(upload, upload.begin(text.file.name))
    for line, fields in split_lines(text, separator):
        if fields[0] in ("200", "300") and reader.held_values >= _BATCH_VALUES:
            yield reader.flush()
        try:
            reader.read(line, fields)
        except InvalidInput as error:
            if fields[0] not in ("200", "300", "400"):
                raise error.at(f"Line {line}") from error
            reader.reject(line, fields, error)
    if not reader.units:
        raise NoData("The NEM12 file has no import (E) or export (B) channel of active energy. Export one that has.")
    yield reader.flush()
    for (nmi, _), lacking in reader.lacking.items():
        if lacking:
            upload.warn(
                f"{quoted(nmi)} also has the channel {', '.join(sorted(lacking))}, which is not in this file. "
                "It counts as it was last sent; if it never was, the meter's readings lack its energy until it is.",
                "lacking",
            )
    if not reader.ended:
        upload.warn("The NEM12 file has no closing 900 record, so it may have been cut short.")
    units = ", ".join(sorted(reader.units))
    upload.read_as.append(ReadAs("nem12", "row a day", {}, units, str(reader.zone), "start", text.file.name))


@lru_cache(maxsize=1024)
def _update_time(spelled: str) -> int:
    """Return an UpdateDateTime in Unix seconds, or 0 if it is not one."""
    if not re.fullmatch(r"(19[89]|20[0-9])[0-9]{5}([0-9]{4}|[0-9]{6})?", spelled):
        return 0
    try:
        return int(datetime.fromisoformat(f"{spelled[:8]}T{spelled[8:]:0<6}").replace(tzinfo=MARKET_TIME).timestamp())
    except ValueError:
        return 0


class _Reader:
    """Follows the records of a file, and holds its days until they are flushed."""

    def __init__(self, upload: ReadingsUpload, origin: int) -> None:
        self.zone = zone_of_option(upload.options.timezone) if upload.options.timezone else MARKET_TIME
        self.units: set[str] = set()
        self.lacking: dict[tuple[str, Flow], set[str]] = {}  # channels that a meter's 200 records list, but do not open
        self.ended = False
        self.held_values = 0
        self._upload = upload
        self._origin = origin
        self._stream: _Stream | None = None
        self._day: _Day | None = None
        self._days: list[_Day] = []

    def read(self, line: int, fields: list[str]) -> None:
        """Take the next record."""
        record = fields[0]
        if not record.isdigit() and (self.ended or self._stream is None):
            return  # a title above the records, or a note below them
        self.ended = record == "900"
        fields += [""] * (9 - len(fields))
        if record == "100" and fields[1].upper() != "NEM12":
            raise InvalidInput(f"the file is {quoted(fields[1])}, which has no interval readings. Ask for NEM12.")
        if record in ("100", "900"):
            self._stream = self._day = None
        elif record == "200":
            self._stream, self._day = self._open(line, fields), None
        elif record == "300":
            self._day = self._read_day(line, fields)
            if self._day.stream.channel is not None:
                self._days.append(self._day)
                self.held_values += len(self._day.values)
        elif record == "400":
            self._read_event(fields)
        elif record != "500":
            raise InvalidInput(f"{quoted(record)} is no NEM12 record. Each line begins with 100 to 500, or 900.")

    def reject(self, line: int, fields: list[str], error: InvalidInput) -> None:
        """Treat a record as a bad row. What depends on it goes with it: a channel's days, or a day's events."""
        if error.options:
            raise error.at(f"Line {line}") from error
        self._upload.reject([self._origin + line], lambda _: str(error))
        record, stream = fields[0], self._stream
        if record == "200" and (flow := _FLOWS.get(fields[4][:1].upper())) and "va" not in fields[7].lower():
            with suppress(InvalidInput):
                channel = self._upload.channel(Channel(flow, fields[4].upper()))
                self._upload.lose(self._upload.customer(fields[1]), channel, self._origin + line)
        if record == "300" and stream and stream.channel is not None:
            self._upload.lose(stream.customer, stream.channel, self._origin + line)
        if record == "400" and self._day:
            self._day.quality[:] = b"N" * len(self._day.quality)
        self._day, self._stream = None, None if record == "200" else stream

    def flush(self) -> Batch:
        """Return the readings of the days that are held, and forget them."""
        days, self._days, self.held_values = self._days, [], 0
        counts = np.array([len(day.values) for day in days], dtype=np.int64)
        columns = [(d.stream.customer, d.stream.channel, d.stream.seconds, d.start, d.line, d.version) for d in days]
        table = np.array(columns, np.int64).reshape(-1, 6).repeat(counts, axis=0)
        customer, channel, seconds, start, line, version = table.T
        cells = pl.Series([value for day in days for value in day.values], dtype=pl.String)
        # A spreadsheet may have saved the file with decimal commas. NEM12 never groups thousands.
        cells = cells.str.replace(",", ".", literal=True)
        value = self._upload.numbers(cells, self._origin + line)
        value *= np.repeat([day.stream.factor for day in days], counts)
        quality = np.frombuffer(b"".join(day.quality for day in days), dtype=np.uint8)
        value[quality == ord("N")] = np.nan
        if len(unflagged := np.flatnonzero(quality == ord("V"))):
            where = self._upload.where(self._origin + line[unflagged[0]])
            self._upload.warn(f"{where}: intervals of quality V have no 400 record, and count as estimated.", "V")
        position = np.arange(len(value)) - np.repeat(np.cumsum(counts) - counts, counts)
        return Batch.of(
            customer=customer,
            channel=channel,
            time=start + position * seconds,
            seconds=seconds,
            value=value,
            estimated=quality != ord("A"),
            origin=self._origin + line,
            version=version,
        )

    def _open(self, line: int, fields: list[str]) -> _Stream:
        """Read a 200 record."""
        nmi, suffix, unit_name, minutes = fields[1], fields[4].upper(), fields[7].lower(), fields[8]
        if not re.fullmatch(r"0?[1-9][0-9]?", minutes) or 60 % int(minutes):
            raise InvalidInput(f"the interval length {quoted(minutes)} is not 5, 15 or 30 minutes.")
        seconds = int(minutes) * MINUTE
        flow = _FLOWS.get(suffix[:1])
        if flow is None or "va" in unit_name:
            if unit_name in UNITS:
                where = self._upload.where(self._origin + line)
                self._upload.warn(f"{where}: channel {quoted(suffix)} is neither E nor B, and was skipped.", "suffix")
            return _Stream(0, None, 0, seconds)
        unit = reading_unit(UNITS.get(unit_name), self._upload.options.unit)
        self.units.add(unit.name)
        listed = {name for name in re.findall("[A-Z][A-Z0-9]", fields[2].upper()) if name[0] == suffix[0]}
        self.lacking.setdefault((nmi, flow), set(listed)).discard(suffix)
        channel = self._upload.channel(Channel(flow, suffix, power=unit.power, listed=tuple(sorted({suffix, *listed}))))
        return _Stream(self._upload.customer(nmi), channel, unit.factor, seconds)

    def _read_day(self, line: int, fields: list[str]) -> _Day:
        """Read a 300 record."""
        if self._stream is None:
            raise InvalidInput("a 300 record needs a 200 record before it, to name its meter.")
        needed = DAY // self._stream.seconds
        count = needed
        if len(fields) <= needed + 2 or not _QUALITY.fullmatch(fields[needed + 2]) or fields[needed + 1][:1].isalpha():
            flags = (place for place, cell in enumerate(fields[2:]) if _QUALITY.fullmatch(cell))
            count = next(flags, -1)
        if count != needed:
            found = f"{count} values" if count >= 0 else f"{len(fields) - 2} fields and no quality flag"
            raise InvalidInput(
                f"the 300 record has {found}, but {self._stream.seconds // MINUTE}-minute intervals make {needed} "
                "a day. Mend the row, or the interval length in its 200 record."
            )
        quality = bytearray(fields[needed + 2][0].upper().encode() * needed)
        version = self._version(line, "".join(fields[needed + 5 : needed + 6]))
        return _Day(self._stream, line, self._midnight(fields[1]), version, fields[2 : needed + 2], quality)

    def _version(self, line: int, spelled: str) -> int:
        """Return a 300 record's UpdateDateTime in Unix seconds, or 0 if it has none."""
        if spelled and not _update_time(spelled):
            where = self._upload.where(self._origin + line)
            self._upload.warn(
                f"{where}: the UpdateDateTime {quoted(spelled)} cannot be read, so the later upload stands.", "version"
            )
        return _update_time(spelled)

    def _midnight(self, spelled: str) -> int:
        """Return the Unix time at which a 300 record's day begins."""
        try:
            wall = datetime.fromisoformat(spelled if len(spelled) == 8 and spelled.isdigit() else "")
        except ValueError as error:
            raise InvalidInput(f"{quoted(spelled)} is not a date such as 20250115.") from error
        start = require_in_range(moments(wall, self.zone)[0], quoted(spelled))
        if moments(wall + timedelta(days=1), self.zone)[0] - start != DAY:
            raise InvalidInput(f"NEM12 days have 24 hours, but {spelled} has not in {self.zone}. Leave timezone out.")
        return start

    def _read_event(self, fields: list[str]) -> None:
        """Read a 400 record, which gives some intervals of the day before it a quality."""
        if self._day is None:
            raise InvalidInput("a 400 record needs a 300 record before it.")
        count = len(self._day.quality)
        first, last = (int(cell) if re.fullmatch(r"[0-9]{1,4}", cell) else 0 for cell in fields[1:3])
        if not 1 <= first <= last <= count:
            raise InvalidInput(
                f"the 400 record covers intervals {quoted(fields[1])} to {quoted(fields[2])}, but the day has 1 to "
                f"{count}. Mend the record, or the interval length in its 200 record."
            )
        if not _QUALITY.fullmatch(fields[3]):
            raise InvalidInput(f"{quoted(fields[3])} is no quality flag. Use A, E, F, N or S.")
        self._day.quality[first - 1 : last] = fields[3][0].upper().encode() * (last - first + 1)
