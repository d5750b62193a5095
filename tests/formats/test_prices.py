import json
from datetime import UTC, date
from fractions import Fraction

import pytest

from app.domain.errors import InvalidInput
from app.domain.prices import price_factor
from tests.formats.files import AUTUMN, SPRING, WINTER, load, per_kwh, prices, refusal, spans, table, warned

HEADER = "start,price [EUR/kWh]"


def per_mwh(values):
    return [value / 1000 for value in values]


def a44(*series):
    return f'<Publication_MarketDocument xmlns="urn:x"><type>A44</type>{"".join(series)}</Publication_MarketDocument>'


def time_series(points, minutes=60, curve="A03", area="DE", extra=""):
    listed = "".join(
        f"<Point><position>{position}</position><price.amount>{amount}</price.amount></Point>"
        for position, amount in points.items()
    )
    return (
        f"<TimeSeries><in_Domain.mRID>{area}</in_Domain.mRID><currency_Unit.name>EUR</currency_Unit.name>{extra}"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>{curve}</curveType><Period><timeInterval>"
        "<start>2025-01-14T23:00Z</start><end>2025-01-15T23:00Z</end></timeInterval>"
        f"<resolution>PT{minutes}M</resolution>{listed}</Period></TimeSeries>"
    )


def records(make, **day):
    return [make(start.astimezone(UTC), end.astimezone(UTC), value) for start, end, value in spans(**day)]


@pytest.mark.parametrize(
    ("unit", "currency", "parts"),
    [("€/MWh", "EUR", 1000), ("Eur / MWh", "EUR", 1000), ("ct/kWh", "EUR", 100), ("c/kWh", "AUD", 100),
     ("p/kWh", "GBP", 100), ("GBp/kWh", "GBP", 100), ("GBP per kWh", "GBP", 1), ("öre/kWh", "SEK", 100),
     ("$/MWh", "USD", 1000)],
)  # fmt: skip
def test_money_may_be_a_code_a_symbol_or_a_hundredth(unit, currency, parts):
    assert price_factor(unit, currency) == Fraction(1, parts)
    result = prices(table(f"start,price ({unit})", "{iso},2"), currency=currency)
    assert per_kwh(result) == [2 / parts] * 24


@pytest.mark.parametrize("unit", ["p/kWh", "£/MWh", "$/kWh", "USD/kWh"])
def test_other_money_than_the_grid_s_is_refused(unit):
    with pytest.raises(InvalidInput, match="the grid bills in EUR"):
        price_factor(unit, "EUR")


def test_finer_prices_are_averaged_and_coarser_ones_repeated():
    assert per_kwh(prices(table(HEADER, "{iso},{v}", minutes=15)))[:2] == [2, 2.25]
    assert per_kwh(prices(table(HEADER, "{iso},-{v}"), minutes=30))[:4] == [-0.5, -0.5, -1.5, -1.5]


def test_a_price_may_hold_for_days_if_its_end_is_given():
    result = prices("from,to,EUR/kWh\n2025-01-14,2025-01-17,0.3\n")
    assert (len(result.days), per_kwh(result)) == (3, [0.3] * 24)


def test_a_partly_covered_day_is_set_apart_with_a_warning():
    result = prices(table(HEADER, "{iso},{v}") + "2025-01-16T00:00+01:00,1\n")
    assert (list(result.days), per_kwh(result)) == ([WINTER], load(24))
    assert warned(result, "2025-01-16 only in part: 23 of its 24")
    assert [price is None for price in result.parts[date(2025, 1, 16)]] == [False] + [True] * 23


@pytest.mark.parametrize("day", [SPRING, WINTER, AUTUMN])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"',
         '"{s:%d.%m.%Y %R} - {e:%d.%m.%Y %R}","{v}","EUR"'),
        ('"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
         '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"',
         '"{s:%d/%m/%Y %T (%Z)} - {e:%d/%m/%Y %T (%Z)}","BZN|DE-LU","Sequence 2","7","",""\n'
         '"{s:%d/%m/%Y %T (%Z)} - {e:%d/%m/%Y %T (%Z)}","BZN|DE-LU","Sequence 1","{v}","",""'),
        ("Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh] Originalauflösungen;Belgien [€/MWh]",
         "{s:%d.%m.%Y};{s:%R};{e:%R};{c};-"),
        ("time,price,unit", "{iso},{v},EUR/MWh"),
        ("Prices in EUR/MWh\ntime,DE-LU", "{iso},{v}"),
        ("time,SEK_per_MWh,EUR_per_MWh,EXR", "{iso},70,{v},11.5"),
    ],
)  # fmt: skip
def test_price_tables_are_read_through_clock_changes(day, header, row):
    expected = per_mwh(value for _, _, value in spans(day))
    assert per_kwh(prices(table(header, row, day=day)), day) == expected


def test_aemo_prices_are_stamped_at_the_end_in_market_time():
    days = [WINTER, date(2025, 1, 14)]
    text = "".join(
        table("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", 'NSW1,"{e:%Y/%m/%d %T}",6920.9,{v},TRADE', day=day)
        for day in days
    )
    assert per_kwh(prices(text, zone="Australia/Sydney", currency="AUD")) == per_mwh([3.5, *load(23)])


def test_awattar_json():
    data = records(
        lambda start, end, value: {
            "start_timestamp": int(start.timestamp() * 1000),
            "end_timestamp": int(end.timestamp() * 1000),
            "marketprice": value,
            "unit": "Eur/MWh",
        }
    )
    assert per_kwh(prices(json.dumps({"object": "list", "data": data}))) == per_mwh(load(24))


def test_nord_pool_json_needs_an_area_only_if_it_has_several():
    def document(**others):
        entries = records(
            lambda start, end, value: {
                "deliveryStart": start.isoformat(),
                "deliveryEnd": end.isoformat(),
                "entryPerArea": {"SE3": value, **others},
            }
        )
        block = {"blockName": "Peak", "deliveryStart": "2025-01-15T07:00Z", "averagePricePerArea": {"SE3": {"max": 9}}}
        return json.dumps({"multiAreaEntries": entries, "blockPriceAggregates": [block], "currency": "EUR"})

    assert per_kwh(prices(document())) == per_mwh(load(24))
    assert "value_column" in refusal(document(SE4=7), prices)
    assert per_kwh(prices(document(SE4=7), value_column="SE4")) == [0.007] * 24
    assert per_kwh(prices(document(SE4=7), series="SE4")) == [0.007] * 24
    assert "in EUR" in refusal(document(), prices, currency="SEK")


def test_octopus_json_is_in_pence_with_vat_unless_told():
    results = records(
        lambda start, end, _: {
            "value_exc_vat": 20,
            "value_inc_vat": 21,
            "valid_from": start.isoformat(),
            "valid_to": end.isoformat(),
            "payment_method": None,
        }
    )
    text = json.dumps({"count": 24, "next": None, "results": results[::-1]})
    assert per_kwh(prices(text, currency="GBP")) == [0.21] * 24
    assert per_kwh(prices(text, currency="GBP", value_column="value_exc_vat")) == [0.2] * 24


def test_json_may_hold_a_list_for_each_column():
    seconds = [int(start.timestamp()) for start, _, _ in spans()]
    text = json.dumps({"unix_seconds": seconds, "price": load(24), "unit": "EUR / MWh"})
    assert per_kwh(prices(text)) == per_mwh(load(24))


def test_an_omitted_a03_point_repeats_the_one_before():
    assert per_kwh(prices(a44(time_series({1: 10, 3: -20, 23: 30})))) == [0.01] * 2 + [-0.02] * 20 + [0.03] * 2


def test_an_omitted_a01_point_is_a_hole():
    assert prices(a44(time_series({1: 10, 3: 20}, curve="A01"))).parts[WINTER][:4] == (10**6, None, 2 * 10**6, None)


def test_of_several_resolutions_the_grid_s_own_is_taken():
    text = a44(time_series({1: 10, 2: 10}), time_series({1: 20, 2: 20}, minutes=15))
    assert (per_kwh(prices(text))[0], per_kwh(prices(text, minutes=15))[0]) == (0.01, 0.02)
    assert warned(prices(text), "several price series")
    assert per_kwh(prices(text, series="PT15M"))[0] == 0.02


def test_of_several_auctions_the_first_is_taken():
    tag = "classificationSequence_AttributeInstanceComponent.position"
    text = a44(*(time_series({1: 10 * number}, extra=f"<{tag}>{number}</{tag}>") for number in (2, 1)))
    assert (per_kwh(prices(text))[0], per_kwh(prices(text, series="sequence 2"))[0]) == (0.01, 0.02)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (a44(time_series({1: 10}), time_series({1: 20}, area="FR")), "Pass series"),
        (a44(time_series({1: 10}), time_series({1: 20})), "differs"),
        (a44(time_series({25: 10})), "position 25"),
        (a44(time_series({1: "inf"})), "'inf'"),
        (a44().replace("A44", "A65"), "A65"),
        (table("start,price", "{iso},{v}"), "Pass unit"),
        (table(HEADER, "{iso},1e9"), "beyond the limit"),
        (table("start,region,price [EUR/kWh]", "{iso},N,1\n{iso},S,2"), "Pass series"),
        (table("customer,start,kwh", "A,{iso},{v}"), "send it as readings"),
        ('{"data": []}', "no list"),
        ('{"data": [{"start": ', "cut short"),
    ],
    ids=lambda value: value[:16],
)
def test_doubtful_prices_are_refused(text, words):
    assert words in refusal(text, prices)


@pytest.mark.parametrize("other", ["feed-in tariff (EUR/kWh)", "Grid fee (ct/kWh)", "exchange rate"])
def test_a_fee_or_a_feed_in_tariff_is_not_taken_for_the_price(other):
    assert per_kwh(prices(table(f"start,{other},price", "{iso},7,{v}"), unit="EUR/kWh")) == load(24)


def test_an_unknown_column_with_a_unit_does_not_beat_one_called_price():
    assert "value_column" in refusal(table("start,Umlage (ct/kWh),Preis", "{iso},7,{v}"), prices)


def test_any_column_that_tells_rows_of_one_time_apart_names_the_series():
    text = table("start,Name,LBMP (€/MWHr)", "{iso},EAST,{v}\n{iso},WEST,7")
    assert "'EAST', 'WEST'" in refusal(text, prices)
    assert per_kwh(prices(text, series="east")) == per_mwh(load(24))
    assert "Leave series out" in refusal(table(HEADER, "{iso},{v}"), prices, series="east")


def test_json_may_hold_pairs_of_time_and_price_under_each_area():
    areas = {"ee": records(lambda start, _, value: [start.timestamp(), value]), "fi": [[1736895600, 7]]}
    assert per_kwh(prices(json.dumps(areas), unit="EUR/kWh", series="ee")) == load(24)


def test_a_sign_of_money_must_be_that_of_the_unit():
    assert per_kwh(prices(table(HEADER, "{iso},€{v}"))) == load(24)
    assert "Line 2" in refusal(table(HEADER, "{iso},£{v}"), prices)
    assert "bills in EUR" in refusal(table("start,Price (£)", "{iso},{v}"), prices, unit="EUR/kWh")


def test_a_column_of_zones_follows_the_clock_change():
    text = table("Datum;von;Zeitzone;bis;Preis in EUR/kWh", "{s:%d.%m.%Y;%R;%Z};{e:%R};{c}", day=AUTUMN)
    assert per_kwh(prices(text), AUTUMN) == load(25)


SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


@pytest.mark.parametrize(
    ("text", "series"),
    [
        (a44(time_series({1: 10}, extra=f"<{SEQUENCE}>2</{SEQUENCE}>")), "sequence 2"),
        (
            a44(time_series({1: 10}, extra="<contract_MarketAgreement.type>A07</contract_MarketAgreement.type>")),
            "intraday",
        ),
        (table("Intraday auction\nstart,area,price [EUR/MWh]", "{iso},DE,10"), "intraday"),
        (table("start,area,market,price [EUR/MWh]", "{iso},DE,IDA1,10"), "intraday"),
    ],
    ids=["sequence", "contract", "title", "label"],
)
def test_another_auction_is_taken_only_if_series_asks_for_it(text, series):
    assert ["not the main" in refusal(text, prices, **options) for options in ({}, {"series": "DE"})] == [True, True]
    assert per_kwh(prices(text, series=series)) == [0.01] * 24


def test_the_main_auction_outranks_another_at_the_grids_resolution():
    text = a44(time_series({1: 10}), time_series({1: 20}, minutes=15, extra=f"<{SEQUENCE}>2</{SEQUENCE}>"))
    result = prices(text, 15)
    assert (per_kwh(result), warned(result, "sequence 2")) == ([0.01] * 96, True)


def test_a_column_of_export_prices_is_a_series_of_its_own():
    result = prices(table("start,import price [EUR/kWh],export price [ct/kWh]", "{iso},{v},8"))
    assert (per_kwh(result), result.export_days[WINTER].tolist()) == (load(24), [8_000_000] * 24)
    assert prices(table(HEADER, "{iso},{v}")).export_days == {}


def test_a_rate_with_no_end_holds_until_the_next_or_until_the_day_that_is_named():
    text = "from,to,price [EUR/kWh]\n2025-01-16 00:00,,2\n2025-01-14 00:00,,1\n"
    result = prices(text, open_until="2025-01-17")
    assert {day.day: per_kwh(result, day)[23] for day in result.days} == {14: 1, 15: 1, 16: 2, 17: 2}
    assert max(prices(text).days) == date(2025, 2, 16)


def test_a_blank_end_among_hourly_prices_is_no_open_end():
    text = table("from,to,price [EUR/kWh]", "{s:%F %R},{e:%F %R},{v}").replace("2025-01-16 00:00", "")
    assert list(prices(text).days) == [WINTER]


def test_a_further_price_within_a_step_counts_for_its_seconds():
    result = prices(table(HEADER, "{iso},1") + "2025-01-15T05:58:30+01:00,41\n")
    assert per_kwh(result)[4:7] == [1, 2, 1]


@pytest.mark.parametrize(
    ("around", "words"),
    [
        ({"next": "page-2"}, "further pages"),
        ({"areaStates": [{"state": "Preliminary"}]}, "'Preliminary'"),
        ({"tomorrow": [{"start": "2025-01-16", "cost": 1}] * 20}, "'tomorrow'"),
    ],
)
def test_what_a_json_document_leaves_out_is_said(around, words):
    rows = records(lambda start, _, value: {"start": start.isoformat(), "price": value})
    assert prices(json.dumps({"next": None, "data": rows}), unit="EUR/kWh").warnings == []
    assert warned(prices(json.dumps(around | {"data": rows}), unit="EUR/kWh"), words)
