"""Which rows and columns are import, which are export, and the options for what a file does not say."""

import json

import pytest

from app.domain.profiles import Mark
from tests.formats.files import WINTER, exports, imports, load, marks, readings, refusal, series, spans, table, warned
from tests.formats.test_containers import workbook, zipped

HOURS = [f"{hour:02}:00" for hour in range(24)]
DAY = ",".join(map(str, load(24)))
BOTH = (load(24), [0.25] * 24)


def flows(text, **options):
    result = readings(text, **options)
    return imports(result), exports(result)


def records(values):
    return [{"time": start.isoformat(), "value": value} for (start, _, _), value in zip(spans(), values, strict=True)]


@pytest.mark.parametrize(
    ("taken", "given"),
    [("kwh_in", "kwh_out"), ("kWh DEL", "kWh REC"), ("Forward kWh", "Reverse kWh"), ("Inflow (kWh)", "Outflow (kWh)"),
     ("Bezug [kWh]", "Rücklieferung [kWh]"), ("Vom Netz bezogen [kWh]", "Ins Netz eingespeist [kWh]"),
     ("Tarbimine (kWh)", "Tootmine (kWh)"), ("Vételezés (kWh)", "Betáplálás (kWh)"),
     ("GENERAL_SUPPLY_KWH", "NET_GENERATION_KWH")],
)  # fmt: skip
def test_the_directions_have_many_names(taken, given):
    assert flows(table(f"customer;start;{taken};{given}", "A;{iso};{c};0,25")) == BOTH


@pytest.mark.parametrize(
    ("heading", "taken", "given"),
    [("Grandeur métier", "CONS", "PROD"), ("Målenavn", "KWH 60 Forbruk", "KWH 60 Produksjon"),
     ("Measurement Quantity", "AI", "AE"), ("RegisterCode", "10309#E1", "10309#B1"),
     ("Rodzaj energii", "Energia czynna pobrana", "Energia czynna oddana"), ("channel", "Forward", "Reverse")],
)  # fmt: skip
def test_a_label_gives_the_direction_even_in_a_file_of_export_alone(heading, taken, given):
    header, export = f"customer;start;{heading};kWh", f"A;{{iso}};{given};0,25"
    assert flows(table(header, f"A;{{iso}};{taken};{{c}}\n{export}")) == BOTH
    assert flows(table(header, export)) == ([None] * 24, [0.25] * 24)


def test_a_column_that_may_be_the_export_is_not_dropped():
    text = table("customer;start;Bezug [kWh];Lieferung [kWh]", "A;{iso};{c};0,25")
    assert "export_column" in refusal(text)
    assert flows(text, export_column="Lieferung") == flows(text, value_column="3", export_column="4") == BOTH
    assert flows(text, value_column="Bezug") == (load(24), [None] * 24)
    assert "same column" in refusal(text, value_column="4", export_column="4")


def test_a_column_that_may_be_the_import_is_not_dropped():
    assert "'mains' could hold the import" in refusal(table("customer,start,mains,solar", "A,{iso},{v},1"), unit="kWh")


def test_channels_that_are_only_numbered_are_explained_by_options():
    text = table("customer,start,channel,kwh", "A,{iso},1,{v}\nA,{iso},2,0.25\nA,{iso},3,9")
    assert "export_label" in refusal(text)
    assert flows(text, import_label="1", export_label="2") == BOTH
    assert imports(readings(text, import_label="2, 3")) == [9.25] * 24
    assert flows(table("customer,start,channel,kwh", "A,{iso},1,{v}\nA,{iso},2,0.25"), export_label="2") == BOTH
    assert "No column holds" in refusal(series(load(24)), import_label="1")


@pytest.mark.parametrize(("heading", "cell"), [("channel", "X7"), ("description", "Roof array export")])
def test_a_label_that_is_not_understood_is_reported(heading, cell):
    result = readings(table(f"customer,start,{heading},kwh", f"A,{{iso}},{cell},{{v}}"))
    assert (imports(result), exports(result)) == (load(24), [None] * 24)
    assert warned(result, "export_label")


def test_rows_of_other_quantities_are_ignored():
    rows = "A,{iso},kW,{v}\nA,{iso},VAr,7\nA,{iso},V,230"
    assert imports(readings(table("customer,start,unit,value", rows))) == load(24)


def test_the_phases_of_a_meter_are_summed_and_are_no_customers():
    text = table("start,L1 (kWh),L2 (kWh),L3 (kWh)", "{iso},{v},1,2")
    assert "customer=ID" in refusal(text)
    assert imports(readings(text, customer="A")) == [value + 3 for value in load(24)]


@pytest.mark.parametrize("times", [HOURS, range(1, 25)])
def test_a_row_a_day_may_have_a_set_of_columns_for_each_direction(times):
    names = [f"{kind} {time}" for kind in ("Export", "Import", "kvarh") for time in times]
    assert flows(f"id,date,{','.join(names)}\nA,{WINTER}{',0.25' * 24},{DAY}{',7' * 24}", unit="kWh") == BOTH


def test_sets_of_columns_that_cannot_be_told_apart_are_refused():
    row = f"A,{WINTER}{',7' * 24},{DAY}"
    numbered = ",".join(f"{letter}{number}" for letter in "xy" for number in range(1, 25))
    assert "more than once" in refusal(f"id,date,{','.join(HOURS * 2)}\n{row}", unit="kWh")
    assert "value_column" in refusal(f"id,date,{numbered}\n{row}", unit="kWh")
    assert imports(readings(f"id,date,{numbered}\n{row}", unit="kWh", value_column="y1")) == load(24)


def test_each_interval_of_a_row_may_have_its_own_flag():
    cells = ",".join(f"{value},{'E' if hour == 1 else 'A'}" for hour, value in enumerate(load(24)))
    result = readings(f"id,date,{','.join(f'{hour},Flag' for hour in HOURS)}\nA,{WINTER},{cells}", unit="kWh")
    assert (imports(result), marks(result)[:3]) == (load(24), [0, Mark.IMPORT_ESTIMATED, 0])


def test_flags_are_known_by_their_words_under_any_heading():
    text = series(["1,VAL", "2,EST", "3,VAL"], header="customer,start,kwh,Messwert")
    assert marks(readings(text))[:3] == [0, Mark.IMPORT_ESTIMATED, 0]


@pytest.mark.parametrize(("header", "row"), [("kwh,Multiplier", "{v},10"), ("Energy (10 kWh)", "{v}")])
def test_a_file_that_names_a_factor_needs_the_multiplier(header, row):
    text = table(f"customer,start,{header}", f"A,{{iso}},{row}")
    assert "multiplier=1" in refusal(text)
    assert imports(readings(text, multiplier=10)) == [10 * value for value in load(24)]


def test_units_may_stand_in_a_row_above_the_header():
    result = readings(table(",kW,Wh\nstart,A,B", "{iso},2,250", minutes=15), 15)
    assert (imports(result), imports(result, "B")) == ([0.5] * 96, [0.25] * 96)


def test_a_total_in_the_title_is_not_the_unit_of_a_column_of_power():
    assert "Pass unit" in refusal(table("Total 55 kWh\ncustomer,start,Power", "A,{iso},{v}"))


def test_a_placeholder_for_no_reading_is_a_gap_and_not_an_export():
    result = readings(series([1, -9999, 2]))
    assert (imports(result)[:3], exports(result)) == ([1, None, 2], [None] * 24)
    assert warned(result, "Line 3: -9999")
    assert exports(readings(series([800, -999, 20], header="customer,start,Wh")))[1] == 0.999


def test_readings_that_are_all_negative_are_reported():
    result = readings(series([-1, -2, 0]))
    assert (imports(result)[:3], exports(result)[:3]) == ([0, 0, 0], [1, 2, None])
    assert warned(result, "no reading is positive")


def test_files_and_sheets_may_be_named_for_their_customers():
    rows = [["start", "kWh"], *([start.isoformat(), value] for start, _, value in spans())]
    text = table("start,kWh", "{iso},{v}")
    for data in zipped({"meters/A.csv": text, "meters/B.1.CSV": text}), workbook(**{"A": rows, "B.1": rows}):
        assert "customer_in_name" in refusal(data)
        assert readings(data, customer_in_name=True).days[0].customers == ["A", "B.1"]
    assert "Pass customer" in refusal(text, customer_in_name=True)


def test_a_code_of_something_else_is_no_customer():
    text = table("Contrat;Date et heure;kWh;Code de consommation", "0123456789;{s:%F %T};{c};R")
    assert readings(text).days[0].customers == ["0123456789"]


def test_an_empty_house_is_a_customer_and_not_an_id():
    assert readings(table("start,House,Shop", "{iso},0,2"), unit="Wh").days[0].customers == ["House", "Shop"]


@pytest.mark.parametrize("between", ["Second meter", "customer,start,Wh", "customer,start,Export kWh"])
def test_a_title_or_another_header_far_down_a_file_is_refused(between):
    text = series([1, 2] * 400) + f"{between}\nA,2025-03-01T00:00Z,1\n"
    assert refusal(text).startswith("Line 802")


def test_a_title_may_be_repeated_for_each_day():
    def block(day):
        return table(f"Data for {day} 00:00\nstart,kWh", "{iso},{v}", day=day)

    result = readings(block(WINTER) + block(WINTER.replace(day=16)), customer="A")
    assert [imports(result, day=profiles.day) for profiles in result.days] == [load(24)] * 2


def test_a_row_may_leave_out_an_empty_last_note():
    assert imports(readings(table("customer,start,kwh,notes", "A,{iso},{v}"))) == load(24)


def test_json_lists_keep_the_meter_unit_and_direction_around_them():
    meters = [
        {"meter": "A", "unit": "kWh", "consumption": records(load(24)), "export": records([0.25] * 24)},
        {"meter": "B", "unit": "Wh", "consumption": records([500] * 24)},
    ]
    assert flows(json.dumps(meters)) == BOTH
    assert imports(readings(json.dumps(meters)), "B") == [0.5] * 24
    assert exports(readings(json.dumps({"unit": "kWh", "export": records(load(24))}), customer="A")) == load(24)


@pytest.mark.parametrize(("column", "cell"), [("Rate Type", "Solar"), ("Channel", "2"), ("is_export", "true")])
def test_what_may_well_be_export_is_not_stored_as_import_unasked(column, cell):
    text = table(f"customer,start,kwh,{column}", "A,{iso},{v}," + cell)
    assert "export_label" in refusal(text)
    assert exports(readings(text, export_label=cell)) == imports(readings(text, flow="import")) == load(24)


@pytest.mark.parametrize(
    ("header", "cell"), [("Målepunktstype", "E18"), ("Energy exported to grid\n\nnote", "")], ids=["code", "title"]
)
def test_a_type_code_or_a_title_may_say_export(header, cell):
    assert exports(readings(table(f"{header},customer,start,kwh", cell + ",A,{iso},{v}"))) == load(24)


def test_a_blank_that_is_flagged_as_no_consumption_is_zero():
    rows = "A;2025-01-15 00:00;1,5;Uitgelezen\nA;2025-01-15 01:00;;Geen verbruik\nA;2025-01-15 02:00;;Geen gegevens\n"
    assert imports(readings("customer;start;kwh;Validatiestatus\n" + rows))[:3] == [1.5, 0, None]


def test_columns_that_an_option_lists_are_summed():
    text = table("start,Energy Wh (A),Returned Wh (A),Energy Wh (B),Returned Wh (B)", "{iso},100,1,200,2")
    assert "several with commas" in refusal(text, customer="A")
    result = readings(text, customer="A", value_column="Energy Wh (A), Energy Wh (B)", export_column="3,5")
    assert (imports(result), exports(result)) == ([0.3] * 24, [0.003] * 24)


def test_an_export_column_beside_the_named_import_is_not_dropped_unsaid():
    text = table("customer,start,a,b,Returned", "A,{iso},{v},1,0.25")
    assert warned(readings(text, value_column="a,b", unit="kWh"), "'Returned' may hold export")
    assert readings(text, value_column="a,b", export_column="Returned", unit="kWh").warnings == []
