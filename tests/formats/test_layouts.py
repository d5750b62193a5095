"""Synthetic tables in the shapes that portals and spreadsheets give."""

import pytest

from app.domain.profiles import Mark
from tests.formats.files import (
    AUTUMN,
    SPRING,
    WINTER,
    exports,
    imports,
    load,
    marks,
    readings,
    refusal,
    series,
    table,
    warned,
)

HOURS = [f"{hour:02}:00" for hour in range(24)]
RANGES = [f"{hour:02}:00-{(hour + 1) % 24:02}:00" for hour in range(24)]
DAY = ",".join(map(str, load(24)))


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("kwh,start,customer", "{v},{iso},A", {}),
        (",customer,start,kwh", "{n},A,{iso},{v}", {}),
        ("id,meter_id,timestamp,energy_kwh,cost,temperature", "{n},A,{iso},{v},0.3,12.5", {}),
        ("customer,start,kwh,", "A,{iso},{v},", {}),
        ("customer,start,kwh", "A,{iso},{v},", {}),
        ("sep=;\ncustomer;start;kwh", "A;{iso};{c}", {}),
        ("customer|start|kwh", "A|{iso}|{v}", {}),
        ('"customer", "start", "kwh"', '"A", "{iso}", "{c}"', {}),
        ("customer,start,energy\n,,kWh", "A,{iso},{v}", {}),
        ("Meter,,Figures\ncustomer,start,kwh", "A,{iso},{v}", {}),
        ("customer,start,usage", "A,{iso},{v} kWh", {}),
        ("customer,start,note,kwh", 'A,{iso},"one, and\ntwo",{v}', {}),
        ("Consumption (kwh), Estimated Cost Inc. Tax (p), Start, End",
         "{v}, 12.1, {iso}, {e:%FT%T%z}", {"customer": "A"}),
        ("LCLid,stdorToU,DateTime,KWH/hh (per half hour) ", "A,Std,{s:%F %T}.0000000, {v} ", {}),
        ("Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;Määrä;Laatu",
         "A;8716867000030;PT1H;kWh;BN01;{iso};{c};OK", {}),
        ("Målepunkt id;Fra dato;Til dato;Mængde;Måleenhed;Kvalitet;Type",
         "A;{s:%d-%m-%Y %T};{e:%d-%m-%Y %T};{c};KWH;Målt;Tidsserie", {}),
        ("Fra;Til;KWH 60 Forbruk;Kvalitet", "{s:%d.%m.%Y %R};{e:%d.%m.%Y %R};{c};Avlest", {"customer": "A"}),
        ("CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion", "A;{s:%d/%m/%Y};{n};{c};R", {}),
        ("cups;fecha;hora;consumo_kWh;metodoObtencion", "A;{s:%Y/%m/%d};{n:02}:00;{c};Real", {}),
        ("Datum;Zeit von;Zeit bis;AT0010000000000000001000000000001 - Verbrauch [kWh];;",
         "{s:%d.%m.%Y};{s:%T};{e:%T};{c};;", {"customer": "A"}),
        ("Messzeitpunkt;Gemessener Verbrauch (kWh);Ersatzwert;",
         "{e:%d.%m.%Y %R};{c};;", {"customer": "A", "stamp": "end"}),
        ("Ende Ablesezeitraum;Messintervall;Abrechnungsmaßeinheit;Verbrauch [kWh]",
         "{e:%FT%R%z};H;KWH;{c}", {"customer": "A"}),
        ("Identifiant PRM;Date de début;Date de fin;Grandeur physique;Grandeur métier;Unité;Horodate;Valeur;Pas",
         "A;2025-01-15 00:00:00;2025-01-16 00:00:00;PA;CONS;kW;{e:%F %T};{v};PT60M", {"stamp": "end"}),
        ("Meter,Date,Start Time,Duration,Consumption (kWh)", "A,{s:%m/%d/%Y},{s:%I:%M %p},60,{v}", {}),
        ("meter,Energy consumption time period,Usage(Real energy in kilowatt-hours),Reading quality",
         "A,{s:%F %T}\xa0to {e:%F %T},{v},", {}),
        ("customer,Settlement Date,Settlement Period,kWh", "A,{s:%F},{n},{v}", {}),
        ("customer,date,hour,kwh", "A,{s:%F},{n}.0,{v}", {}),
        ("customer,date,time,kwh", "A,{s:%Y%m%d},{s:%H%M},{v}", {}),
        ("customer,date,time,kwh", "A,{s:%F} 00:00:00,{s:%H}-{e:%H},{v}", {}),
        ("customer,start_local,start_utc,kwh", "A,{s:%F} 00:00,{iso},{v}", {}),
        ("customer,created_at,start,kwh", "A,{e:%F %T},{iso},{v}", {}),
        ("customer,start,kwh,kw,kvarh", "A,{iso},{v},99.5,7.5", {}),
        ("customer,start,kwh,meter index (kWh)", "A,{iso},{v},50{n:02}", {}),
        ("who,when,how much", "A,{iso},{v}", {"customer_column": "who", "unit": "kWh"}),
        ("customer,start,a,b", "A,{iso},1.5,{v}", {"value_column": "4", "unit": "kWh"}),
        ("", "A,{iso},{v}", {"unit": "kWh"}),
        ("start,A [kWh]", "{iso},{v}", {}),
    ],
)  # fmt: skip
def test_one_day_reads_the_same_in_each_shape(header, row, options):
    result = readings(table(header, row), **options)
    assert [(profiles.day, profiles.customers) for profiles in result.days] == [(WINTER, ["A"])]
    assert imports(result) == load(24)
    assert exports(result) == [None] * 24


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("customer,start,import_kwh,export_kwh,net_kwh", "A,{iso},{v},0.25,9.5"),
        ("customer,start,Delivered (kWh),Received (kWh)", "A,{iso},{v},0.25"),
        ("customer,start,Import (kWh),Export (kWh)", "A,{iso},{v},-0.25"),
        ("Zählpunkt;Beginn;Netzbezug [kWh];Eigenverbrauch [kWh];Einspeisung [kWh]", "A;{iso};{c};7,5;0,25"),
        ("CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO", "A;{s:%d/%m/%Y};{n};{c};0,25;0,1;R"),
        ("meter,start,A+ [kWh],A- [kWh],R+", "A,{iso},{v},0.25,3"),
        ("meter,start,1.29.0 [kWh],2.29.0 [kWh]", "A,{iso},{v},0.25"),
        ("start,A import [kWh],A export [kWh],B import [kWh]", "{iso},{v},0.25,1"),
        ("EAN-code;Meter;Van;Register;Volume;Eenheid",
         "A;M;{iso};Afname Dag;{c};kWh\nA;M;{iso};Injectie Dag;0,25;kWh\nA;M;{iso};Afname Inductief;3;kVArh"),
        ("nmi,start,channel,kwh", "A,{iso},E1,{v}\nA,{iso},E2,0\nA,{iso},B1,0.25\nA,{iso},Q1,8"),
        ("ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,CONSUMPTION_SURPLUSGENERATION",
         "A,{s:%m/%d/%Y},01/20/2025 07:40:29, {s:%R}, {e:%R},{v},Consumption\n"
         "A,{s:%m/%d/%Y},01/20/2025 07:40:29, {s:%R}, {e:%R},0.25,Surplus Generation"),
        ("MPRN,Read Value,Read Type,Read Date and End Time",
         "A,{v},Active Import Interval (kW),{e:%d-%m-%Y %R}\nA,0.25,Active Export Interval (kW),{e:%d-%m-%Y %R}"),
    ],
)  # fmt: skip
def test_import_and_export_are_told_apart_by_column_or_by_row(header, row):
    result = readings(table(header, row))
    assert (imports(result), exports(result)) == (load(24), [0.25] * 24)


@pytest.mark.parametrize(
    "text",
    [
        f"customer,date,{','.join(HOURS)},Total\nA,2025-01-15,{DAY},58",
        f"customer,date,{','.join(HOURS[1:])},24:00\nA,2025-01-15,{DAY}",
        f"Customer,Generator Capacity,Postcode,Consumption Category,date,{','.join(HOURS[1:])},0:00,Row Quality\n"
        f"A,3.78,2076,GC,15-Jan-25,{DAY},",
        f"POD,Giorno,{','.join(RANGES)}\nA,15/01/2025,{DAY}",
        f"customer,date,{','.join(f'H{hour}' for hour in range(1, 25))}\nA,2025-01-15,{DAY}",
        f"customer,day,{','.join(f'hh_{hour}' for hour in range(24))}\nA,2025-01-15,{DAY}",
        f"customer,{','.join(f'2025-01-15 {hour}' for hour in HOURS)}\nA,{DAY}",
    ],
)
def test_columns_may_be_the_intervals_of_a_day(text):
    assert imports(readings(text, unit="kWh")) == load(24)


def test_columns_may_be_days():
    header = "time," + ",".join(f"2025-01-{day}" for day in range(10, 17))
    result = readings(table(header, "{s:%R},1,1,1,1,1,{v},1"), unit="kWh", customer="A")
    assert (len(result.days), imports(result, day=WINTER)) == (7, load(24))


@pytest.mark.parametrize(("day", "count"), [(SPRING, 23), (AUTUMN, 25)])
def test_numbered_hours_count_elapsed_time_when_the_clock_changes(day, count):
    assert imports(readings(table("customer,date,hour,kwh", "A,{s:%F},{n},{v}", day=day))) == load(count)
    header = "customer,date," + ",".join(map(str, range(1, 26)))
    row = ",".join(map(str, load(count))) + "," * (25 - count)
    assert imports(readings(f"{header}\nA,{day},{row}", unit="kWh")) == load(count)


def test_hour_numbers_that_skip_with_the_clock_follow_it():
    rows = "".join(f"A,{SPRING},{hour},{value}\n" for hour, value in zip([1, 2, *range(4, 25)], load(23), strict=True))
    assert imports(readings("customer,date,hour,kwh\n" + rows)) == load(23)


def test_a_few_hour_numbers_do_not_show_where_the_count_begins():
    text = "customer,date,hour,kwh\nA,2025-01-15,1,0.5\nA,2025-01-15,2,1.5\n"
    assert "stamp=end" in refusal(text)
    assert imports(readings(text, stamp="end"))[:3] == [0.5, 1.5, None]
    assert imports(readings(text, stamp="start"))[:3] == [None, 0.5, 1.5]


def test_wide_columns_are_customers_but_totals_prices_and_weather_are_not():
    header = ",start,007,Meter 2,Total Fitness,Total,Temperature (°C),price [EUR/kWh]"
    result = readings(table(header, "{n},{iso},{v},2,3,99,-4,0.3"), unit="kWh")
    assert result.days[0].customers == ["007", "Meter 2", "Total Fitness"]
    assert imports(result, "007") == load(24)
    assert warned(result, "'Total'")


def test_a_wide_table_with_a_customer_named_like_a_channel_needs_the_layout():
    text = table("start,Office,Production", "{iso},{v},2")
    assert "layout=wide" in refusal(text, unit="kWh")
    assert imports(readings(text, unit="kWh", layout="wide"), "Production") == [2] * 24


def test_the_id_unit_and_direction_may_stand_above_the_table():
    above = "Identifiant PRM;Date de debut;Grandeur metier;Unite\n0123;15/01/2025;{};kW\nHorodate;Valeur"
    assert imports(readings(table(above.format("Consommation"), "{iso};{v}")), "0123") == load(24)
    assert exports(readings(table(above.format("Production"), "{iso};{v}")), "0123") == load(24)


def test_a_title_that_says_export_does_not_turn_the_flow():
    assert imports(readings(table("Export\n\ncustomer,start,kwh", "A,{iso},{v}"))) == load(24)


def test_the_flow_option_gives_a_direction_to_unlabelled_readings():
    assert exports(readings(series(load(24)), flow="export")) == load(24)


def test_tariff_registers_are_summed_whether_they_take_turns_or_run_together():
    text = "customer,start,Import day (kWh),Import night (kWh)\n" + "".join(
        f"A,2025-01-15 0{hour}:00,{day},{night}\n"
        for hour, (day, night) in enumerate([("", 1), (2, ""), (3, 4), ("", "")])
    )
    assert imports(readings(text))[:4] == [1, 2, 7, None]


@pytest.mark.parametrize(
    ("heading", "actual", "estimated"),
    [("quality", "A", "E"), ("Validatiestatus", "Uitgelezen", "Geschat"), ("estimated", "false", "true"),
     ("is_estimated", "0", "1"), ("Qualität", "L1", "L3"), ("Read type", "Actual", "Estimated"),
     ("NOTES", "", "* This data was estimated")],
)  # fmt: skip
def test_the_source_s_estimated_flag_is_kept(heading, actual, estimated):
    text = series([f"1,{actual}", f"2,{estimated}", f"3,{actual}"], header=f"customer,start,kwh,{heading}")
    assert marks(readings(text))[:3] == [0, Mark.IMPORT_ESTIMATED, 0]


def test_a_zero_flagged_as_missing_is_a_gap():
    assert imports(readings(series(["1,ok", "0,Missing", "0,ok"], header="customer,start,kwh,status")))[:3] == [
        1,
        None,
        0,
    ]


@pytest.mark.parametrize(
    "footer", ["Total,,58", ",Summe,58", "Generated on 2025-01-20", ",,\n   \n", "customer,start,kwh"]
)
def test_totals_notes_and_blank_rows_below_the_values_are_passed_over(footer):
    assert imports(readings(series(load(24)) + footer)) == load(24)


@pytest.mark.parametrize(("cell", "customer"), [('="0054"', "0054"), ("'0054", "0054"), ("NA", "NA"), (" 7 ", "7")])
def test_an_id_stays_text_and_loses_only_a_spreadsheet_s_guards(cell, customer):
    assert readings(table("customer,start,kwh", cell + ",{iso},{v}")).days[0].customers == [customer]


def test_an_id_that_has_been_through_a_float_is_reported():
    result = readings(table("customer,start,kwh", "10000000002.0,{iso},{v}"))
    assert imports(result, "10000000002.0") == load(24)
    assert warned(result, "than '10000000002'")


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("", {}, "empty"),
        (table("customer,start,type,kwh", "A,{iso},Gas,{v}"), {}, "'Gas' are not active electric energy"),
        ("customer,start,kwh\n", {}, "no rows"),
        ("Dear customer,\nhello.", {}, "No table"),
        (table("customer,start,value", "A,{iso},{v}"), {}, "Pass unit"),
        (table("customer,start,kwh", "A,{iso},{v}"), {"unit": "Wh"}, "says kWh"),
        (table("customer,start,energy [mWh]", "A,{iso},{v}"), {}, "unit"),
        (table("start,kwh", "{iso},{v}"), {}, "customer=ID"),
        (table("customer,start,kwh", "A,{iso},{v}\nB,{iso},1"), {"customer": "C"}, "one meter"),
        (table("customer,start,kwh,kwh", "A,{iso},{v},1"), {}, "value_column"),
        (table("customer,start,kwh", "A,{iso},{v}"), {"value_column": "energy"}, "'kwh'"),
        (table("customer,a,b,kwh", "A,{s:%F %R},{e:%F %R},{v}"), {}, "time_column"),
        (table("start,A,B,A", "{iso},1,2,3"), {"unit": "kWh"}, "Columns 2 and 4"),
        (table("customer,start,kwh", "5.41449E+17,{iso},{v}"), {}, "rounded"),
        (table("customer,start,kwh", "a/b,{iso},{v}"), {}, "Line 2: The customer id"),
        (table("customer,start,kwh", ",{iso},{v}"), {}, "Line 2"),
        (table("customer,start,kwh", "A,{iso},{c}"), {}, "Line 2: the row has 4 cells"),
        (table("customer,start,direction,kwh", "A,{iso},up,{v}"), {}, "direction 'up'"),
        (table("start,price [EUR/MWh]", "{iso},{v}"), {}, "send it as prices"),
        (table("start,A,B", "{iso},1,2") + "2025-01-16T00:00+01:00,1", {"unit": "kWh"}, "Line 26: the row has 2 cells"),
        (series([1, 2]) + "A,,3\n", {}, "Line 4"),
        (series([1, 2]) + "A,2025-02-30T00:00+01:00,3\n", {}, "Line 4: '2025-02-30"),
        (series([1, 2]) + "A;2025-01-15T02:00+01:00;3\nA,2025-01-15T03:00+01:00,4\n", {}, "Line 4"),
        (series([1, '"2', 3]), {}, "Line 3: a quotation mark"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(text, options, words):
    assert words in refusal(text, **options)


def test_the_report_says_how_the_file_was_read():
    text = table("Kunde;Ende (UTC);Bezug [Wh];Notiz", "A;{e:%d.%m.%Y %R};{c};x", zone="UTC").encode("utf-16")
    (read_as,) = readings(text, zone="UTC").read_as
    assert read_as.columns == {"time": "Ende (UTC)", "customer": "Kunde", "import": "Bezug [Wh]"}
    assert (read_as.format, read_as.layout, read_as.unit, read_as.timezone) == ("csv", "long", "Wh", "UTC")
    assert (read_as.stamp, read_as.decimal, read_as.date_order) == ("end", "comma", "dmy")
    assert (read_as.encoding, read_as.ignored_columns) == ("utf-16-le", ["Notiz"])
