"""The days when the clock changes, however an export labels them; and other doubts about when a value is."""

from datetime import date

import pytest

from tests.formats.files import AUTUMN, SPRING, WINTER, imports, load, offers, readings, refusal, series, table, warned


def hours(*numbers):
    return [f"{number:02}:00" for number in numbers]


def ranges(*numbers):
    return [f"{number:02}:00 - {number + 1:02}:00" for number in numbers]


def labelled(day, labels, heading="start", customer="A"):
    rows = [f"{customer},{day},{label},{value}" for label, value in zip(labels, load(len(labels)), strict=True)]
    return "\n".join([f"customer,date,{heading},kwh", *rows]) + "\n"


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("day", "heading", "labels"),
    [
        (SPRING, "start", hours(0, 1, 2, *range(4, 24))),
        (SPRING, "start", hours(0, *range(2, 24))),
        (SPRING, "start", hours(*range(23))),
        (SPRING, "end", hours(1, 2, 3, *range(5, 25))),
        (SPRING, "time", [*ranges(0, 1), "02:00 - 04:00", *ranges(*range(4, 24))]),
        (SPRING, "time", [*ranges(0), "01:00 - 03:00", *ranges(*range(3, 24))]),
        (SPRING, "hour", [1, 2, 3, *range(5, 25)]),
        (AUTUMN, "start", hours(0, 1, 1, *range(2, 24))),
        (AUTUMN, "start", hours(0, 1, 2, 3, *range(3, 24))),
        (AUTUMN, "start", [*hours(0, 1, 2), "02a:00", *hours(*range(3, 24))]),
        (AUTUMN, "start", [*hours(0, 1), "02:00 A", "02:00 B", *hours(*range(3, 24))]),
        (AUTUMN, "time", [*ranges(0, 1, 2), "02:00 - 02:00", *ranges(*range(3, 24))]),
        (AUTUMN, "hour", [1, 2, "02a", *range(3, 25)]),
        (AUTUMN, "hour", [1, 2, "3A", "3B", *range(4, 25)]),
    ],
)
def test_a_regular_day_with_its_number_of_rows_is_read_in_their_order(day, heading, labels, newest_first):
    header, *rows = labelled(day, labels, heading).splitlines()
    result = readings("\n".join([header, *(reversed(rows) if newest_first else rows)]))
    assert imports(result) == load(23 if day == SPRING else 25)


def test_an_end_that_is_dated_the_day_before_does_not_refuse_the_day():
    text = table("customer,start,end,kwh", "A,{s:%F %R},{e:%F %R},{v}", day=SPRING)
    assert imports(readings(text.replace("01:00,2025-03-30 03:00", "01:00,2025-03-29 02:00"))) == load(23)


def test_each_meter_and_each_quarter_is_placed_by_its_own_rows():
    def quarters(*numbers):
        return [f"{number:02}:{minute:02}" for number in numbers for minute in (0, 15, 30, 45)]

    wrong, right = quarters(0, 1, 2, *range(4, 24)), quarters(0, 1, *range(3, 24))
    result = readings(labelled(SPRING, wrong) + labelled(SPRING, right, customer="B"), 15)
    assert (imports(result), imports(result, "B")) == (load(92), load(92))


def test_order_does_not_decide_where_a_row_far_from_the_change_is_missing():
    assert "did not exist" in refusal(labelled(SPRING, hours(*range(10), *range(11, 24))))


def test_a_fixed_offset_is_not_advised_for_a_file_that_follows_summer_time():
    every_hour = labelled(SPRING, hours(*range(24)))
    assert "timezone" in offers(every_hour)
    for text in (every_hour + labelled(AUTUMN, hours(0, 1, 2, *range(2, 24))), labelled(SPRING, hours(0, 1, 2, 4))):
        assert (list(offers(text)), "offset" in refusal(text)) == (["bad_rows"], False)


@pytest.mark.parametrize(("first", "count"), [("00:15", 110), ("00:15", 95), ("09:15", 156)])
def test_times_that_begin_or_finish_as_ends_do_are_asked_about(first, count):
    text = series(load(count), 15, "customer,time,kwh", f"2025-01-15T{first}")
    assert offers(text) == {"stamp": ["end", "start"]}


def periods(**counts):
    rows = [f"{name[0]},2025-01-{name[1:]},{number + 1},1" for name, count in counts.items() for number in range(count)]
    return "\n".join(["customer,date,period,kwh", *rows])


def test_a_day_of_24_periods_before_days_of_96_has_hours():
    result = readings(periods(A15=24, A16=96, A17=30))
    assert [imports(result, day=date(2025, 1, day))[6:9] for day in (15, 16, 17)] == [[1] * 3, [4] * 3, [4, None, None]]


@pytest.mark.parametrize(
    "text",
    [
        periods(A15=96, A16=24),
        periods(A15=96, B15=24),
        f"customer,date,{','.join(map(str, range(1, 97)))}\nA,2025-01-15{',1' * 24}{',' * 72}",
    ],
    ids=["last day", "another meter", "columns"],
)
def test_24_periods_that_may_be_a_part_of_96_are_asked_about(text):
    assert offers(text, unit="kWh") == {"interval_minutes": ["15"]}


def test_seconds_of_jitter_are_no_reason_to_refuse():
    rows = [
        f"A,{WINTER} {hour:02}:00:{hour * 7 % 60:02},{WINTER} {hour + 1:02}:00:{(hour + 1) * 7 % 60:02},1"
        for hour in range(23)
    ]
    for header in ("customer,start,end,kwh", "customer,start,created,kwh"):
        assert imports(readings("\n".join([header, *rows]))) == [1] * 23 + [None]


def test_intervals_are_checked_against_the_register_beside_them():
    def text(rise):
        rows = [f"A,{WINTER} {hour:02}:00,{hour % 2 + 1},{900 + rise * hour}" for hour in range(23)]
        return "\n".join(["customer,start,kwh,meter index (kWh)", *rows, ""])

    assert not warned(readings(text(1.5)), "adds up")
    assert warned(readings(text(2)), "adds up to 33.0 kWh where the register 'meter index (kWh)' advances by 44.0")
    assert "value_column" in offers(text(1.5 / 4))
    assert imports(readings(text(1.5 / 4), value_column="kwh"))[:2] == [1, 2]
