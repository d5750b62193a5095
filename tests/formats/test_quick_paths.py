"""Clean stretches of a table are read in bulk, and the rest row by row. Both must come to the same."""

from collections import Counter
from random import Random

import pytest

from app.domain.errors import InvalidInput
from app.formats.tables.cells import lookup
from app.formats.tables.detect import reading_plan
from app.formats.tables.sources import delimited
from tests.formats.files import AUTUMN, WINTER, readings, spans

PLAIN_IDS = ["A", "b-7", "0042", "x", "DE.1_2:3", "Flat 3", "Müller", "9" * 200]
ODD_IDS = [
    "ü" * 200,
    "\xa0A",
    " A",
    "'17",
    "Total",
    "7.0",
    "1.2E+11",
    "a/b",
    "9" * 201,
    "x^",
    "\ufeffB",
    '"A"',
    "",
    "..",
    "A\tB",
]
ODD_CELLS = [
    "",
    " ",
    "n/a",
    " 1.5",
    "1,5",
    "1e2",
    "+2",
    "-0.5",
    "nan",
    "inf",
    "oops",
    '"2.5"',
    '"2',
    "1.5 kWh",
    "25:00",
]
ODD_LINES = ["", ",,", "customer,start,kwh", "Total,,99", "A,2025-01-15T00:00", "A,2025-01-15T00:00,1,2", "A,,1"]


def long_table(random):
    """Write a few meters' day, by meter, by time or in no order, and perhaps damage it."""
    ids = random.sample(PLAIN_IDS, 4) + random.sample(ODD_IDS, random.choice([0, 0, 1, 2]))
    random.shuffle(ids)
    stamp = random.choice(["%Y-%m-%dT%H:%M%z", "%Y-%m-%d %H:%M"])
    starts = [start.strftime(stamp) for start, _, _ in spans(random.choice([WINTER, AUTUMN]))]
    rows = [[meter, start, f"{random.random() * 3:.3f}"] for start in starts for meter in ids]
    random.choice([lambda _: None, random.shuffle, *[lambda rows: rows.sort(key=lambda row: ids.index(row[0]))] * 2])(
        rows
    )
    for _ in range(random.choice([0, 0, 1, 3])):
        place = random.randrange(len(rows))
        match random.randrange(4):
            case 0:
                rows[place][random.randrange(len(rows[place]))] = random.choice(ODD_CELLS)
            case 1:
                rows.insert(place, [random.choice(ODD_LINES)])
            case 2:
                rows.insert(place, list(random.choice(rows)))
            case _:
                del rows[place]
    return random.choice(["\n", "\r\n"]).join(["customer,start,kwh", *map(",".join, rows), ""])


def outcome(text, **options):
    try:
        file = readings(text, **options)
    except InvalidInput as refusal:
        return "refused", str(refusal), {name: list(choices) for name, choices in refusal.options.items()}
    days = [
        (day.day, day.customers, day.imports.tolist(), day.exports.tolist(), day.marks.tolist()) for day in file.days
    ]
    return "read", days, file.warnings, file.skipped_rows, file.read_as


@pytest.mark.parametrize("bad_rows", ["refuse", "skip"])
def test_a_table_read_in_bulk_gives_the_same_result_or_refusal_as_row_by_row(bad_rows, monkeypatch):
    kinds = Counter()
    for seed in range(120):
        random = Random(seed)
        text = long_table(random)
        monkeypatch.setattr(delimited, "_CHUNK_BYTES", random.choice([500, 3000, 2**20]))
        with monkeypatch.context() as careful:
            careful.setattr(delimited, "_regular", lambda *_: None)
            careful.setattr(lookup, "_FEWEST_COMPARED", len(text))
            careful.setattr(reading_plan._Customers, "of_plain_ids", lambda *_: None)
            expected = outcome(text, bad_rows=bad_rows)
        with monkeypatch.context() as quick:
            quick.setattr(lookup, "_FEWEST_COMPARED", 2)
            assert outcome(text, bad_rows=bad_rows) == expected, seed
        kinds[expected[0]] += 1
    assert kinds["read"] >= 40
    assert kinds["refused"] >= 40 or bad_rows == "skip"
