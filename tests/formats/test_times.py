from datetime import date, timedelta

import pytest

from tests.formats.files import AUTUMN, SPRING, WINTER, imports, load, readings, refusal, spans, table, warned

HEADER = "customer,time,kwh"


def newest_first(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *reversed(rows)])


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.000%z",
        "%Y-%m-%d %H:%M:%S %z %Z",
        "%Y-%m-%d %H:%M:%S %Z",
        "%Y-%m-%d %H:%M UTC+1",
        "%Y-%m-%dT%H:%M:%S+01:00[Europe/Berlin]",
        "%Y/%m/%d %H:%M:%S",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S",
        "%d.%m.%Y %H:%M Uhr",
        "%d.%m.%y %H.%M",
        "%d. %m. %Y, %H:%M",
        "%d/%m/%Y %Hh%M",
        "%m/%d/%y %I:%M %p",
        "%m/%d/%Y %I %p",
        "%d-%b-%Y %H:%M",
        "%d%b%Y:%H:%M:%S",
        "%a, %d %b %Y %H:%M:%S %z",
        "%A, %B %d, %Y %I:%M:%S %p",
        "%b %d, %Y %H:%M",
        "%d janvier %Y %H:%M",
        "%d. Jänner %Y %H:%M",
        "%H:%M %d/%m/%Y",
    ],
)
def test_a_time_may_be_spelled_in_any_common_way(spelling):
    assert imports(readings(table(HEADER, f'A,"{{s:{spelling}}}",{{v}}')), day=WINTER) == load(24)


@pytest.mark.parametrize("scale", [1, 1000, 10**6, 10**9])
def test_epoch_stamps_may_count_seconds_or_any_fraction(scale):
    rows = "".join(f"10000000002,{int(start.timestamp()) * scale},{value}\n" for start, _, value in spans())
    assert imports(readings(f"{HEADER}\n{rows}"), "10000000002", WINTER) == load(24)


def test_a_spreadsheet_s_serial_dates_are_local_times():
    rows = "".join(f"A,{45672 + start.hour / 24:.8f},{value}\n" for start, _, value in spans())
    assert imports(readings(f"{HEADER}\n{rows}"), day=WINTER) == load(24)


def test_a_negative_offset_is_not_taken_for_a_range():
    text = table(HEADER, "A,{s:%F %R}-05:00,{v}", zone="America/New_York")
    assert imports(readings(text, zone="America/New_York")) == load(24)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("order", [str, newest_first])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        (HEADER, "A,{s:%F %R},{v}"),
        ("customer,end,kwh", "A,{e:%F %R},{v}"),
        ("customer,date,from,to,kwh", "A,{s:%F},{s:%R},{e:%R},{v}"),
        (HEADER, "A,{s:%d.%m.%Y %R} - {e:%d.%m.%Y %R},{v}"),
        (HEADER, "A,{s:%F %R}-{e:%R},{v}"),
    ],
)
def test_local_clock_times_are_read_through_both_clock_changes(day, minutes, order, header, row):
    expected = [value for _, _, value in spans(day, minutes)]
    assert imports(readings(order(table(header, row, day=day, minutes=minutes)), minutes)) == expected


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("order", [str, newest_first])
def test_an_end_may_be_written_by_the_clock_as_it_was_before_the_change(day, minutes, order):
    rows = [f"A,{start + timedelta(minutes=minutes):%F %R},{value}" for start, _, value in spans(day, minutes)]
    assert imports(readings(order("\n".join(["customer,end,kwh", *rows])), minutes)) == load(len(rows))


def test_a_repeated_file_keeps_the_two_passes_of_the_autumn_hour():
    text = table(HEADER, "A,{s:%F %R},{v}", day=AUTUMN)
    assert imports(readings(text + text)) == load(25)


def test_an_autumn_hour_given_once_is_a_gap_because_its_pass_is_unknown():
    result = readings(table(HEADER, "A,2025-10-26 {s:%R},{v}"))
    assert imports(result)[:5] == [0.5, 1.5, None, None, 3.5]
    assert warned(result, "timezone")


def test_a_value_in_the_skipped_hour_asks_for_the_file_s_zone():
    text = table(HEADER, "A,2025-03-30 {s:%R},{v}")
    assert "Line 4" in refusal(text)
    assert imports(readings(text, timezone="UTC+01:00"), day=SPRING) == load(23)


def test_a_blank_in_the_skipped_hour_is_passed_over():
    assert imports(readings(table(HEADER, "A,{s:%F %R},{v}", day=SPRING) + "A,2025-03-30 02:00,\n")) == load(23)


def test_a_zone_in_the_heading_is_followed_unless_the_option_overrides_it():
    text = table("customer,timestamp (UTC),kwh", "A,{s:%F %R},{v}")
    assert imports(readings(text), day=WINTER) == [None, *load(23)]
    assert imports(readings(text, timezone="Europe/Berlin")) == load(24)


@pytest.mark.parametrize("last", ["24:00", "00:00"])
def test_a_day_that_runs_from_one_to_its_own_midnight_is_stamped_at_the_end(last):
    text = table("customer,date,time,kwh", "A,{s:%F},{n:02}:00,{v}").replace("24:00", last)
    assert imports(readings(text)) == load(24)


def test_24_00_far_down_a_file_asks_for_the_stamp():
    text = table(HEADER, "\n".join(f"C{number},{{s:%F}} {{n:02}}:00,{{v}}" for number in range(40)))
    assert "stamp=end" in refusal(text)
    assert imports(readings(text, stamp="end"), "C7") == load(24)


@pytest.mark.parametrize(("spelling", "minutes"), [("%F %R", 60), ("%F %R", 15), ("%FT%T%z", 30)])
def test_unlabelled_times_that_run_to_midnight_as_ends_do_need_the_stamp(spelling, minutes):
    text = table(HEADER, f"A,{{e:{spelling}}},{{v}}", minutes=minutes)
    assert refusal(text).startswith("Line 2")
    assert "stamp=end" in refusal(text)
    assert imports(readings(text, minutes, stamp="end")) == load(1440 // minutes)
    assert imports(readings(text, minutes, stamp="start"), day=WINTER)[:2] == [None, 0.5]


def test_the_hours_of_a_utc_day_are_starts_although_they_run_to_local_midnight():
    result = readings(table(HEADER, "A,{iso},{v}", zone="UTC"))
    assert imports(result, day=WINTER) == [None, *load(23)]
    assert warned(result, "stamp=end")


@pytest.mark.parametrize(
    ("note", "zone"),
    [("All times are in UTC", "UTC"), ("Time zone: UTC", "UTC"), ("Report date 2025-07-20 10:00 UTC", "Europe/Berlin"),
     ("Time zone: (UTC+01:00) Amsterdam", "Europe/Berlin")],
)  # fmt: skip
def test_a_note_may_name_the_zone_of_the_times(note, zone):
    assert readings(table(f"{note}\n{HEADER}", "A,{s:%F %R},{v}")).read_as[0].timezone == zone


def test_a_windows_zone_other_than_the_grid_s_needs_its_name():
    assert "timezone" in refusal(table(f"Time zone: (UTC+02:00) Helsinki\n{HEADER}", "A,{s:%F %R},{v}"))


def test_dates_in_which_only_the_last_number_moves_may_have_the_year_first():
    text = table(HEADER, "A,{s:%y/%m/%d %R},{v}\nA,25/01/16 {s:%R},1")
    assert "date_order=ymd" in refusal(text)
    assert imports(readings(text, date_order="ymd"), day=WINTER) == load(24)


@pytest.mark.parametrize(
    "spelling",
    ["%a %b %d %Y %T GMT+0100 (Central European Standard Time)", "%a %b %d %T %Y", "%a %b %d %T CET %Y",
     "%d de enero de %Y %R", "%Y年%m月%d日 %R", "%FT%H", "%m/%d/%Y %H"],
)  # fmt: skip
def test_a_time_may_be_spelled_as_programs_print_it(spelling):
    assert imports(readings(table(HEADER, f"A,{{s:{spelling}}},{{v}}"))) == load(24)


@pytest.mark.parametrize(
    ("header", "row"),
    [("year,month,day,hour,minute", "{s.year},{s.month},{s.day},{s.hour},{s.minute}"),
     ("Datum,Stunde,Minute", "{s:%F},{s.hour},{s.minute}"), ("Jahr,Monat,Tag,Zeit", "{s:%Y,%m,%d,%R}")],
)  # fmt: skip
def test_the_parts_of_a_time_may_have_a_column_each(header, row):
    text = table(f"customer,{header},kwh", f"A,{row},{{v}}", day=AUTUMN, minutes=15)
    assert imports(readings(text, 15)) == load(100)


def test_the_passes_of_the_repeated_hour_may_be_lettered():
    text = table("customer,date,time,kwh", "A,{s:%F},{s:%R},{v}", day=AUTUMN)
    assert imports(readings(text.replace("02:00", "2A:00", 1).replace("02:00", "2B:00"))) == load(25)


def test_an_end_at_the_last_minute_closes_the_interval():
    assert imports(readings(table("customer,date,start,end,kwh", "A,{s:%F},{s:%R},{s:%H}:59,{v}"))) == load(24)


def test_a_few_seconds_of_drift_are_ignored():
    assert imports(readings(table(HEADER, "A,{s:%F %R}:0{v:.0f},{v}"))) == load(24)


def test_a_date_that_reads_both_ways_needs_the_order():
    text = table(HEADER, "A,03/04/2025 {s:%R},{v}")
    assert "Line 2: the date could be 3 April 2025 or 4 March 2025" in refusal(text)
    assert readings(text, date_order="dmy").days[0].day == date(2025, 4, 3)
    assert readings(text, date_order="mdy").days[0].day == date(2025, 3, 4)


def test_one_clear_date_anywhere_settles_the_order():
    text = (
        table(HEADER, "\n".join(f"C{number},03/04/2025 {{s:%R}},1" for number in range(40))) + "C0,03/13/2025 05:00,1"
    )
    assert [profiles.day for profiles in readings(text).days] == [date(2025, 3, 4), date(2025, 3, 13)]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("A,13/01/2025 00:00,1\nA,01/14/2025 00:00,1", "Line 3: this date can only be 14 January"),
        ("A,25-01-15 00:00,1\nA,25-01-15 01:00,1", "date_order=ymd"),
        ("A,1970-01-01 00:00,1", "out of range"),
        ("A,9999-12-31 23:00,1", "out of range"),
        ("A,2025-01-15 00:00 XYT,1", "zone 'XYT'"),
    ],
)
def test_doubtful_dates_are_refused(rows, words):
    assert words in refusal(f"{HEADER}\n{rows}")
