import json

import pytest
import sqlalchemy as sa

from app.db.tables import metadata
from tests.client import DAY, RAMP, ok, refusal

JSON = {"Content-Type": "application/json"}
GOOD = {"customer": "good", "import_kwh": [1] * 24}


def everything_stored(db):
    with db.snapshot() as tx:
        return {name: tx.execute(sa.select(table)).all() for name, table in metadata.tables.items()}


@pytest.fixture
def refused(grid, db):
    """Send a body, check that it gets a 422 and that no table changes, and return the detail."""

    def send(method, route, body):
        before = everything_stored(db)
        content = body if isinstance(body, bytes) else json.dumps(body)
        detail = refusal(grid.request(method, route, content=content, headers=JSON), 422)
        assert everything_stored(db) == before
        return detail

    return send


def with_third(value):
    return [1, 1, value] + [1] * 21


def test_a_bad_profile_is_named_and_spoils_the_whole_upload(refused):
    for profile, words in [
        ({"import_kwh": [1] * 23}, ["'bad'", "needs 24", "got 23"]),
        ({"export_kwh": [1] * 25}, ["'bad'", "export_kwh", "got 25"]),
        ({"export_kwh": []}, ["export_kwh", "got 0"]),
        ({"import_kwh": with_third(float("nan"))}, ["profiles[1].import_kwh[2]", "'bad'", "finite"]),
        ({"import_kwh": with_third("Infinity")}, ["import_kwh[2]", "finite"]),
        ({"import_kwh": with_third(1e12)}, ["import_kwh[2]", "1000000"]),
        ({"import_kwh": with_third(10**400)}, ["import_kwh[2]"]),
        ({"import_kwh": with_third("1,5")}, ["import_kwh[2]", "'1,5'"]),
        ({"import_kwh": with_third(True)}, ["import_kwh", "true and false"]),
        ({"export_kwh": with_third(-1)}, ["export_kwh[2]"]),
        ({"import_kwh": with_third(-1), "export_kwh": [0] * 24}, ["import_kwh[2] is negative"]),
        ({"export_kw": [1] * 24}, ["export_kw", "no such field"]),
        ({"customer": "good"}, ["'good'", "twice"]),
        ({"customer": "a\0b"}, ["profiles[1].customer", "NUL"]),
        ({"customer": "\ud800"}, ["profiles[1].customer"]),
        ({"customer": "a/b"}, ["slash"]),
        ({"customer": "x" * 5000}, ["longer than 200"]),
        ({"customer": ".."}, ["URL"]),
        ({"customer": 7}, ["profiles[1].customer", "string"]),
    ]:
        detail = refused("POST", f"/days/{DAY}/profiles", {"profiles": [GOOD, GOOD | {"customer": "bad"} | profile]})
        assert all(word in detail for word in words), detail


def test_bad_prices_are_refused(refused):
    for change, words in [
        ({"values": RAMP[1:]}, ["needs 24 prices; got 23"]),
        ({"values": with_third(float("nan"))}, ["values[2]", "finite"]),
        ({"values": with_third(None)}, ["values[2]"]),
        ({"values": with_third(True)}, ["values[2]"]),
        ({"values": with_third(1e300)}, ["values[2]", "limit"]),
        ({"values": with_third("1e-999999999")}, ["values[2]", "digits"]),
        ({"unit": "USD/kWh"}, ["USD", "EUR"]),
        ({"unit": "EUR/barrel"}, ["EUR/barrel", "EUR/MWh"]),
        ({"kind": "guess"}, ["kind", "actual"]),
    ]:
        detail = refused("PUT", f"/days/{DAY}/prices", {"kind": "actual", "unit": "EUR/kWh", "values": RAMP} | change)
        assert all(word in detail for word in words), detail


def test_bad_settings_are_refused(grid, refused):
    for change, words in [
        ({"rho": 0}, ["rho", "greater than 0"]),
        ({"rho": "-0.01"}, ["rho", "greater than 0"]),
        ({"rho": "1e-9"}, ["rho", "8 decimal"]),
        ({"rho": "NaN"}, ["rho", "finite"]),
        ({"rho": "1e30"}, ["rho", "100000"]),
        ({"rho": None}, ["rho", "max_tariffs"]),
        ({"timezone": "Mars/Olympus"}, ["timezone", "IANA"]),
        ({"timezone": "Australia/Lord_Howe"}, ["hours", "interval_minutes"]),
        ({"currency": "EURO"}, ["currency", "ISO 4217"]),
        ({"currency": "XXX"}, ["currency", "ISO 4217"]),
        ({"interval_minutes": 7}, ["interval_minutes", "5, 15, 30 or 60"]),
        ({"cost_curve": {"a": "1"}}, ["cost_curve.b"]),
        ({"cost_curve": {"a": "1e99", "b": 0}}, ["cost_curve.a"]),
        ({"max_kw": 0}, ["max_kw"]),
    ]:
        detail = refused("PUT", "", grid.settings | change)
        assert all(word in detail for word in words), detail


def test_a_load_that_drives_the_curve_beyond_any_price_is_refused(grid, refused):
    ok(grid.change(cost_curve={"a": 1000, "b": 0}))
    detail = refused("POST", f"/days/{DAY}/profiles", {"profiles": [GOOD | {"import_kwh": [1000] * 24}]})
    assert "cost_curve" in detail


def test_a_body_that_is_no_proper_json_is_refused(refused):
    for body, word in [
        (b'{"profiles": [', "line 1"),
        (b"\xff\xfe\xfd", "JSON"),
        (b"[" * 100_000, "JSON"),
        (b'{"profiles": [], "profiles": []}', "twice"),
        (b"", "required"),
        (b"[1]", "body"),
        (b'{"profiles": [3]}', "profiles[0]"),
    ]:
        assert word in refused("POST", f"/days/{DAY}/profiles", body)


def test_json_sent_as_a_form_gets_a_hint(grid):
    answer = grid.post(f"/days/{DAY}/profiles", content="{}", headers={"Content-Type": "text/plain"})
    assert "Content-Type: application/json" in refusal(answer, 422)


def test_bad_paths_and_queries_are_refused(grid, http):
    for route in [
        "/days/2025-02-30/tariffs",
        "/days/0/tariffs",
        "/days/9999-12-31/tariffs",
        f"/customers/a%00b/rates/{DAY}",
        "/customers?limit=10001",
        "/customers?cursor=%00",
        "/customers?cursor=AA",
        "/keys?cursor=YQ",
    ]:
        assert refusal(grid.request("GET", route), 422)
    assert "grid" in refusal(http.get("/v1/grids/a%00b"), 422)
    assert "job" in refusal(http.get(f"/v1/jobs/{2**63}"), 422)
