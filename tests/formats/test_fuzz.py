"""Damaged files are read or refused; nothing else may happen."""

import gzip
import json
import re
from itertools import accumulate
from random import Random

import pytest

from app.domain.errors import InvalidInput, TooLarge
from app.domain.profiles import MISSING
from app.domain.units import ENERGY_PER_KWH, MAX_READING_KWH, RATE_SCALE
from tests.formats import test_espi as espi
from tests.formats import test_mscons as mscons
from tests.formats import test_nem12 as nem
from tests.formats import test_sdat as sdat
from tests.formats import test_web_pages as pages
from tests.formats.files import AUTUMN, SPRING, imports, load, prices, readings, series, spans, table
from tests.formats.test_containers import parquet, workbook, xls, zipped
from tests.formats.test_prices import a44, time_series

ROUNDS = 60
PIECES = [
    *(b"", b"\0", b"\n", b"\r", b'"', b",", b";", b"\t", b"-", b".", b":", b" ", b"\xff", b"\xc3", b"<", b"{", b"["),
    *(b"0", b"1", b"24", b"60", b"-1", b"9999", b"1e308", b"9" * 30, b"NaN", b"null", b"kW", b"Total", b"24:00"),
    *(b"0001-01-01", b"9999-12-31", b"2025-01-15", b"+14:00", b"PT0M", b"P1D", b"\\ud800", "²٣".encode()),
]
OPTIONS = [{}] * 6 + [{"stamp": "end"}, {"interval_minutes": 7}, {"time_column": "2"}, {"value_column": "1"}]
OPTIONS += [{"bad_rows": "skip"}] * 4 + [{"header_row": 0, "bad_rows": "skip"}, {"first_row": 3, "last_row": 9}]
STARTS = [start for start, _, _ in spans()]
CLEAN = series(load(24))
SEEDS = {
    "long": (readings, CLEAN),
    "wide": (readings, table("Title\nZeit;A [kWh];B [kWh]", "{s:%d.%m.%Y %R};{c};-1", day=AUTUMN)),
    "labels": (readings, table("EAN,date,from,to,type,value,unit,status",
                               "1,{s:%D},{s:%R},{e:%R},Export,{v},kW,E", day=SPRING)),
    "hours": (readings, table("CUPS;Fecha;Hora;kWh", "A;{s:%d/%m/%Y};{n};{c}", day=AUTUMN)),
    "days": (readings, f"kWh\nid,date,{','.join(f'{start:%R}' for start in STARTS)}\nA,2025-01-15{',1' * 24}"),
    "numbered": (readings, f"kWh\nid,date,{','.join(map(str, range(1, 25)))}\nA,2025-03-30{',1' * 23}"),
    "register": (readings, series(accumulate(load(24)), header="customer,time,cumulative kWh")),
    "nem12": (readings, nem.nem12(nem.channel(), nem.day([1] * 48, "V"), "400,1,48,S14,,")),
    "espi": (readings, espi.feed(espi.point("A"), espi.meter_reading("A", 1, [1, 2, 3]))),
    "mscons": (readings, mscons.PLAIN),
    "sdat": (readings, sdat.PLAIN),
    "html": (readings, "<p>Meter: A1</p>" + pages.PLAIN),
    "xls": (readings, CLEAN),
    "gzip": (readings, CLEAN),
    "zip": (readings, CLEAN),
    "xlsx": (readings, CLEAN),
    "parquet": (readings, CLEAN),
    "prices": (prices, table("MTU (CET/CEST),Area,Price [EUR/MWh]", "{s:%d.%m.%Y %R} - {e:%d.%m.%Y %R},DE,{v}")),
    "a44": (prices, a44(time_series({1: 10, 5: 20}), time_series({1: 30}, minutes=15))),
    "json": (prices, json.dumps({"unit": "EUR/MWh", "data": [{"start": str(each), "price": 1} for each in STARTS]})),
}  # fmt: skip
PACKERS = {
    "gzip": lambda text: gzip.compress(text, mtime=0),
    "zip": lambda text: zipped({"a.csv": text}),
    "xlsx": lambda text: workbook(Data=[[*row[:2], float(row[2])] if row[2] != "kwh" else row for row in cells(text)]),
    "xls": lambda text: xls(cells(text)),
    "parquet": lambda text: parquet(**{name: column for name, *column in zip(*cells(text), strict=True)}),
}
# The kWh, or the sum of the prices per kWh, in each seed. A day of `load` has 58 kWh in 24 hours.
TOTALS = dict.fromkeys(["long", "html", *PACKERS], 58) | {
    "wide": 62.5 + 25, "labels": 54.5, "hours": 62.5, "days": 24, "numbered": 23, "register": 57.5,
    "nem12": 48, "espi": 6, "mscons": 2.5, "sdat": 10,
    "prices": 0.058, "a44": 0.44, "json": 0.024,
}  # fmt: skip


def cells(text):
    return [line.split(",") for line in text.decode().splitlines()]


def total(result):
    if isinstance(result.days, dict):
        return sum(int(rates.sum()) for rates in result.days.values()) / RATE_SCALE
    return sum(int(day.imports.clip(0).sum() + day.exports.clip(0).sum()) for day in result.days) / ENERGY_PER_KWH


def mistyped(data, random):
    """Change the last digit of one number, which often leaves a file that can be read."""
    place = random.choice([found.start() for found in re.finditer(rb"\d(?![\d:/.T-])", data)])
    return data[:place] + b"%d" % random.randrange(10) + data[place + 1 :]


def damaged(data, random):
    for _ in range(random.randint(1, 3)):
        words = [found.span() for found in re.finditer(rb"\w+", data)] or [(0, 0)]
        # The header decides the most, so it is hit the most.
        start, end = random.choice(random.choice([words, words[:12]]))
        other = slice(*sorted(random.choices(range(len(data) + 1), k=2)))
        data = random.choice(
            [
                *[data[:start] + random.choice(PIECES) + data[end:]] * 4,
                data[:start] + random.choice(PIECES) + data[start:],
                data[:start] + random.randbytes(end - start) + data[end:],
                data[:start] + data[other] + data[start:],
                data[: other.start] + data[other.stop :],
                data[: other.stop],
            ]
        )
    return data


@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_is_read_within_bounds_or_refused(name):
    read, seed = SEEDS[name]
    seed, pack = seed if isinstance(seed, bytes) else seed.encode(), PACKERS.get(name, bytes)
    assert total(read(pack(seed))) == TOTALS[name]
    random = Random(name)
    files = [(damaged(pack(seed), random), random.choice([15, 60]), random.choice(OPTIONS)) for _ in range(ROUNDS)]
    files += [(pack(mistyped(seed, random)), 60, {}) for _ in range(ROUNDS // 3)]
    refused = 0
    for data, minutes, options in files:
        try:
            result = read(data, minutes, **options)
        except (InvalidInput, TooLarge) as error:
            str(error).encode()
            refused += 1
            continue
        assert result.days or result.parts
        for profiles in result.days if read is readings else []:
            assert len(set(profiles.customers)) == len(profiles)
            assert ((profiles.imports != MISSING) | (profiles.exports != MISSING)).any(axis=1).all()
            assert MISSING <= profiles.imports.min() <= profiles.imports.max() <= MAX_READING_KWH * ENERGY_PER_KWH
    assert 3 <= refused <= len(files) - 3, "both outcomes must be tried"


def test_damage_to_one_row_never_changes_another_in_silence():
    header, *rows = CLEAN.encode().splitlines()
    random, read = Random(0), 0
    for _ in range(5 * ROUNDS):
        hit = random.randrange(24)
        changed = [damaged(row, random) if place == hit else row for place, row in enumerate(rows)]
        try:
            result = readings(b"\n".join([header, *changed]))
        except InvalidInput:
            continue
        read += 1
        for place, (value, known) in enumerate(zip(imports(result, day=STARTS[0].date()), load(24), strict=True)):
            assert place == hit or value == known or (value is None and result.warnings), changed[hit]
    assert read > 10
