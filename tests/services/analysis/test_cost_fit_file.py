import gzip

import pytest

from tests.client import GridClient, ok, refusal


def table(header, *rows, separator=","):
    lines = [f"2025-01-15T{hour:02}:00{separator}{row}" for hour, row in enumerate(rows)]
    return "\n".join([f"start{separator}{header}", *lines]).encode()


LINE = table("load [kW],price [EUR/MWh]", "100,30", "200,50", "300,70")


def test_an_aemo_file_needs_no_options_and_a_poor_fit_is_warned_of(http):
    # Synthetic rows in AEMO's layout. 1000 MW for half an hour is 500,000 kWh.
    rows = [f'NSW1,"2015/01/01 0{n}:30:00",{7000 + 1000 * n},{rrp},TRADE' for n, rrp in enumerate([30, 50, 40])]
    file = "\n".join(["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", *rows]).encode()
    fit = ok(GridClient(http, currency="AUD", interval_minutes=30).post("/cost-fit", content=gzip.compress(file)))
    assert (fit["cost_curve"], fit["r_squared"]) == ({"a": "0.00000001", "b": "0"}, pytest.approx(0.25))
    assert "The fit is poor" in fit["warnings"][0]
    assert "AUD" in refusal(GridClient(http).post("/cost-fit", content=file), 422)


def test_the_slope_is_for_the_grids_interval_whatever_the_rows_last(http):
    grid = GridClient(http, interval_minutes=15)
    halves = table("use;cost", "50,0;3,0", "100,0;5,0", ";9,0", "150,0;7,0", separator=";")
    options = {"load_column": "use", "load_unit": "kWh", "price_column": "cost", "price_unit": "ct/kWh"}
    by_energy = ok(grid.post("/cost-fit", content=halves, params=options | {"row_minutes": 30}))
    by_power = ok(grid.post("/cost-fit", content=LINE))
    assert by_energy["cost_curve"] == by_power["cost_curve"] == {"a": "0.0008", "b": "0.01"}
    assert by_energy["warnings"] == ["Rows left out, for want of a load or a price: 1."]


def test_what_a_file_leaves_open_or_gets_wrong_is_named(grid):
    for file, options, cause in [
        (table("load,price [EUR/MWh]", "1,2"), {}, "load_column"),
        (table("load,price [EUR/MWh]", "1,2"), {"load_column": "load"}, "load_unit"),
        (table("load [kW],price", "1,2"), {"price_column": "price"}, "price_unit"),
        (table("load [kWh],price [EUR/MWh]", "1,2"), {}, "row_minutes"),
        (LINE, {"load_unit": "MW"}, "The file says kW"),
        (LINE, {"load_column": "price"}, "cannot be both"),
        (LINE + b"\n2025-01-15T03:00,1,000,40", {}, "Line 5"),
        (LINE + b"\n2025-01-15T03:00,many,40", {}, "Line 5"),
        (LINE + b"\n2025-01-15T03:00,1e300,40", {}, "Line 5"),
        (table("load [kW],price [EUR/MWh]", "1,2"), {}, "at least 3"),
        (b"", {}, "No table"),
        (bytes(range(256)), {}, "Byte"),
    ]:
        assert cause in refusal(grid.post("/cost-fit", content=file, params=options), 422)
