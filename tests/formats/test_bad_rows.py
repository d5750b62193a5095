"""One bad row refuses a file, or with bad_rows=skip is a gap; and rows that are not bad at all."""

import pytest

from tests.formats import test_mscons as mscons
from tests.formats import test_nem12 as nem
from tests.formats import test_sdat as sdat
from tests.formats.files import imports, load, offers, readings, refusal, series, skipped, table, warned
from tests.formats.test_containers import workbook, zipped

CLEAN = series(load(24))
FIFTH = "A,2025-01-15T05:00:00+01:00,0.5"  # line 7
WITH_GAP = [*load(5), None, *load(24)[6:]]


@pytest.mark.parametrize(
    ("row", "lines"),
    [
        (FIFTH.replace("0.5", "see note"), [7]),
        (FIFTH.replace("0.5", "1e9"), [7]),
        (FIFTH.replace("0.5", '"0.5'), [7]),
        (FIFTH.replace("0.5", "0,5"), [7]),
        (FIFTH.replace(",0.5", ""), [7]),
        (FIFTH.replace("T05", "T55"), [7]),
        (FIFTH.replace("2025", "1925"), [7]),
        (FIFTH.replace("05:00", "05:23"), [7]),
        (FIFTH.replace("A", "A/B"), [7]),
        ("A,,0.75", [7]),
        ("power cut", [7]),
        (f"{FIFTH}\n{FIFTH}1", [7, 8]),
    ],
)
def test_a_bad_row_costs_only_its_own_interval(row, lines):
    text = CLEAN.replace(FIFTH, row)
    assert offers(text)["bad_rows"] == ["skip"]
    result = readings(text, bad_rows="skip")
    assert (imports(result), skipped(result), result.skipped_count) == (WITH_GAP, lines, len(lines))


def test_an_odd_cell_does_not_cost_the_other_meters_of_its_row():
    result = readings("start,A,B\n2025-01-15 00:00,1,x\n2025-01-15 01:00,2,3\n", unit="kWh", bad_rows="skip")
    assert (imports(result)[:2], imports(result, "B")[:2]) == ([1, 2], [None, 3])


def test_a_skipped_channel_does_not_leave_the_other_to_pass_for_the_whole():
    columns = table("customer,start,Import peak kWh,Import off-peak kWh", "A,{iso},{v},0")
    rows = table("nmi,start,channel,kwh", "A,{iso},E1,{v}\nA,{iso},E2,0")
    for text in (columns.replace(FIFTH + ",0", FIFTH + ",x"), rows.replace("T05:00:00+01:00,E2", "T5x,E2")):
        assert imports(readings(text, bad_rows="skip")) == WITH_GAP


@pytest.mark.parametrize("lost", [[0], [23], [0, 1], [22, 23], [7, 8, 9]])
@pytest.mark.parametrize("order", ["by time", "by channel", "newest first"])
def test_unreadable_times_are_gaps_wherever_they_stand_in_their_channel(lost, order):
    keys = [(hour, meter, channel) for hour in range(24) for meter in "AB" for channel in ("E1", "E2")]
    keys = {"by time": keys, "by channel": sorted(keys, key=lambda key: key[1:]), "newest first": keys[::-1]}[order]
    text = "nmi,start,channel,kwh\n" + "".join(
        f"{meter},2025-01-15 {hour:02}:00{'?' * (hour in lost and meter + channel == 'AE2')},{channel},1\n"
        for hour, meter, channel in keys
    )
    result = readings(text, bad_rows="skip")
    assert (imports(result), imports(result, "B")) == ([None if hour in lost else 2 for hour in range(24)], [2] * 24)


def two_meters(spoil, channel="E2", header="nmi,start,channel,kwh", row="{meter},{time},{channel},{kwh}", count=False):
    """Write a day of A and B with E1 and another channel. `spoil` replaces cells in A's rows of the other."""
    rows = [
        {"meter": meter, "time": f"2025-01-15 {hour:02}:00", "channel": name, "kwh": 100 + hour if count else 1}
        | (spoil if (meter, name) == ("A", channel) else {})
        for hour in range(24)
        for meter in "AB"
        for name in ("E1", channel)
    ]
    return "\n".join([header, *(row.format(**cells) for cells in rows)])


@pytest.mark.parametrize("count", [False, True], ids=["intervals", "registers"])
@pytest.mark.parametrize("channel", ["E2", "B1"])
@pytest.mark.parametrize(
    "spoil", [{"time": "15th at noon"}, {"time": ""}, {"time": "1925-01-15 00:00"}, {"kwh": "x"}, {"kwh": "1,5"}]
)
def test_a_meter_that_loses_a_whole_channel_is_left_out(spoil, channel, count):
    result = readings(two_meters(spoil, channel, count=count), bad_rows="skip", cumulative=count)
    assert [day.customers for day in result.days] == [["B"]]
    assert imports(result, "B")[0] == (2 if channel == "E2" else 1)
    assert warned(result, "every value of one channel of 'A'")


def test_so_is_one_whose_skipped_rows_name_no_channel_but_are_enough_for_one():
    text = two_meters({"kwh": "1,5"}, header="nmi,start,kwh,channel", row="{meter},{time},{kwh},{channel}")
    assert readings(text, bad_rows="skip").days[0].customers == ["B"]
    once = text.replace("1,5", "1").replace("05:00,1,E2", "05:00,1,5,E2", 1)
    assert imports(readings(once, bad_rows="skip")) == [2] * 5 + [None] + [2] * 18


def test_so_is_one_with_a_channel_of_daily_totals():
    rows = [f"A,2025-01-15 {hour:02}:00,2025-01-15 {hour + 1:02}:00,E1,1" for hour in range(23)]
    text = "\n".join(["nmi,start,end,channel,kwh", *rows, "A,2025-01-15 00:00,2025-01-16 00:00,E2,24"])
    assert "every value of one channel of 'A'" in refusal(text, bad_rows="skip")


def test_a_blank_or_reactive_channel_is_not_lost_with_a_skipped_row():
    text = table("customer,start,Import kWh,Export kWh", "A,{iso},{v},").replace("T05", "T55")
    assert imports(readings(text, bad_rows="skip")) == WITH_GAP
    assert imports(readings(two_meters({"time": "?1"}, "Q1"), bad_rows="skip")) == [1] * 24


@pytest.mark.parametrize("suffix", ["E2", "B1"])
@pytest.mark.parametrize(("minutes", "day"), [(30, "2025-1-15"), (7, "20250115")], ids=["300", "200"])
def test_a_nem12_meter_that_loses_a_whole_channel_is_left_out(suffix, minutes, day):
    lost = nem.channel(suffix, minutes=minutes), nem.day([1] * 48, spelled=day)
    text = nem.nem12(nem.channel(), nem.day([1] * 48), *lost, nem.channel(nmi="B"), nem.day([1] * 48))
    assert readings(text, **nem.BRISBANE, bad_rows="skip").days[0].customers == ["B"]


def test_so_is_an_mscons_or_an_sdat_meter():
    lost = mscons.channel("1-1:1.29.2", 1, 1, qualifier=999)
    edifact = mscons.interchange(mscons.message(mscons.channel("1-1:1.29.1", 1, 1), lost))
    xml = sdat.document(sdat.metering_data(1, 2, 3, 4), sdat.metering_data(5, point="Production", condition=99))
    for text in (edifact, xml):
        assert "every value of one channel of 'A'" in refusal(text, bad_rows="skip")


def test_an_unreadable_date_costs_the_whole_day_of_its_row():
    rows = [f"A,2025-01-{day},{channel}" + ",1" * 24 for day in (15, 16, 17) for channel in ("E1", "E2")]
    text = "\n".join(["nmi,date,channel," + ",".join(map(str, range(1, 25))), *rows]).replace("17,E2", "1x,E2")
    assert [day.day.day for day in readings(text, unit="kWh", bad_rows="skip").days] == [15, 16]


def test_channels_that_take_turns_lose_only_the_skipped_interval():
    rows = [f"A,2025-01-15 {hour:02}:00,{'E1' if 7 <= hour < 22 else 'E2'},{load(24)[hour]}" for hour in range(24)]
    text = "\n".join(["nmi,start,channel,kwh", *rows]).replace("05:00", "5x")
    assert imports(readings(text, bad_rows="skip")) == WITH_GAP


def test_rows_that_overlap_are_all_gaps():
    text = table("customer,start,end,kwh", "A,{s:%F %R},{e:%F %R},{v}") + "A,2025-01-15 05:30,2025-01-15 06:30,9\n"
    result = readings(text, bad_rows="skip")
    assert (imports(result)[4:8], skipped(result)) == ([4.5, None, None, 2.5], [7, 8, 26])


def test_contradictory_counts_keep_the_registers_total():
    text = series([900, 901, 902, 903], header="customer,time,cumulative kWh") + "A,2025-01-15T01:00+01:00,950\n"
    assert imports(readings(text, bad_rows="skip"))[:4] == [1, 1, 1, None]


def test_a_bad_nem12_day_does_not_cost_the_other_meters():
    text = nem.nem12(nem.channel(), nem.day([1] * 48), nem.channel().replace(",A,", ",B,"), nem.day([1] * 47))
    result = readings(text, zone="Australia/Brisbane", bad_rows="skip")
    assert (imports(result), result.days[0].customers, skipped(result)) == ([2] * 24, ["A"], [5])


def test_the_first_hundred_are_listed_and_all_are_counted():
    result = readings(zipped({"a.csv": series([1, "x"] * 150)}), bad_rows="skip")
    assert (skipped(result), result.skipped_count) == (list(range(3, 203, 2)), 150)
    assert result.skipped_rows[0].file == "a.csv"


def test_skipping_answers_no_question_about_the_whole_file():
    assert "date_order" in offers("customer,start,kwh\nA,03/04/2025 01:00,1\n", bad_rows="skip")
    assert "second table" in refusal(CLEAN + table("customer,start,export kwh", "B,{iso},{v}"), bad_rows="skip")
    assert "Line 2" in refusal(series(["x"] * 24), bad_rows="skip", value_column="kwh")


def test_nan_is_a_gap():
    assert imports(readings(CLEAN.replace(FIFTH, FIFTH.replace("0.5", "NaN")))) == WITH_GAP


def test_a_row_of_numbers_alone_is_totals_only_if_they_add_up():
    result = readings(CLEAN + ",,58\n")
    assert (imports(result), warned(result, "Line 26 is taken to be a row of totals")) == (load(24), True)
    assert "Line 26" in refusal(CLEAN + ",,2.5\n")


def test_a_remark_in_an_unnamed_column_is_passed_over():
    rows = [line.split(",") for line in CLEAN.replace(FIFTH, FIFTH + ",checked").splitlines()]
    text = "\n".join(map(",".join, rows))
    for data in (text, text.replace("kwh", "kwh,"), workbook(Data=rows)):
        result = readings(data)
        assert (imports(result), warned(result, "'checked'")) == (load(24), True)


def test_a_status_that_a_decimal_comma_pushed_out_is_no_remark():
    assert "Line 2" in refusal(table("customer,start,kwh,status", "A,{iso},{c},OK"))


@pytest.mark.parametrize("minute", ["23:02", "15:00"])
@pytest.mark.parametrize("options", [{}, {"interval_minutes": 60}])
def test_an_empty_row_at_a_stray_time_costs_nothing(minute, options):
    assert imports(readings(CLEAN + f"A,2025-01-15T05:{minute}+01:00,Null\n", **options)) == load(24)


def test_a_stray_period_does_not_change_the_length_of_the_others():
    result = readings(table("customer,date,period,kwh", "A,{s:%F},{n},{v}") + "A,2025-01-15,48,3\n", bad_rows="skip")
    assert (imports(result), skipped(result)) == (load(24), [26])


def test_skipping_does_not_stretch_the_readings_that_are_left():
    text = series(load(96), 15).replace(":15:00", ":x").replace(":30:00", ":x").replace(":45:00", ":x")
    assert "interval_minutes" in offers(text, bad_rows="skip")
    assert imports(readings(text, 15, bad_rows="skip", interval_minutes=15))[:5] == [0.5, None, None, None, 4.5]


def test_skipping_does_not_stretch_the_readings_of_meters_that_take_turns():
    rows = (f"{meter},2025-01-15T{n // 2:02}:{'x' if n % 2 else '00'}Z,{n % 5}" for n in range(48) for meter in "AB")
    assert "interval_minutes" in offers("\n".join(["meter,start,kwh", *rows]), bad_rows="skip")
