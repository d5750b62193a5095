import re

import pytest
import sqlalchemy as sa
from fastapi.routing import APIRoute, iter_route_contexts

from app.api.guarded import GuardedRoute, guarded_router
from app.db.tables import keys as keys_table
from app.services.access import keys
from app.services.access.admission import Gate, Limits
from app.web.routing import PageRoute
from tests.client import ADMIN_KEY, DAY, GridClient, ok, only_at, refusal

OPEN_TO_ALL = {"/healthz", "/readyz"}
G, D, C = "/v1/grids/{grid}", "/v1/grids/{grid}/days/{day}", "/v1/grids/{grid}/customers/{customer}"

# Every other route of a grid is the operator's alone, but for webhooks; every other route at all, the admin's.
SHARED = {"GET /v1/grids", f"GET {G}", f"GET {D}/prices", f"GET {C}/rates/{{day}}"}
SHARED |= {f"GET {G}/feeds/evcc", f"GET {C}/feeds/evcc", f"GET {G}/price-rules"}
BILLING = SHARED | {f"GET {G}/customers", f"GET {G}/days", f"GET {D}/tariffs", f"GET {D}/assignments"}
CUSTOMER = SHARED | {f"GET {C}/profiles/{{day}}", f"GET {C}/profiles/{{day}}/history", f"POST {C}/advice/{{day}}"}
BILLING |= {f"GET {G}/{name}" for name in ("ledger", "statement", "statements", "attention")}
BILLING |= {f"GET {D}/feeds/openadr", f"GET {D}/revisions", f"GET {D}/missing", f"GET {C}/statement"}
CUSTOMER |= {f"GET {C}/statement", f"GET {C}/rates/{{day}}/why", f"GET {C}/profiles"}
OPERATOR_BEYOND_THE_GRID = {"GET /v1/grids", "GET /v1/jobs/{job}"}


def routes(http):
    paths = http.app.openapi()["paths"]
    return [f"{method.upper()} {path}" for path in paths if path not in OPEN_TO_ALL for method in paths[path]]


def status(http, route, key, grid, customer="a"):
    method, template = route.split()
    values = {"grid": grid.name, "day": DAY, "customer": customer}
    path = re.sub(r"\{(\w+)\}", lambda match: values.get(match[1], "999"), template)
    return http.request(method, path, headers={"Authorization": f"Bearer {key}" if key else ""}).status_code


def test_every_route_has_a_rule(http):
    contexts = [c for c in iter_route_contexts(http.app.routes) if isinstance(c.original_route, APIRoute)]
    # The pages have rules of their own, which tests/web/test_access.py checks.
    unguarded = {c.path for c in contexts if not isinstance(c.original_route, GuardedRoute | PageRoute)}
    assert unguarded == OPEN_TO_ALL | {"/docs", "/docs/oauth2-redirect"}


def test_a_route_that_names_no_rule_cannot_be_added():
    with pytest.raises(TypeError, match="one role rule"):
        guarded_router("", "Tag").get("/v1/open")(lambda: None)


def test_every_route_needs_a_good_key(http, grid):
    assert {status(http, route, key, grid) for route in routes(http) for key in (None, "gr_wrong")} == {401}


def test_each_role_reaches_its_own_routes_and_no_others(http, grid):
    operator = {route for route in routes(http) if G in route and "/webhooks" not in route} | OPERATOR_BEYOND_THE_GRID
    operator.remove(f"DELETE {G}")
    for key, expected in [
        (ADMIN_KEY, set(routes(http))),
        (grid.key("operator"), operator),
        (grid.key("billing"), BILLING),
        (grid.key("customer", "a"), CUSTOMER),
    ]:
        statuses = {route: status(http, route, key, grid) for route in routes(http)}
        assert {route for route, found in statuses.items() if found < 500 and found not in (401, 403)} == expected
        assert {statuses[route] for route in statuses.keys() - expected} <= {403}


def test_no_key_reaches_another_grid_or_customer(http, grid):
    other = GridClient(http)
    customer = grid.key("customer", "a")
    for key in (grid.key("operator"), grid.key("billing"), customer):
        assert {status(http, route, key, other) for route in routes(http) if G in route} == {403}
        assert [item["grid"] for item in ok(http.get("/v1/grids", headers=bearer(key)))["items"]] == [grid.name]
    assert {status(http, route, customer, grid, customer="b") for route in routes(http) if C in route} == {403}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def test_an_operator_can_neither_create_a_grid_nor_an_admin(http, grid):
    operator = grid.key("operator")
    refusal(http.put("/v1/grids/mine", json=grid.settings, headers=bearer(operator)), 403)
    refusal(grid.post("/keys", json={"role": "admin"}, key=operator), 422)


def test_a_job_belongs_to_its_grid(http, grid):
    grid.load({"a": only_at(1)})
    path = grid.post(f"/days/{DAY}/estimates").headers["location"]
    assert ok(http.get(path, headers=bearer(grid.key("operator"))))["status"] == "queued"
    refusal(http.get(path, headers=bearer(GridClient(http).key("operator"))), 403)


def test_a_key_is_shown_once_stored_hashed_and_revocable(http, grid, db):
    issued = ok(grid.post("/keys", json={"role": "billing"}))
    with db.snapshot() as tx:
        assert issued["key"] not in str(tx.execute(sa.select(keys_table)).all())
    assert issued["key"] not in str(grid.get("/keys"))
    refusal(GridClient(http).request("DELETE", f"/keys/{issued['id']}"), 404)
    ok(grid.request("GET", "", key=issued["key"]))
    ok(grid.request("DELETE", f"/keys/{issued['id']}"))
    assert "revoked" in refusal(grid.request("GET", "", key=issued["key"]), 401)


@pytest.mark.parametrize("body", [{"role": "customer"}, {"role": "billing", "customer": "a"}])
def test_only_a_customers_key_names_a_customer(grid, body):
    assert "customer" in refusal(grid.post("/keys", json=body), 422)


def test_the_first_key_is_generated_once(db, clock):
    first = keys.ensure_first_key(db, None, now=clock())
    assert Gate(db, Limits()).admit(first.secret, "", now=clock()).key.role == "admin"
    assert keys.ensure_first_key(db, None, now=clock()) is None


def test_changing_the_configured_key_revokes_the_old_one_for_good(http, db, clock):
    for configured in ("the-next-admin-key", ADMIN_KEY):
        keys.ensure_first_key(db, configured, now=clock())
        refusal(http.get("/v1/keys"), 401)
        ok(http.get("/v1/keys", headers=bearer("the-next-admin-key")))
