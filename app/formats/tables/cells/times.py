"""Dates, clock times, ranges and durations as they are spelled, before any zone or order of day and month is known."""

import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

from app.formats.batches import DAY, HOUR, MINUTE

# How many intervals a day may have, with their length in minutes.
COUNTS_A_DAY = {
    1440 // minutes + change // minutes: minutes for minutes in (5, 10, 15, 30, 60) for change in (-60, 0, 60)
}

_MONTHS = """jan ene gen|feb fev|mar mrz mrt maa|apr avr abr|may mai mei mag maj|jun juin giu|jul juil lug
    |aug aou ago|sep set|oct okt ott out|nov|dec dez dic des"""
_MONTH_OF = {stem: month for month, stems in enumerate(_MONTHS.split("|"), start=1) for stem in stems.split()}

# Two digits between a space and a colon are an hour, not a year: "15 Jan 10:00:00" has none.
_DATE = re.compile(
    r"""(?:[a-z]{2,10}\.?,?\ (?=\d\d?\D+\d+\D+\d\d|\d\d?\W+[a-z]{3}|\d{4}\D|[a-z]{3}))?  # a weekday
    (?: (?P<y1>\d{4}) (?P<s1>[-/.])\ ? (?P<m1>\d\d?) (?P=s1)\ ? (?P<d1>\d\d?) \.?
      | (?P<a>\d\d?) (?P<s2>[-/.])\ ? (?P<b>\d\d?) (?P=s2)\ ? (?P<c>\d{4}|(?<!\ )\d\d|\d\d(?!:)) \.?
      | (?P<d3>\d\d?) (?:st|nd|rd|th)? [-/. ]{0,2} (?P<m3>[a-z]{3,10}) [-/., ]{0,2} (?P<y3>\d{4}|(?<!\ )\d\d|\d\d(?!:))
      | (?P<m4>[a-z]{3,10}) [-/. ]{1,2} (?P<d4>\d\d?) (?:st|nd|rd|th)? [-/, ]{1,2} (?P<y4>\d{4})
      | (?P<y5>\d{4}) [-/ ] (?P<m5>[a-z]{3,10}) [-/ ] (?P<d5>\d\d?)
      | (?P<y6>\d{4}) (?P<m6>\d\d) (?P<d6>\d\d) (?=[t\ ])
    )(?!\d)""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_CLOCK = re.compile(
    r"""(?: (?P<h>\d\d?)  # 2A:00 and 2B:00 are the two passes of the repeated hour
            (?: [ab]? (?P<mark>[:.h]) (?P<m>\d\d) (?: [:.] (?P<s>\d\d) (?P<f>[.,]\d+)? )? | (?=\ ?[ap]\.?m) )
          | (?P<packed>\d{4}(?:\d\d)?) )
    \ ?(?: (?P<half>[ap])\.?\ ?m\b\.? | uhr | h\b )?
    \ ?\(?(?P<zone> (?:utc|gmt)?\ ?[+-]\d\d?(?::?\d\d)? | [a-z]{1,5} | [a-z]+/[\w/+-]+ )?\)?
    (?:\ ?\[[\w/+-]+\] | (?<=\d)\ [a-z]{3,4} )?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_BETWEEN = re.compile(r"[ ,_:-]*(?:t(?=\d)|(?:at|um|klo|kl\.?|a) )?", re.IGNORECASE)
_RANGE = re.compile(r" (?:-|to|bis|tot|a|/) |/(?=\d{4}-)", re.IGNORECASE)
_TIGHT_RANGE = re.compile(r"(.*(?<![T:\d])\d\d?[:.h]\d\d(?: ?[AaPp][Mm])?) ?- ?(\d\d?[:.h]\d\d(?: ?[AaPp][Mm])?)")
_HOUR_RANGE = re.compile(r"(\d\d?) ?- ?(\d\d?)h?", re.ASCII)
_RESPELLINGS = [
    (re.compile(pattern), plainly)
    for pattern, plainly in {
        r"(?<=\d) \([A-Za-z ]{8,}\)$": "",  # JavaScript's name of the zone, after its offset
        # A letter or a star tells the two passes of the repeated hour apart, as their order does.
        r"(?<![\d:.])(0?[1-3])[abAB*](?=:\d\d| ?-|$)": r"\1",
        r"(?<![\d:.])(0?[1-3]:\d\d(?::00)?) ?[ABab*](?= -|$)": r"\1",
        r"(\d) de (\w+) del? (?=\d{4})": r"\1 \2 ",
        r"^(\w{3} \w{3} \d\d?) (\d\d:\d\d:\d\d(?: [A-Z]{3,4})?) (\d{4})$": r"\1 \3 \2",  # C's ctime
        r"^(\d{4})年(\d\d?)月(\d\d?)日 ?": r"\1-\2-\3 ",
        r"^(\d+[-/.]\d+[-/.]\d+[T ]\d\d?)(Z?)$": r"\1:00\2",
    }.items()
]
# The years 1990 to 2099, roughly, as spreadsheets and as Unix count them.
_SERIAL_DAYS = range(32_874, 73_051)
_UNIX_SECONDS = range(630_000_000, 4_200_000_000)
_SERIAL_ZERO = datetime(1899, 12, 30, tzinfo=UTC)


@dataclass(frozen=True)
class Spelled:
    """A date, a clock time or both. `dates` holds what the date is under each order that it may be written in."""

    dates: tuple[tuple[str, date], ...] = ()
    clock: int | None = None
    zone: str | None = None
    until: "Spelled | None" = None
    certain: bool = True  # whether the date's order is fixed by its form

    def joined(self, other: "Spelled") -> "Spelled":
        """Combine two cells of one time. A clock time that stands alone beats the midnight of a date."""
        dated, timed = (self, other) if self.dates or not other.dates else (other, self)
        clock = dated.clock if timed.clock is None else timed.clock
        return replace(dated, clock=clock, zone=timed.zone or dated.zone, until=timed.until or dated.until)


@lru_cache(maxsize=4096)
def parse_time(text: str, numeric: bool = False, tight_ranges: bool = True) -> Spelled | None:
    """Read a cell. `numeric` admits bare numbers, and `tight_ranges` reads 04:00-05:00 as a range, not an offset.

    >>> parse_time("15 Jan 2025 1:30 PM").clock / 3600
    13.5
    """
    if len(text) > 120:
        return None
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", re.sub("[\u2012-\u2014]", " - ", text)))
    text = " ".join(text.replace("\N{MINUS SIGN}", "-").split())
    if re.fullmatch(r"[0-9]+(?:[.,][0-9]+)?", text):
        return _number(text.replace(",", ".")) if numeric else None
    for pattern, plainly in _RESPELLINGS:
        text = pattern.sub(plainly, text)
    if hours := _HOUR_RANGE.fullmatch(text):
        first, last = int(hours[1]), int(hours[2])
        return (
            Spelled(clock=first * HOUR, until=Spelled(clock=last * HOUR))
            if first < 24 and (last - first) % 24 < 3
            else None
        )
    tight = _TIGHT_RANGE.fullmatch(text) if tight_ranges else None
    halves = list(tight.groups()) if tight else _RANGE.split(text)
    if len(halves) == 2:
        begin, end = map(_point, halves)
        if begin and end and (begin.clock is not None or end.dates):
            return replace(begin, until=end)
    return _point(text)


def interval_number(text: str) -> int | None:
    """Read the number of an hour or a period. A letter after it marks the repeated hour.

    >>> interval_number("02a"), interval_number("7.0"), interval_number("7.5")
    (2, 7, None)
    """
    found = re.fullmatch(r"([0-9]{1,3})[abABX*]?|([0-9]{1,3}(?:[.,][0-9]{1,9})?(?:[eE]\+?0?[0-2])?)", text)
    number = float((found[1] or found[2]).replace(",", ".")) if found else 0.5
    return int(number) if number.is_integer() else None


def numbered_heading(name: str) -> tuple[str, int] | None:
    """Split a heading that numbers an interval into its words and its number. One may number an hour and its quarter.

    >>> numbered_heading("HE 7"), numbered_heading("H2Q1")
    (('HE  ', 7), ('H Q', 5))
    """
    if name[-1:].isdigit() and (number := interval_number(name)) is not None:
        return " ", number
    if plain := re.fullmatch(r"(\D*)([0-9]{1,3})(\D*)", name):
        return f"{plain[1]} {plain[3]}", int(plain[2])
    if quarter := re.fullmatch(r"(\D*)([0-9]{1,2})(\D{1,3})([1-4])", name):
        return f"{quarter[1]} {quarter[3]}", (int(quarter[2]) - 1) * 4 + int(quarter[4])
    return None


def duration_seconds(text: str) -> int | None:
    """Read a length such as PT15M, 30 min or 00:15.

    >>> duration_seconds("PT15M"), duration_seconds("1 h"), duration_seconds("P1D")
    (900, 3600, 86400)
    """
    if clock := re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(?::00)?", text):
        return int(clock[1]) * HOUR + int(clock[2]) * MINUTE
    match = re.fullmatch(r"(?:pt|p(?=\d+d))?([0-9]{1,5}) ?(s|m|h|d)(?:ec\w*|in\w*|ours?|ays?)?", text.lower())
    if not match:
        return None
    return min(int(match[1]) * {"s": 1, "m": MINUTE, "h": HOUR, "d": DAY}[match[2]], 400 * DAY)


def _point(text: str) -> Spelled | None:
    """Read a date, a time of day, or both."""
    match = _DATE.match(text)
    if not match:
        # Some exports put the clock time first.
        if (clock := _clock(text)) or not (turned := re.fullmatch(r"(\d\d?:\d\d\S*(?: [AP]M)?),? (.{6,})", text)):
            return clock
        match = _DATE.fullmatch(turned[2])
        rest = turned[1]
    else:
        rest = text[match.end() :]
    dated = _date(match) if match else None
    if not dated or not rest:
        return dated
    between = _BETWEEN.match(rest)
    clock = _clock(rest[between.end() if between else 0 :])
    return dated.joined(clock) if clock else None


def _date(match: re.Match[str]) -> Spelled | None:
    """Return the date that a match of `_DATE` spells, under each order that makes it valid."""
    if match["a"]:
        a, b, c = int(match["a"]), int(match["b"]), int(match["c"])
        readings = {"dmy": (c, b, a), "mdy": (c, a, b)} | ({"ymd": (a, b, c)} if len(match["c"]) == 2 else {})
        dates = tuple((order, day) for order, parts in readings.items() if (day := _valid(*parts)))
        return Spelled(dates, certain=False) if dates else None
    year, month, day_of_month = (next(found for form in "13456" if (found := match[f"{part}{form}"])) for part in "ymd")
    stems = (_MONTH_OF[stem] for size in (4, 3) if (stem := month.lower()[:size]) in _MONTH_OF)
    day = _valid(int(year), int(month) if month.isdigit() else next(stems, 0), int(day_of_month))
    return Spelled((("ymd", day),)) if day else None


def _valid(year: int, month: int, day: int) -> date | None:
    """Return that date if there is one. Two-digit years run from 1990 to 2089."""
    if year < 100:
        year += 1900 if year >= 90 else 2000
    try:
        return date(year, month, day)
    except ValueError:
        return None


def _clock(text: str) -> Spelled | None:
    """Read a time of day, with any zone after it."""
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    packed = match["packed"] or ""
    hour, minute = int(match["h"] or packed[:2]), int(match["m"] or packed[2:4] or 0)
    second = int(match["s"] or packed[4:] or 0)
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    clock = hour * HOUR + minute * MINUTE + second + round(float((match["f"] or "0").replace(",", ".")))
    zone = match["zone"]
    # A number with a unit, such as 12.30 kWh, is no time.
    if (
        minute > 59
        or second > 59
        or clock > DAY
        or (zone and zone.isalpha() and not re.fullmatch("[A-Z]*[TZ]|UTC|z", zone))
    ):
        return None
    return Spelled(clock=clock, zone=zone)


def _number(text: str) -> Spelled | None:
    """Read Unix time in seconds to nanoseconds, a packed date, a spreadsheet's serial date, or a bare clock time."""
    digits = len(text.partition(".")[0])
    if digits in (8, 12, 14) and text.startswith(("19", "20")) and text.isdigit():
        day = _valid(int(text[:4]), int(text[4:6]), int(text[6:8]))
        clock = _clock(text[8:]) if digits > 8 else Spelled()
        return replace(clock, dates=(("ymd", day),)) if day and clock else None
    if digits <= 4:
        return _clock(text)
    number = float(text)
    if int(number) in _SERIAL_DAYS:
        moment, zone = _SERIAL_ZERO + timedelta(seconds=round(number * DAY)), None
    elif seconds := next(
        (number / scale for scale in (1, 1e3, 1e6, 1e9) if int(number / scale) in _UNIX_SECONDS), None
    ):
        moment, zone = datetime.fromtimestamp(round(seconds), UTC), "Z"
    else:
        return None
    return Spelled((("ymd", moment.date()),), moment.hour * HOUR + moment.minute * MINUTE + moment.second, zone)
