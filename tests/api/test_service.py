"""What surrounds the routes: docs, probes, request ids and failures."""

import re

from fastapi.testclient import TestClient

from app.db.database import Database
from app.main import create_app
from app.services.administration import grids
from tests.client import ok, refusal


def test_the_docs_need_no_key_and_no_internet(http):
    del http.headers["Authorization"]
    page = http.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) >= 2
    assert all(asset.startswith("/") and http.get(asset).is_success for asset in assets)


def test_the_documented_examples_lead_to_a_tariff(http):
    spec = ok(http.get("/openapi.json"))
    schemas, grid, day = spec["components"]["schemas"], "/v1/grids/demo", "/v1/grids/demo/days/2025-01-15"
    ok(http.put(grid, json=schemas["GridIn"]["examples"][0]))
    ok(http.put(f"{day}/prices", json=schemas["PricesIn"]["examples"][0]))
    ok(http.post(f"{day}/profiles", json=schemas["ProfilesIn"]["examples"][0]))
    ok(http.post(f"{grid}/keys", json=schemas["KeyIn"]["examples"][0]))
    for route in ("prices", "readings"):
        body = spec["paths"][f"/v1/grids/{{grid}}/{route}"]["post"]["requestBody"]
        ok(http.post(f"{grid}/{route}", content=body["content"]["application/octet-stream"]["example"]))
    assert ok(http.get(f"{day}/tariffs"))["tariffs"][0]["customers"] == 1


def test_without_its_database_the_service_lives_but_is_not_ready(tmp_path):
    with TestClient(create_app(Database(f"host={tmp_path}")), headers={"Authorization": "Bearer any"}) as http:
        ok(http.get("/healthz"))
        for route in ("/readyz", "/v1/grids"):
            refusal(http.get(route), 503)
            assert http.get(route).headers["retry-after"] == "2"


def test_a_request_keeps_its_id_unless_that_could_spoil_a_log(http):
    assert http.get("/nowhere", headers={"X-Request-ID": "abc-1"}).json()["request_id"] == "abc-1"
    replaced = http.get("/healthz", headers={"X-Request-ID": 'a" b'}).headers["x-request-id"]
    assert re.fullmatch("[0-9a-f]{32}", replaced)


def test_a_failure_of_ours_gives_away_only_the_request_id(http, monkeypatch):
    monkeypatch.setattr(grids, "list_grids", lambda *_, **__: {}["a secret"])
    answer = http.get("/v1/grids")
    assert "secret" not in refusal(answer, 500)
    assert answer.json()["request_id"] == answer.headers["x-request-id"]
