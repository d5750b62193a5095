"""Register readings within one upload. Those across uploads are in tests/services/intake."""

from datetime import date
from itertools import accumulate

import pytest

from app.domain.profiles import Mark
from tests.formats.files import WINTER, exports, imports, load, marks, readings, refusal, series, warned

NEXT = date(2025, 1, 16)


def counted(*rows, header="customer,time,cumulative kWh", **options):
    """Read rows of a time on the 15th and the cells after it."""
    lines = [f"A,2025-01-15T{at}Z,{','.join(map(str, cells))}" for at, *cells in rows]
    return readings("\n".join([header, *lines]), zone="UTC", **options)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([5000, 5001, None, None, 5007, 5008], [1, 2, 2, 2, 1]),
        ([5000, 5001, "", 5005, 5006], [1, 2, 2, 1]),
        ([5000, 5001, 0, 5005, 5006], [1, 2, 2, 1]),
        ([5, 6, 0, 0, 0, 9, 10], [1, 0.75, 0.75, 0.75, 0.75, 1]),
        ([5000, 5001, 5030, 5005, 5006], [1, 2, 2, 1]),
        ([5000, 5001, 12, 13, 5007, 5008], [1, 2, 2, 2, 1]),
        ([5000, 5001, 9000, 9001, 5007, 5008], [1, 2, 2, 2, 1]),
        ([5000, 5001, 5000, 4999, 5000, 5003, 5004], [1, 0.5, 0.5, 0.5, 0.5, 1]),
        ([5000, 5001, 5033, 5035, 5037, 5009, 5010], [1, 2, 2, 2, 2, 1]),
    ],
    ids=[
        "outage",
        "blank",
        "dropout",
        "long dropout",
        "spike",
        "wrong low counts",
        "wrong high counts",
        "backward",
        "raised",
    ],
)
def test_the_total_across_an_outage_or_a_disproved_count_is_kept_and_marked(counts, expected):
    result = readings(series(counts), cumulative=True)
    assert imports(result)[: len(counts)] == [*expected, None]
    spread = [bool(mark & Mark.IMPORT_SPREAD) for mark in marks(result)[: len(expected)]]
    assert spread == [kwh != 1 for kwh in expected]
    assert warned(result, "is spread")


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([5000, 5001, 5003, 5003, 5004], [1, 2, 0, 1]),
        ([99997, 99999, 1, 2, 4], [2, None, 1, 2]),
        ([0, 0, 5000, 5001, 5002], [None, None, 1, 1]),
        ([5000, 5001, 5002, 0, 0], [1, 1, None, None]),
        ([5000, 5001, 0, 1, 3], [1, None, 1, 2]),
        ([5000, 5001, 73000, 73001, 73003], [1, None, 1, 2]),
        ([5000, 5000, 73000, 73000], [0, None, 0]),
        ([5000, 5001, 4990, 4980], [1, None, None]),
    ],
)
def test_a_fall_or_a_jump_that_lasts_is_a_gap(counts, expected):
    result = readings(series(counts), cumulative=True)
    assert imports(result)[: len(counts)] == [*expected, None]
    assert bool(result.warnings) == (None in expected)


@pytest.mark.parametrize("before_the_dip", [0, 12])
def test_a_small_dip_does_not_make_a_jump_before_it_believable(before_the_dip):
    counts = [*range(5000, 5005), *range(5084, 5085 + before_the_dip)]
    counts += [counts[-1] - 0.5, counts[-1] + 2]
    hours = imports(readings(series(counts), cumulative=True))
    assert (hours[4], sum(filter(None, hours))) == (None, 4 + before_the_dip + 2)


def test_a_jump_on_a_day_with_no_other_rise_does_not_vouch_for_another():
    counts = [*range(5000, 5022), 14_000, *[14_000] * 8, *[23_000] * 4]
    result = readings(series(counts), cumulative=True)
    assert (imports(result, day=WINTER)[20:], imports(result, day=NEXT)[5:8]) == ([1, None, 0, 0], [0, None, 0])


@pytest.mark.parametrize(("kw", "kept"), [(15, True), (30, False)])
def test_an_outage_of_days_at_ten_times_the_busy_rate_is_a_jump(kw, kept):
    after = 5010 + kw * 60
    result = readings(series([*range(5000, 5011, 2), *[None] * 59, after, after + 2]), cumulative=True)
    assert (imports(result, day=WINTER)[5], warned(result, "jumps")) == (kw if kept else None, not kept)


def test_rows_left_out_while_idle_are_zeros():
    assert imports(counted(("00:00", 50), ("03:00", 50), ("04:00", 52)))[:5] == [0, 0, 0, 2, None]


def test_a_count_that_froze_and_caught_up_is_no_jump():
    assert sum(imports(readings(series([1, 2, 3, 4, *[4] * 20, 64]), cumulative=True))) == 63


def test_a_stuck_clock_loses_nothing():
    result = counted(("00:00", 10), ("01:00", 11), ("01:00", 12), ("01:00", 14), ("04:00", 17), ("05:00", 18))
    assert imports(result)[:6] == [1, 2, 2, 2, 1, None]
    assert warned(result, "stuck clock")


def test_two_meters_under_one_id_are_neither_a_stuck_clock_nor_an_exchange():
    rows = [(f"0{hour}:00", level + hour, name) for hour in range(6) for level, name in ((10, "M1"), (900, "M2"))]
    with pytest.raises(Exception, match="differs from"):
        counted(*(row[:2] for row in rows))
    by_turns = [(at.replace(":00", ":30") if name == "M2" else at, kwh, name) for at, kwh, name in rows]
    with pytest.raises(Exception, match="another serial"):
        counted(*by_turns, header="customer,time,cumulative kWh,serial")


@pytest.mark.parametrize("opening", [0, 4000, 5003, 90_000])
@pytest.mark.parametrize("header", ["customer,time,cumulative kWh,meter serial", "meter,time,cumulative kWh,Serial No"])
def test_a_closing_and_an_opening_count_leave_no_gap_and_a_bare_change_of_serial_does(opening, header):
    old, new = [("00:00", 5000, 11), ("01:00", 5001, 11)], [("02:00", opening, 22), ("03:00", opening + 3, 22)]
    assert imports(counted(*old, *new, ("02:00", 5003, 11), header=header))[:4] == [1, 2, 3, None]
    assert imports(counted(*old, *new, header=header))[:4] == [1, None, 3, None]


def test_an_exchange_may_take_some_minutes_inside_an_interval():
    rows = [("00:00", 50, "M1"), ("00:20", 51, "M1"), ("00:30", 0, "M2"), ("01:00", 2, "M2")]
    assert imports(counted(*rows, header="customer,time,cumulative kWh,box", serial_column="box"))[:2] == [3, None]


@pytest.mark.parametrize(
    ("at_midnight", "last_hour"), [([24], 1), ([24, 0], 1), ([0], 0)], ids=["closing", "closing and opening", "opening"]
)
def test_a_counter_that_resets_daily_gives_all_that_it_counted(at_midnight, last_hour):
    rows = [f"A,2025-01-{day}T{hour:02}:00Z,{hour}" for day in (15, 16) for hour in range(1, 24)]
    rows += [f"A,2025-01-{day}T00:00Z,{kwh}" for day in (15, 16, 17) for kwh in at_midnight]
    result = readings("\n".join(["customer,time,cumulative kWh", *rows]), zone="UTC")
    assert imports(result, day=NEXT) == [1] * 23 + [last_hour]
    assert warned(result, "daily reset") == (not last_hour)


def test_a_counter_may_reset_at_the_midnight_of_another_zone():
    result = readings(series([hour % 24 + 1 for hour in range(60)], first="2025-01-14T20:00Z"), cumulative=True)
    assert imports(result, day=WINTER) == imports(result, day=NEXT) == [1] * 24


@pytest.mark.parametrize("after", [[120, 121], [5022.5, 5022]], ids=["another meter", "backward"])
def test_a_fall_at_midnight_is_no_reset_unless_the_count_was_the_days_own(after):
    result = readings(series([*range(5000, 5024), *after]), cumulative=True)
    assert imports(result, day=WINTER) == [1] * 23 + [None]


def test_nor_is_the_way_back_from_a_spike_at_midnight():
    result = readings(series([*range(5000, 5023), 14_000, 5024, 5025]), cumulative=True)
    assert imports(result, day=WINTER) == [1] * 24


def test_another_meters_count_after_a_long_outage_is_a_jump():
    result = readings(series([50, 50.5, 51, 51.5, *[None] * 200, 5000, 5000.5, 5001]), cumulative=True)
    assert imports(result, day=WINTER) == [0.5] * 3 + [None] * 21


def test_tariff_registers_are_summed_and_export_is_apart():
    header = "customer,time,1.8.1 kWh,1.8.2 kWh,2.8.0 kWh"
    rows = [("00:00", 10, 50, 7), ("01:00", 11, 0, 7), ("02:00", 11, 54, 9)]
    result = counted(*rows, header=header, cumulative=True)
    assert (imports(result)[:3], exports(result)[:3]) == ([3, 2, None], [0, 2, None])


def test_a_lone_count_is_kept_and_gives_no_day():
    result = counted(("00:00", 50))
    assert (result.days, result.counts.energy.tolist()) == ([], [50_000_000])


def test_a_register_read_at_odd_times_is_shared_by_time():
    rows = "".join(
        f"A,{kwh},2025-01-15T{at}Z\n" for at, kwh in [("00:00", 10), ("00:40", 14), ("01:20", 22), ("02:00", 23)]
    )
    result = readings("entity_id,state,last_changed\n" + rows, zone="UTC", unit="kWh", cumulative=True)
    assert imports(result)[:3] == [8, 5, None]


def test_a_register_is_known_by_its_heading():
    assert imports(readings(series([7, 8, 10], header="customer,time,Zählerstand [kWh]")))[:3] == [1, 2, None]


def test_values_that_count_up_are_not_billed_as_intervals_without_the_option():
    text = series(accumulate([5000, *load(23)]))
    assert "cumulative=true" in refusal(text)
    assert imports(readings(text, cumulative=False))[:2] == [5000, 5000.5]


def test_interval_readings_are_not_taken_for_a_register():
    assert "cumulative=false" in refusal(series([1, 2] * 12), cumulative=True)


def test_a_register_read_once_a_day_is_refused():
    assert "interval" in refusal(series([5000, 5012, 5024], 1440), cumulative=True)


@pytest.mark.parametrize(
    "counts",
    [
        [(99_997 + hour / 2) % 100_000 for hour in range(24)],
        [5000, 5000.5, 5001, *(hour / 2 for hour in range(21))],
        [0 if hour % 8 == 7 else 5000 + hour for hour in range(24)],
        [5000 + hour // 8 / 10 for hour in range(24)],
    ],
    ids=["rollover", "new meter", "dropouts", "empty house"],
)
def test_nor_is_a_register_with_faults_or_one_that_barely_moves(counts):
    assert "cumulative=true" in refusal(series(counts))


@pytest.mark.parametrize("kwh", [[500] * 24, [0] * 8 + [500] * 9 + [0] * 7, [500, 501, 502, 501] * 6])
def test_a_steady_plant_is_not_taken_for_a_register(kwh):
    assert imports(readings(series(kwh))) == kwh


@pytest.mark.parametrize(
    "counts",
    [list(accumulate(kwh / 10 for kwh in load(24))), [12.1, 12.4, 12.5, 13], [5123.4] * 24, [20, 21, 0, 22, 23, 25]],
    ids=["small", "short", "idle", "broken by a zero"],
)
def test_nor_is_a_small_a_short_or_an_idle_one(counts):
    assert "cumulative=true" in refusal(series(counts))
