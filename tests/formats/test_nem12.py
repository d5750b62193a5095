from datetime import date

import pytest

from app.domain.profiles import Mark
from tests.formats.files import WINTER, exports, imports, load, marks, readings, refusal, warned

BRISBANE = {"zone": "Australia/Brisbane", "minutes": 30}
HEAD = "100,NEM12,202501170000,MDP,RETAIL"


def channel(suffix="E1", unit="kWh", minutes=30, nmi="A"):
    return f"200,{nmi},E1E2B1Q1,1,{suffix},N1,M1,{unit},{minutes},"


def day(values, quality="A", spelled="20250115"):
    return f"300,{spelled},{','.join(map(str, values))},{quality},,,20250116000000,"


def nem12(*records):
    return "\n".join([HEAD, *records, "900"])


def test_e_channels_are_summed_b_is_export_and_reactive_is_ignored():
    text = nem12(
        *(channel(), day(load(48)), channel("E2", "WH", 15), day([500] * 96)),
        *(
            channel("B1"),
            day([2] * 48),
            channel("Q1", "kvarh"),
            day([9] * 48),
            channel(nmi="B").replace("E2", ""),
            day([3] * 48),
        ),
    )
    result = readings(text, **BRISBANE)
    assert imports(result) == [value + 1 for value in load(48)]
    assert (exports(result), imports(result, "B"), result.warnings) == ([2] * 48, [3] * 48, [])


def test_400_records_flag_estimates_and_nulls():
    text = nem12(channel(), day([1] * 48, "V"), "400,1,1,S14,1,", "400,2,2,N,,", "400,3,48,A,,")
    result = readings(text, **BRISBANE)
    assert (imports(result)[:3], marks(result)[:3]) == ([1, None, 1], [Mark.IMPORT_ESTIMATED, 0, 0])


def test_a_null_in_one_channel_makes_the_sum_a_gap():
    text = nem12(channel(), day([1] * 48), channel("E2"), day([0] * 48, "V"), "400,1,1,N,,", "400,2,48,A,,")
    assert imports(readings(text, **BRISBANE))[:2] == [None, 1]


def test_times_are_utc_plus_ten_in_summer_too():
    result = readings(nem12(channel(), day(load(48))), zone="Australia/Sydney", minutes=30)
    assert imports(result, day=WINTER) == [None, None, *load(46)]
    assert imports(result, day=date(2025, 1, 16))[:3] == [*load(48)[46:], None]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_the_100_and_900_records_may_be_missing(separator):
    result = readings(f"{channel()}\n{day(load(48))},,,".replace(",", separator), **BRISBANE)
    assert imports(result) == load(48)
    assert warned(result, "900")


@pytest.mark.parametrize(
    ("records", "words"),
    [
        ([channel(), day([1] * 96)], "Line 3: the 300 record has 96 values, but 30-minute intervals make 48"),
        ([channel(), day([1] * 47)], "has 47 values"),
        ([channel(), "300,20250115,1,2"], "no quality flag"),
        ([channel(), day([1] * 48, "V"), "400,1,96,A,,"], "Line 4"),
        ([channel(), day(["x", *[1] * 47])], "Line 3: 'x'"),
        ([channel(), day([1] * 48, spelled="20251315")], "not a date"),
        ([channel(), day([1] * 48), day([2] * 48)], "differs"),
        ([day([1] * 48)], "needs a 200 record"),
        ([channel(minutes=0)], "interval length"),
        ([channel("Q1", "kvarh"), day([1] * 48)], "no import"),
        (["100,NEM13"], "NEM13"),
    ],
)
def test_a_broken_record_is_refused(records, words):
    assert words in refusal(nem12(*records), **BRISBANE)


def test_a_comma_left_by_a_spreadsheet_is_a_decimal_mark():
    text = nem12(channel(), day(["1.234"] * 48)).replace(",", ";").replace("1.234", "1,234")
    assert imports(readings(text, **BRISBANE)) == [1.234] * 48


def test_a_meter_that_comes_without_one_of_the_channels_in_its_sum_is_reported():
    both = [channel(), day(load(48)), channel("E2"), day(load(48))]
    part, whole = readings(nem12(*both[2:]), **BRISBANE), readings(nem12(*both), **BRISBANE)
    assert imports(part) == load(48)
    assert warned(part, "also has the channel E1,")
    assert (imports(whole), whole.warnings) == ([2 * value for value in load(48)], [])


def test_a_channel_that_is_listed_and_sent_but_absent_for_a_day_makes_that_day_a_gap():
    text = nem12(channel(), day([1] * 48), day([1] * 48, spelled="20250116"), channel("E2"), day([2] * 48))
    assert imports(readings(text, **BRISBANE)) == [3] * 48


@pytest.mark.parametrize("listed", [("E1", "E2"), ("E1E2", "E1E2")])
def test_at_a_meter_exchange_one_channel_is_null_while_the_other_reads(listed):
    old = [channel().replace("E1E2B1Q1", listed[0]), day([1] * 48, "V"), "400,1,24,A,,", "400,25,48,N,,"]
    new = [channel("E2").replace("E1E2B1Q1", listed[1]), day([3] * 48, "V"), "400,1,24,N,,", "400,25,48,A,,"]
    assert imports(readings(nem12(*old, *new), **BRISBANE)) == [1] * 24 + [3] * 24


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("minutes", [30, 15])
def test_of_two_versions_in_one_upload_the_later_stands(way, minutes):
    older = [channel(minutes=minutes), day([5] * (1440 // minutes))]
    later = [channel(), day([2] * 48).replace("20250116000000", "20250120000000")]
    result = readings(nem12(*(record for version in [older, later][::way] for record in version)), **BRISBANE)
    assert imports(result) == [2] * 48
    assert warned(result, "passed over")
