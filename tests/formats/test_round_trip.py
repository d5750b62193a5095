"""A known day, written in a random dialect, reads back exactly."""

import csv
import gzip
import io
from dataclasses import dataclass
from datetime import UTC, date
from decimal import Decimal
from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.files import exports, imports, per_kwh, prices, readings, spans
from tests.formats.test_containers import workbook, zipped

DAYS = [
    ("Europe/Berlin", date(2025, 3, 30)),
    ("Europe/Berlin", date(2025, 10, 26)),
    ("Europe/London", date(2024, 10, 27)),
    ("America/New_York", date(2025, 3, 9)),
    ("America/New_York", date(2025, 11, 2)),
    ("Australia/Adelaide", date(2025, 4, 6)),
    ("America/Santiago", date(2025, 9, 7)),
    ("America/Santiago", date(2025, 4, 5)),
    ("Asia/Kolkata", date(2024, 2, 29)),
    ("UTC", date(2025, 12, 31)),
]
# Customer, start, end, date, time, import, export
LANGUAGES = [
    ("customer", "start", "end", "Date", "Time", "import", "export"),
    ("Zählpunkt", "Beginn", "Ende", "Datum", "Uhrzeit", "Bezug", "Einspeisung"),
    ("PRM", "Début", "Fin", "Date", "Heure", "Consommation", "Injection"),
    ("EAN", "Van", "Tot", "Datum", "Tijdstip", "Afname", "Teruglevering"),
    ("CUPS", "Inicio", "Fin", "Fecha", "Hora", "Consumo", "Excedentes"),
    ("POD", "Inizio", "Fine", "Data", "Ora", "Prelievo", "Immissione"),
]
DATES = {"%Y-%m-%d": None, "%d.%m.%Y": None, "%d/%m/%Y": "dmy", "%m/%d/%y": "mdy", "%d %b %Y": None}
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]


@dataclass
class Dialect:
    words: tuple
    date: str
    clock: str
    times: str
    stamp: str
    mark: str
    separator: str
    encoding: str
    container: str
    newest_first: bool
    noise: bool

    def time_header(self):
        _, start, end, day, clock, *_ = self.words
        side = start if self.stamp == "start" else end
        return {"split": [day, f"{clock} {side}"], "both": [start, end], "range": [clock]}.get(self.times, [side])

    def time_cells(self, start, end):
        at, local = start if self.stamp == "start" else end, f"{self.date} {self.clock}"
        return {
            "offset": [at.isoformat()],
            "utc": [f"{at.astimezone(UTC):%FT%TZ}"],
            "epoch": [str(int(at.timestamp()))],
            "local": [f"{at:{local}}"],
            "split": [f"{at:{self.date}}", f"{at:{self.clock}}"],
            "both": [f"{start:{local}}", f"{end:{local}}"],
            "range": [f"{start:{local}} - {end:{local}}"],
        }[self.times]

    def number(self, value):
        return "" if value is None else f"{value:.7f}".replace(".", self.mark)

    def write(self, header, rows):
        rows = [header, *(rows[::-1] if self.newest_first else rows)]
        if self.noise:
            rows = [["Monthly report"], [], *rows[:5], [], *rows[5:], []]
        if self.container == "xlsx":
            return workbook(Sheet1=rows)
        text = io.StringIO()
        csv.writer(
            text, delimiter=self.separator, quoting=csv.QUOTE_ALL if self.noise else csv.QUOTE_MINIMAL
        ).writerows(rows)
        data = text.getvalue().encode(self.encoding)
        return {"plain": bytes, "gzip": gzip.compress, "zip": lambda data: zipped({"a.csv": data})}[self.container](
            data
        )


dialects = st.builds(
    Dialect,
    words=st.sampled_from(LANGUAGES),
    date=st.sampled_from(list(DATES)),
    clock=st.sampled_from(CLOCKS),
    times=st.sampled_from(["offset", "utc", "epoch", "local", "split", "both", "range"]),
    stamp=st.sampled_from(["start", "end"]),
    mark=st.sampled_from(".,"),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    container=st.sampled_from(["plain", "plain", "plain", "gzip", "zip", "xlsx"]),
    newest_first=st.booleans(),
    noise=st.booleans(),
)


def summed(watt_hours, parts):
    groups = [watt_hours[first : first + parts] for first in range(0, len(watt_hours), parts)]
    return [None if None in group else sum(group) / 1000 for group in groups]


@settings(max_examples=100)
@given(
    dialect=dialects,
    where=st.sampled_from(DAYS),
    minutes=st.sampled_from([(60, 60), (30, 30), (15, 15), (15, 60), (15, 30)]),
    unit=st.sampled_from(["kWh", "Wh", "MWh", "kW", "W"]),
    layout=st.sampled_from(["channel a column", "channel a row", "wide"]),
    seed=st.integers(0, 1000),
)
def test_readings_survive_any_dialect(dialect, where, minutes, unit, layout, seed):
    (zone, day), (step, interval), random = where, minutes, Random(seed)
    times = [dialect.time_cells(start, end) for start, end, _ in spans(day, step, zone)]
    customers = ["007", "Müller; Söhne"]
    who, *_, taken, given = dialect.words
    watt_hours = {
        (customer, flow): [None if random.random() < 0.03 else random.randrange(3000) for _ in times]
        for customer in customers
        for flow in (taken, given)
    }
    per_watt_hour = {"kWh": "0.001", "Wh": 1, "MWh": "0.000001", "kW": Decimal(60 // step) / 1000, "W": 60 // step}[
        unit
    ]

    def cell(customer, flow, index):
        value = watt_hours[customer, flow][index]
        return dialect.number(None if value is None else value * Decimal(per_watt_hour))

    if layout == "wide":
        header = [*dialect.time_header(), *(f"{customer} ({unit})" for customer in customers)]
        rows = [[*at, *(cell(each, taken, index) for each in customers)] for index, at in enumerate(times)]
    elif layout == "channel a column":
        header = [who, *dialect.time_header(), f"{taken} [{unit}]", f"{given} [{unit}]"]
        rows = [
            [each, *at, cell(each, taken, index), cell(each, given, index)]
            for each in customers
            for index, at in enumerate(times)
        ]
    else:
        header = [*dialect.time_header(), who, "Register", "Volume", "Unit"]
        rows = [[*at, *key, cell(*key, index), unit] for index, at in enumerate(times) for key in watt_hours]

    result = readings(dialect.write(header, rows), interval, zone, date_order=DATES[dialect.date])

    assert [profiles.day for profiles in result.days] == [day]
    for customer in customers:
        assert imports(result, customer) == summed(watt_hours[customer, taken], interval // step)
        if layout != "wide":
            assert exports(result, customer) == summed(watt_hours[customer, given], interval // step)


@settings(max_examples=40)
@given(dialect=dialects, where=st.sampled_from(DAYS), step=st.sampled_from([15, 30, 60]), seed=st.integers(0, 1000))
def test_prices_survive_any_dialect(dialect, where, step, seed):
    (zone, day), random = where, Random(seed)
    times = [dialect.time_cells(start, end) for start, end, _ in spans(day, step, zone)]
    per_mwh = [random.randrange(-500, 4000) for _ in times]
    rows = [[*at, dialect.number(price)] for at, price in zip(times, per_mwh, strict=True)]

    result = prices(
        dialect.write([*dialect.time_header(), "Preis [€/MWh]"], rows), 15, zone, date_order=DATES[dialect.date]
    )

    assert list(result.days) == [day]
    assert per_kwh(result, day) == [price / 1000 for price in per_mwh for _ in range(step // 15)]
