import pytest

from app.domain.profiles import Mark
from tests.formats.files import exports, imports, load, marks, readings, refusal, warned

MIDNIGHT = 1736895600  # 15 January 2025 in Berlin


def entry(href, body, *related):
    links = "".join(f'<link rel="related" href="{address}"/>' for address in related)
    return f'<entry><link rel="self" href="{href}"/>{links}<content>{body}</content></entry>\n'


def point(name, kind=0):
    body = f"<e:UsagePoint><e:ServiceCategory><e:kind>{kind}</e:kind></e:ServiceCategory></e:UsagePoint>"
    return entry(f"/UsagePoint/{name}", body, f"/UsagePoint/{name}/MeterReading")


def meter_reading(name, number, values, seconds=3600, extra="", **fields):
    href = f"/UsagePoint/{name}/MeterReading/{number}"
    fields = {"uom": 72, "powerOfTenMultiplier": 3, "flowDirection": 1} | fields
    reading_type = "".join(f"<e:{key}>{value}</e:{key}>" for key, value in fields.items())
    block = "".join(
        f"<e:IntervalReading>{extra}<e:timePeriod><e:duration>{seconds}</e:duration>"
        f"<e:start>{MIDNIGHT + index * seconds}</e:start></e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
        for index, value in enumerate(values)
    )
    return (
        entry(f"{href}/IntervalBlock/1", f"<e:IntervalBlock>{block}</e:IntervalBlock>")
        + entry(href, "<e:MeterReading/>", f"{href}/IntervalBlock", f"/ReadingType/{name}{number}")
        + entry(f"/ReadingType/{name}{number}", f"<e:ReadingType>{reading_type}</e:ReadingType>")
    )


def feed(*entries):
    return f'<?xml version="1.0"?>\n<feed xmlns:e="http://naesb.org/espi">{"".join(entries)}</feed>'


def test_each_usage_point_has_its_own_multiplier_and_flows():
    text = feed(
        meter_reading("B", 1, [2_000_000] * 24, powerOfTenMultiplier=-3),
        meter_reading("A", 1, load(24)),
        meter_reading("A", 2, [250] * 24, powerOfTenMultiplier=0, flowDirection=19),
        point("A"),
        point("B"),
    )
    result = readings(text)
    assert (imports(result), exports(result), imports(result, "B")) == (load(24), [0.25] * 24, [2] * 24)


def test_gas_daily_totals_and_demand_are_skipped_beside_interval_energy():
    text = feed(
        *(point("A"), meter_reading("A", 1, load(24)), meter_reading("A", 2, [58], 86400)),
        *(meter_reading("A", 3, [7] * 24, uom=38), point("G", kind=1), meter_reading("G", 1, [9] * 24, uom=169)),
    )
    result = readings(text, customer="Z")
    assert (result.days[0].customers, imports(result, "Z")) == (["Z"], load(24))
    assert warned(result, "not electric")


def test_a_net_flow_is_signed():
    result = readings(feed(point("A"), meter_reading("A", 1, [1, -2], flowDirection=4)))
    assert (imports(result)[:2], exports(result)[1]) == ([1, 0], 2)


@pytest.mark.parametrize(
    ("quality", "default", "estimated"),
    [(8, 0, True), (13, 0, True), (15, 0, True), (99, 0, True), ("", 8, True), (17, 8, False), ("", 14, False)],
)
def test_a_readings_own_quality_outranks_the_default(quality, default, estimated):
    extra = f"<e:ReadingQuality><e:quality>{quality}</e:quality></e:ReadingQuality>"
    result = readings(feed(point("A"), meter_reading("A", 1, [1], extra=extra, defaultQuality=default)))
    assert marks(result)[0] == Mark.IMPORT_ESTIMATED * estimated
    assert warned(result, "unknown quality") == (quality == 99)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (feed(point("A"), meter_reading("A", 1, [58, 58], 86400)), "interval of an hour or less"),
        (feed(point("A"), point("B"), meter_reading("C", 1, [1])), "UsagePoint"),
        (feed(point("A"), meter_reading("A", 1, [1]))[:-30], "cut short"),
        ('<!DOCTYPE feed [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><feed>&b;</feed>', "entities are never expanded"),
    ],
    ids=["daily", "unlinked", "cut", "entities"],
)
def test_a_feed_that_cannot_be_priced_or_trusted_is_refused(text, words):
    assert words in refusal(text)


def test_a_net_register_falls_during_export():
    counts = meter_reading("A", 1, [900, 902, 899, 899.5], flowDirection=4, accumulationBehaviour=1)
    result = readings(feed(point("A"), counts))
    assert (imports(result)[:5], exports(result)[2]) == ([None, 2, 0, 0.5, None], 3)


def test_a_less_direct_series_is_read_where_it_alone_has_readings():
    power, totals = meter_reading("A", 2, [9, 9, 3], uom=38), meter_reading("A", 3, [50, 50], seconds=86400)
    result = readings(feed(point("A"), meter_reading("A", 1, [1, 2]), power, totals))
    assert (imports(result)[:4], warned(result, "from 2025-01-16T00:00")) == ([1, 2, 3, None], True)


def test_readings_with_no_reading_type_need_a_unit():
    text = feed(meter_reading("A", 1, [1, 2]).splitlines()[0])
    assert "unit" in refusal(text, customer="A")
    assert imports(readings(text, customer="A", unit="kWh"))[:3] == [1, 2, None]


@pytest.mark.parametrize("counts", [[99_997, 99_999, 1, 2], [3, 1, 99_999, 99_998]], ids=["over", "under"])
def test_a_net_register_that_rolls_leaves_a_gap(counts):
    result = readings(feed(point("A"), meter_reading("A", 1, counts, flowDirection=4, accumulationBehaviour=1)))
    assert (imports(result) if counts[0] < counts[1] else exports(result))[1:4:2] == [2, 1]
    assert (imports(result)[2], exports(result)[2], warned(result, "rolls over")) == (None, None, True)


@pytest.mark.parametrize("behaviour", [13, 14])
def test_latching_and_bounded_quantities_are_registers(behaviour):
    result = readings(feed(point("A"), meter_reading("A", 1, [900, 902], accumulationBehaviour=behaviour)))
    assert imports(result)[:2] == [None, 2]


def test_a_behaviour_that_is_neither_is_reported():
    assert warned(readings(feed(point("A"), meter_reading("A", 1, [1], accumulationBehaviour=12))), "cumulative=true")


@pytest.mark.parametrize(
    "fields", [{"flowDirection": 20}, {"dataQualifier": 16}, {"uom": 38, "accumulationBehaviour": 3}], ids=str
)
def test_totals_of_both_directions_and_peaks_are_not_usage(fields):
    assert "no interval readings" in refusal(feed(point("A"), meter_reading("A", 1, [1], **fields)))


def test_the_option_gives_a_direction_that_the_feed_leaves_open():
    text = feed(point("A"), meter_reading("A", 1, [1], flowDirection=0, commodity=26))
    assert (imports(readings(text))[0], exports(readings(text, flow="export"))[0]) == (1, 1)
