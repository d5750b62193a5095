"""Numbers, units, steps and repeats."""

from itertools import accumulate

import pytest

from app.domain.profiles import Mark
from app.formats import spool
from tests.formats.files import exports, imports, load, marks, readings, refusal, series, table, warned


def semicolons(*cells):
    return "customer;start;kwh\n" + "".join(f"A;2025-01-15 0{hour}:00;{cell}\n" for hour, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234", "0.5"], [1.234, 0.5]),
        (["1.234", "0,5"], [1234, 0.5]),
        (["1,234", "1,234.5"], [1234, 1234.5]),
        (["1,234", "2,345"], [1.234, 2.345]),
        (["1\xa0234,5", "1'000"], [1234.5, 1000]),
        (["1e-3", " +2. "], [0.001, 2]),
    ],
)
def test_the_decimal_mark_is_the_one_that_some_number_shows(cells, expected):
    assert imports(readings(semicolons(*cells)))[:2] == expected


@pytest.mark.parametrize("cells", [("1.234", "987"), ("1,234", "987"), ("1.234", "2.345")])
def test_a_mark_that_could_group_thousands_needs_the_option(cells):
    assert "decimal=comma" in refusal(semicolons(*cells))
    read = {imports(readings(semicolons(*cells), decimal=mark))[0] for mark in ("point", "comma")}
    assert read == {1.234, 1234}


@pytest.mark.parametrize(
    "cell", ["inf", "-Infinity", "1e999", "2e6", "1e308", "0,5", "1.2.3", "#DIV/0!", "5 Wh", "(5)"]
)
def test_a_cell_that_is_no_plausible_number_is_refused_by_line(cell):
    assert "Line 4" in refusal(semicolons("0.5", "1.5", cell, "0.5"))


def test_a_minus_may_follow_its_number():
    result = readings(semicolons("0,5", "1,25-", "0,5"))
    assert (imports(result)[:3], exports(result)[1]) == ([0.5, 0, 0.5], 1.25)


@pytest.mark.parametrize("cell", ["", " ", "Null", "n/a", "-", "#N/A"])
def test_a_blank_is_a_gap_and_not_a_zero(cell):
    assert imports(readings(series([1, cell, 0])))[:3] == [1, None, 0]


@pytest.mark.parametrize(("unit", "value"), [("Wh", 500), ("kWh", 0.5), ("MWh", 0.0005), ("kW", 2), ("W", 2000)])
def test_each_unit_becomes_kwh_and_power_is_an_average(unit, value):
    text = series([value] * 4, 15, header=f"customer,start,reading [{unit}]")
    assert imports(readings(text, 15))[:4] == [0.5] * 4


def test_a_negative_reading_is_netted_export():
    result = readings(series([1, -2, 3]))
    assert (imports(result)[:3], exports(result)[:3]) == ([1, 0, 3], [None, 2, None])
    assert marks(result)[:3] == [0, Mark.NETTED, 0]


def test_finer_signed_readings_are_split_before_they_are_summed():
    result = readings(series([1, -2, 3, -4], 15))
    assert (imports(result)[0], exports(result)[0]) == (4, 6)


@pytest.mark.parametrize("cells", [["-1,2", "1,0"], ["1,-2", "1,2"]])
def test_export_that_is_given_twice_or_with_both_signs_is_refused(cells):
    assert "Line 2" in refusal(series(cells, header="customer,start,import kwh,export kwh"))


@pytest.mark.parametrize("hole", [None, ""])
def test_an_interval_that_is_only_partly_covered_is_a_gap_not_a_low_sum(hole):
    result = readings(series([1, 2, 3, 4, 1, hole, 1, 1, 2, 2, 2, 2], 15))
    assert imports(result)[:3] == [10, None, 8]
    assert warned(result, "only part")


def test_channels_that_both_miss_a_half_do_not_add_up_to_a_whole():
    text = table("nmi,start,channel,kwh", "A,{iso},E1,1\nA,{iso},E2,2", minutes=30).splitlines()
    assert imports(readings("\n".join(text[:1] + text[3:])))[:2] == [None, 6]


def test_a_longer_reading_is_spread_exactly_and_marked():
    result = readings(series([1, 1, 1, 1]), minutes=5)
    assert sum(round(value * 1e6) for value in imports(result)[:12]) == 1_000_000
    assert set(imports(result)[:12]) == {0.083333, 0.083334}
    assert marks(result)[:48] == [Mark.IMPORT_SPREAD] * 48


def test_ten_minute_readings_are_shared_between_quarter_hours():
    assert imports(readings(series([1, 2, 3, 4, 5, 6], 10), minutes=15))[:4] == [2, 4, 6.5, 8.5]


@pytest.mark.parametrize(("stamp", "minute"), [("start", 0), ("end", 1)])
def test_a_file_may_change_its_step_midway(stamp, minute):
    steps = [60] * 8 + [15] * 32 + [30] * 16
    times = list(accumulate([0, *steps]))[minute:]
    rows = "".join(f"A,{1736895600 + 60 * time},2\n" for time in times[: len(steps)])
    assert imports(readings(f"customer,{stamp},kW\n{rows}")) == [2] * 24


def test_missing_rows_are_gaps_and_not_a_longer_step():
    values = [1, 1, 1, 1, 1, None, 1, None, 1, None, 1, 1, 1, 1]
    assert imports(readings(series(values, 15), 15))[:14] == values


def test_sparse_readings_take_the_step_of_the_rest_of_the_file():
    text = series([1] * 8, 15) + "B,2025-01-15T00:00+01:00,2\nB,2025-01-15T01:00+01:00,3\n"
    assert imports(readings(text, 15), "B")[:5] == [2, None, None, None, 3]


@pytest.mark.parametrize("values", [[1], [1, None, None, 2], [1, None, 2, None, 3, None, 4, None, 5]])
def test_sparse_readings_whose_step_cannot_be_told_need_the_option(values):
    assert "interval_minutes" in refusal(series(values))
    assert imports(readings(series(values), interval_minutes=60))[: len(values)] == values


@pytest.mark.parametrize(
    "text",
    [
        series([12] * 5, 1440),
        "customer,date,kwh\nA,2025-01-15,12\n",
        "customer,from,to,kwh\nA,2025-01-15,2025-01-16,12\n",
        series([1] * 24 + ([12] + [None] * 23) * 4),
    ],
)
def test_daily_totals_are_refused(text):
    assert "interval" in refusal(text)


def test_irregular_times_are_refused():
    assert "no regular interval" in refusal(series([1, *[None] * 6, 1, *[None] * 10, 1, 1], 7))


def test_identical_repeats_are_harmless_and_a_value_beats_a_blank():
    assert imports(readings(series([1, "", 3]) + series([1.0, 2, ""]))) == [1, 2, 3] + [None] * 21


def test_conflicting_repeats_name_both_lines():
    message = refusal(series([1, 2, 3]) + "A,2025-01-15T00:00Z,9\n")
    assert message.startswith("Line 5: the reading of 'A' at 2025-01-15T01:00:00+01:00 differs from the one in line 3")


def test_overlapping_readings_are_refused():
    rows = "A,2025-01-15 00:00,2025-01-15 01:00,4\nA,2025-01-15 00:30,2025-01-15 01:00,2\n"
    assert "overlaps" in refusal("customer,start,end,kwh\n" + rows)


def test_customers_are_assembled_alike_in_groups_of_any_size(monkeypatch):
    monkeypatch.setattr(spool, "GROUP_VALUES", 30)
    result = readings(table("customer,start,kwh", "A,{iso},{v}\nB,{iso},1\nC,{iso},-2\nD,{iso},\nE,{iso},3"))
    assert result.days[0].customers == ["A", "B", "C", "E"]
    assert (imports(result), exports(result), exports(result, "C")) == (load(24), [None] * 24, [2] * 24)
    assert (imports(result, "E"), exports(result, "E")) == ([3] * 24, [None] * 24)


@pytest.mark.parametrize("unit", ["K Wh", "kW h", "kW-h", "kW·h", "kWhr", "KW-HRS", "\uff4b\uff37\uff48"])
def test_a_kilowatt_hour_is_known_however_it_is_spaced(unit):
    assert imports(readings(table(f"start,A ({unit})", "{iso},{v}", minutes=15), 15)) == load(96)
