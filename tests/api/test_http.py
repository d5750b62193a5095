"""What any HTTP client may expect of every route."""

import base64
import re

import pytest

from app.services.administration import grids
from app.services.analysis import runs
from tests.client import ADMIN_KEY, DAY, RAMP, ok, only_at, refusal
from tests.web.visitor import Visitor

TARIFFS = f"/days/{DAY}/tariffs"
REQUIRED = {"from": DAY, "to": DAY, "max_tariffs": 3, "confirm": "no"}


@pytest.fixture
def operations(http, grid):
    """Every operation of the spec, as its method, a real address, its required query, and its parameters."""
    grid.load({"a": only_at(3), "b": only_at(9), "c": RAMP})
    grid.close()
    names = {"grid": grid.name, "day": DAY, "customer": "a", "meter": "a"}
    return [
        (
            method.upper(),
            re.sub(r"\{(\w+)\}", lambda match: names.get(match[1], match[0]), path),
            {each["name"]: REQUIRED[each["name"]] for each in parameters if each["in"] == "query" and each["required"]},
            parameters,
        )
        for path, methods in http.app.openapi()["paths"].items()
        for method, operation in methods.items()
        for parameters in [operation.get("parameters", [])]
    ]


def numbered(path, number=1):
    return re.sub(r"\{\w+\}", str(number), path)


def test_head_answers_as_get_does_without_the_body(http, grid, operations):
    pages = Visitor(http.app, ADMIN_KEY).client
    asked = [(http, numbered(path), query) for method, path, query, _ in operations if method == "GET"]
    asked += [(pages, path, {}) for path in (f"/grids/{grid.name}", "/docs", "/openapi.json", "/static/site.css")]
    for client, path, query in asked:
        got, head = client.get(path, params=query), client.head(path, params=query)
        same = ["content-type", "etag", *(["content-length"] if path != "/metrics" else [])]
        assert (head.status_code, head.content) == (got.status_code, b""), path
        assert [head.headers.get(name) for name in same] == [got.headers.get(name) for name in same], path
    assert 'method="HEAD",route="/v1/grids/{grid}/ledger"' in http.get("/metrics").text


def test_head_never_acts_and_a_405_lists_all_methods(grid):
    grid.load({"a": only_at(3)})
    assert grid.request("HEAD", f"/days/{DAY}/close").status_code == 405
    assert grid.ledger() == []
    assert grid.request("PATCH", "/keys").headers["allow"] == "GET, HEAD, POST"


@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_if_none_match_is_a_star_or_a_list_compared_weakly(grid, method):
    grid.load({"a": only_at(3)})
    etag = grid.request("GET", TARIFFS).headers["etag"]
    for offered, status in [
        ([etag], 304),
        ([f"W/{etag}"], 304),
        ([f'"a,b" , {etag}'], 304),
        (['"0"', etag], 304),
        (["*"], 304),
        (['"0"'], 200),
        (['"*"'], 200),
        ([etag.strip('"')], 200),
    ]:
        answer = grid.http.request(method, grid.path + TARIFFS, headers=[("If-None-Match", each) for each in offered])
        assert (answer.status_code, answer.headers["etag"]) == (status, etag), offered
    answer = grid.request(method, "/customers", headers={"If-None-Match": "*"})
    assert (answer.status_code, answer.content, answer.headers["vary"]) == (304, b"", "Accept")


def test_what_does_not_exist_is_never_a_304(grid):
    def statuses(route, etag):
        return {grid.request("GET", route, headers={"If-None-Match": each}).status_code for each in ("*", etag)}

    assert statuses(TARIFFS, '"0"') == statuses(f"/days/{DAY}/prices", '"0"') == {404}
    ok(grid.profiles({"a": only_at(3)}))
    assert statuses(TARIFFS, '"1"') == {404}
    ok(grid.prices())
    assert statuses(TARIFFS + "?revision=1", '"1"') == statuses(TARIFFS + "?revision=3", '"3"') == {404}
    assert statuses(TARIFFS + "?revision=2", '"2"') == {304}


def test_a_put_with_if_none_match_creates_and_never_replaces(http, grid):
    only_new = {"If-None-Match": "*"}
    for path, first, second, field in [
        ("/v1/grids/new", grid.settings, {"rho": "0.5"}, "rho"),
        (
            f"{grid.path}/days/{DAY}/prices",
            {"kind": "actual", "unit": "EUR/kWh", "values": RAMP},
            {"values": [1] * 24},
            "values",
        ),
    ]:
        ok(http.put(path, json=first, headers=only_new))
        refusal(http.put(path, json=first | second, headers=only_new), 412)
        assert ok(http.get(path))[field] == first[field]


def test_an_unknown_query_parameter_is_named_with_those_that_are_known(http, operations):
    for method, path, query, parameters in operations:
        if path.startswith("/v1"):
            detail = refusal(http.request(method, numbered(path), params=query | {"custmer": "b"}), 422)
            known = sorted(each["name"] for each in parameters if each["in"] == "query")
            assert "'custmer'" in detail
            assert detail.endswith(f"It takes {', '.join(known) or 'none'}."), path


def test_no_cursor_or_number_is_out_of_the_databases_range(http, grid, db, clock, operations):
    analysis = ok(grid.post("/analyses", json={"kind": "subsidies", "from": DAY, "to": DAY, "k": 2}))["analysis"]
    runs.run(db, grids.grid_named(db, grid.name).id, analysis, clock=clock)
    numbers = [2**31 - 1, 2**31, 10**18 - 1, 2**63 - 1, 2**63, 10**400, -1]
    failed = set()
    for method, path, query, parameters in operations:
        asked = [(numbered(path, number), query) for number in numbers if "{" in path]
        for each in parameters if method == "GET" else []:
            if each["name"] == "cursor":
                values = [base64.urlsafe_b64encode(str(number).encode()).decode() for number in numbers]
            else:
                values = numbers if each["in"] == "query" and re.search("integer|number", str(each["schema"])) else []
            asked += [(numbered(path, analysis), query | {each["name"]: value}) for value in values]
        for address, params in asked:
            if http.request(method, address, params=params).status_code >= 500:
                failed.add(f"{method} {path} {list(params)}")
    assert failed == set()


def test_no_number_in_a_pages_address_is_out_of_the_databases_range(http, grid):
    admin, own = Visitor(http.app, ADMIN_KEY), f"/grids/{grid.name}"
    for number in (2**31, 10**18 - 1, 2**63 - 1, 2**63):
        for page in ("/keys?after=", f"{own}/keys?after=", f"{own}/ledger?through=", f"{own}/uploads/"):
            assert admin.get(f"{page}{number}").status in (200, 404, 422), page
        for form in ("/keys/{}/revoke", own + "/keys/{}/revoke", own + "/uploads/{}", own + "/uploads/{}/discard"):
            assert admin.client.post(form.format(number), data={"csrf": admin.csrf}).status_code in (200, 404, 422), (
                form
            )
