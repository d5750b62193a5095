"""Tables that no rule can read, and that options describe outright."""

import json
from datetime import date

import pytest

from tests.formats.files import (
    AUTUMN,
    WINTER,
    imports,
    load,
    offers,
    per_kwh,
    prices,
    readings,
    refusal,
    series,
    table,
    warned,
)
from tests.formats.test_containers import parquet, workbook, zipped

DAY = ";".join(map(str, load(24)))
A = {"customer": "A", "unit": "kWh"}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("Report", "{iso};{v}"), {"header_row": 0, "first_row": 2}),
        (table("x;y\nsome;words\nmore;words", "{iso};{v}"), {"header_row": 1, "first_row": 4, "value_column": "y"}),
        (table("HDR,2025-01-20,1", "DET,7,{iso},{v},0"), {"value_column": "4"}),
        (table("H;1", "D;{iso};{v}\nQ;{iso};9;9"), {"header_row": 0, "row_filter": "1=D"}),
        (table("k;m;start;v", "x;1;{iso};{v}\nx;2;{iso};9\ny;1;{iso};9"),
         {"row_filter": "k=X|z;m=1", "value_column": "v"}),
        (table("start;v", "{iso};{v}") + table("start;other", "{iso};9"), {"last_row": 25}),
        (table("start;other", "{iso};9") * 30 + table("start;v", "{iso};{v}"), {"header_row": 751}),
        (table("a b", "{iso}   {v}"), {"separator": "space"}),
        (table("a;b", "{s:%d%m%Y%H};{v}"),
         {"header_row": 1, "time_column": "a", "time_format": "%d%m%Y%H", "stamp": "start"}),
        (table("y;j;h;v", "{s:%y;%j;%H};{v}"), {"header_row": 1, "time_column": "1,2,3", "time_format": "%y %j %H"}),
        (table("a;b", "{s:%Y|%d|%m} {n:02}h;{v}"),
         {"header_row": 1, "separator": "semicolon", "time_column": "a", "time_format": "%Y|%d|%m %Hh"}),
        (table("TITLE;", "{s:%Y;%m;%d};{n};{v};9;") + "*",
         {"header_row": 0, "date_column": "1,2,3", "time_format": "%Y %m %d", "time_column": "4", "value_column": "5"}),
        (table("day;time;v", ";{s:%R};{v}").replace(";00:00", "2025-01-15;00:00"), {}),
        (table("a;b;c;v", "2025-02-01;{s:%F};{s:%R};{v}"), {"date_column": "b"}),
        (table("a;b;v", "{s:%F %R};{e:%F %R};{v}"), {"time_column": "a", "end_column": "b"}),
        (table("day;x;v", "{s:%F};{n};{v}"), {"time_column": "x"}),
        (table("time;v", "{s:%R};{v}"), {"date": "2025-01-15"}),
        (table("Date:;15.01.2025\nhour;v", "{n};{v}"), {}),
        (table("Made 20.01.2025 for 15.01.2025\ntime;v", "{s:%R};{v}"), {"date": "title:2"}),
        (f"day;{';'.join('abcdefghijklmnopqrstuvxy')};sum\n2025-01-15;{DAY};58", {"interval_columns": "a..y"}),
        (f"2025-01-15;{DAY}", {"interval_columns": "2..25"}),
        (f"15.01.2025\n;{';'.join(map(str, range(1, 25)))}\nA;{DAY}\nThe end", {}),
    ],
    ids=lambda value: ",".join(value) if isinstance(value, dict) else "",
)  # fmt: skip
def test_a_described_table_reads_as_a_plain_one(text, options):
    result = readings(text, **A, **options)
    assert ([day.day for day in result.days], imports(result)) == ([WINTER], load(24))


def test_rows_are_chosen_alike_in_a_workbook_and_in_parquet():
    starts, kinds, values = ["2025-01-15 00:00", "2025-01-15 01:00"] * 2, ["x", "x", "y", "y"], [9, 9, 1, 2]
    rows = [["start", "k", "v"], *zip(starts, kinds, values, strict=True)]
    for data in (workbook(Data=rows), parquet(start=starts, k=kinds, v=values)):
        assert imports(readings(data, row_filter="k=y", **A))[:3] == [1, 2, None]


@pytest.mark.parametrize(("heading", "options"), [("Interval", {}), ("x", {"quarter_column": "x"})])
def test_a_column_of_quarters_divides_a_column_of_hours(heading, options):
    rows = "".join(f"2025-01-15,{place // 4 + 1},{place % 4 + 1},{place}\n" for place in range(96))
    assert imports(readings(f"Date,Hour,{heading},kWh\n{rows}", 15, cumulative=False, **A, **options)) == [*range(96)]


@pytest.mark.parametrize("first_hour", [0, 1])
@pytest.mark.parametrize(("heading", "options"), [("Minute", {}), ("x", {"quarter_column": "x"})])
@pytest.mark.parametrize(("day", "count"), [(WINTER, 96), (AUTUMN, 100)])
def test_minutes_up_to_sixty_end_the_parts_of_an_hour(first_hour, heading, options, day, count):
    rows = "".join(f"{day},{n // 4 + first_hour},{n % 4 * 15 + 15},{value}\n" for n, value in enumerate(load(count)))
    assert imports(readings(f"Date,Hour,{heading},kWh\n{rows}", 15, **A, **options)) == load(count)


def test_minutes_up_to_sixty_are_found_beyond_the_first_rows():
    rows = [f"m{meter},2025-01-15,1,{minute},{minute}" for minute in (15, 30, 45, 60) for meter in range(700)]
    text = "\n".join(["customer,date,hour,minute,kwh", *rows])
    assert "interval_minutes" in offers(text, bad_rows="skip", stamp="end")
    result = readings(text, 15, interval_minutes=15, stamp="end", cumulative=False)
    assert imports(result, "m0")[:5] == [15, 30, 45, 60, None]


def test_each_file_may_have_its_day_in_its_name():
    files = {f"prices_202501{day}.csv": table("time,price [EUR/kWh]", f"{{s:%R}},{day}") for day in (15, 16)}
    result = prices(zipped(files), date="title:1")
    assert (per_kwh(result), per_kwh(result, date(2025, 1, 16))) == ([15] * 24, [16] * 24)


@pytest.mark.parametrize("title", ["Exported:;15.01.2025", "From 15.01.2025, made 15.01.2025 10:00"])
def test_a_date_that_may_be_when_the_file_was_made_is_asked_for(title):
    assert offers(table(f"{title}\ntime;kwh", "{s:%R};{v}"), customer="A")["date"] == ["2025-01-15"]


def test_a_date_for_a_table_that_has_its_own_is_refused():
    assert "Leave date out" in refusal(series(load(24)), date="2025-02-01")


def test_a_time_in_another_spelling_than_time_format_is_not_guessed():
    text = "start;v\n03/02/2025 00:00;1\n03/02/2025 01:00;1\n2025-02-03 02:00;1\n"
    assert "Line 4" in refusal(text, time_column="start", time_format="%d/%m/%Y %H:%M", **A)


def test_rows_of_series_carry_their_own_units_and_volumes_are_no_prices():
    rows = [f"Price {area} (EUR/MWh);{DAY}" for area in ("north", "south")] + [f"Energy traded (MWh);{DAY}"]
    text = "\n".join(["Issued 14/01/2025 13:00;15/01/2025", ";" + ";".join(map(str, range(1, 25))), *rows])
    assert offers(text, prices) == {"series": ["Price north (EUR/MWh)", "Price south (EUR/MWh)"]}
    result = prices(text, series="north")
    assert (per_kwh(result), warned(result, "hold no prices")) == ([value / 1000 for value in load(24)], True)


def test_headings_may_number_an_hour_and_its_quarter():
    names = [f"H{hour}Q{quarter}" for hour in range(1, 25) for quarter in range(1, 5)]
    text = f"Market;15/01/2025\n;{';'.join(names)}\nPrice (EUR/kWh);{';'.join(map(str, load(96)))}"
    assert per_kwh(prices(text, 15)) == load(96)


def test_json_may_key_its_values_by_time_or_count_them_from_a_start():
    period = {"timeInterval": {"start": "2025-01-14T23:00Z"}, "resolution": "PT1H"}
    points = [{"position": 3, "quantity": 2}, {"position": 1, "quantity": 1}]
    for document in (
        {"values": {"2025-01-15 00:00": 1, "2025-01-15 01:00": None, "2025-01-15 02:00": 2}},
        period | {"values": [1, None, 2, None]},
        period | {"Point": points},
    ):
        assert imports(readings(json.dumps(document), **A))[:4] == [1, None, 2, None]
    market_document = json.dumps({"businessType": "A01", "Period": [period | {"Point": points}]})
    assert offers(market_document, **A) == {"import_label": ["A01"], "export_label": ["A01"]}


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("time;v", "{s:%d.%m. %T};{v}", {"time_column": "time", "time_format": "%d.%m. %H:%M:%S"}),
        ("time;v", "{s:%d %b %T};{v}", {"time_column": "time", "time_format": "%d %b %H:%M:%S"}),
        ("date;time;v", "{s:%m/%d;%R};{v}", {"date_column": "date", "time_format": "%m/%d"}),
        ("month;day;hour;v", "{s:%m;%d};{n};{v}", {"date_column": "month,day", "time_format": "%m %d"}),
    ],
)
def test_dates_with_no_year_are_refused_until_it_is_given(header, row, options):
    text = table(header, row, day=date(2024, 2, 29))
    assert {"time_column", "date_column"} & offers(text, **A).keys()
    assert "year" in offers(text, **A, **options)
    result = readings(text, year=2024, **A, **options)
    assert ([day.day for day in result.days], imports(result)) == ([date(2024, 2, 29)], load(24))


def test_dates_that_may_run_through_new_year_need_their_first_month():
    text = "start;v\n31.12. 22:00;1\n31.12. 23:00;2\n01.01. 00:00;1\n01.01. 01:00;3\n"
    options = {"time_column": "start", "time_format": "%d.%m. %H:%M", **A}
    assert offers(text, year=2025, bad_rows="skip", **options) == {"year": ["2025-12", "2024-12", "2025-01"]}
    assert [day.day for day in readings(text, year="2024-12", **options).days] == [date(2024, 12, 31), date(2025, 1, 1)]


def test_a_year_for_dates_that_have_their_own_is_refused():
    text = table("start;v", "{s:%F %R};{v}")
    assert "Leave year out" in refusal(text, year=2024, time_column="start", time_format="%Y-%m-%d %H:%M", **A)


def test_a_column_of_units_speaks_only_for_the_numbers_beside_it():
    text = table("start,Usage,Units,Usage,Units", "{iso},-,-,{v},kwh").replace("-,-", "58,Wh", 1)
    assert imports(readings(text, customer="A", value_column="column 4")) == load(24)


def test_columns_named_like_the_chosen_one_are_not_dropped_unsaid():
    header = "start,Energy (Low Tariff),Energy (High Tariff),Energy Returned (Low Tariff),Gas"
    result = readings(table(header, "{iso},{v},1,2,3"), value_column="2", **A)
    assert [warning.split(",")[0] for warning in result.warnings] == [
        "'Energy (High Tariff)' may hold import",
        "'Energy Returned (Low Tariff)' may hold export",
    ]


def test_a_few_times_that_begin_as_ends_do_get_a_warning():
    assert warned(readings("time,v\n2025-01-15 00:30,2\n2025-01-15 01:00,1\n", 30, **A), "stamp=end")


def test_an_empty_row_at_midnight_does_not_hide_that_the_values_begin_as_ends_do():
    def rows(count):
        return "time,v\n" + "".join(
            f"2025-01-15 {hour:02}:00,{hour % 3 + 1 if hour else ''}\n" for hour in range(count)
        )

    assert warned(readings(rows(9), **A), "stamp=end")
    assert not warned(readings(rows(24), **A), "stamp=end")
