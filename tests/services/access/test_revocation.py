"""A key, or a sign-in, that ends while its request is under way."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from app.db import grids as stored_grids
from app.domain.access import Role
from app.domain.errors import AccessEnded
from app.services.access import admission, keys
from app.services.administration import grids
from tests.api.test_bad_input import everything_stored
from tests.client import DAY, RAMP, ok, only_at, refusal, wait_for
from tests.estimating import sql
from tests.sending import send
from tests.web.visitor import Visitor

READINGS = "customer,start,kwh\n" + "".join(f"b,{DAY}T{hour:02}:00Z,1\n" for hour in range(24))
SETTINGS = {"timezone": "UTC", "currency": "EUR", "interval_minutes": 60, "rho": "0.02"}
LOCKING = {
    "settings": ("PUT", "", {"json": SETTINGS}),
    "prices": ("PUT", f"/days/{DAY}/prices", {"json": {"kind": "actual", "unit": "EUR/kWh", "values": RAMP[::-1]}}),
    "profiles": ("POST", f"/days/{DAY}/profiles", {"json": {"profiles": [{"customer": "b", "import_kwh": RAMP}]}}),
    "file": ("POST", "/readings", {"content": READINGS}),
    "multipart": ("POST", "/readings", {"files": {"file": ("a.csv", READINGS)}}),
    "dry run": ("POST", "/readings?dry_run=true", {"content": READINGS}),
}
WITH_A_BODY = LOCKING | {
    "key": ("POST", "/keys", {"json": {"role": "operator"}}),
    "job": ("POST", "/readings", {"content": READINGS, "headers": {"Prefer": "respond-async"}}),
    "advice": ("POST", f"/customers/a/advice/{DAY}", {"json": {"import_kwh": RAMP}}),
    "analysis": ("POST", "/analyses", {"json": {"kind": "plans", "from": DAY, "to": DAY}}),
    "fit": ("POST", "/cost-fit", {"content": "start,load [kW],price [EUR/MWh]\n"}),
}
LOCKING |= {"close": ("POST", f"/days/{DAY}/close", {})}


@pytest.fixture
def issued(grid):
    grid.load({"a": only_at(3)})
    return ok(grid.post("/keys", json={"role": "operator"}))


@pytest.fixture
def revoke(grid, db, issued):
    """Revoke the key. What was stored at that moment is kept as `revoke.stored`."""

    def revoke():
        ok(grid.request("DELETE", f"/keys/{issued['id']}"))
        revoke.stored = everything_stored(db)

    return revoke


@contextmanager
def locked(db, grid):
    with db.snapshot() as rolled_back:
        stored_grids.lock(rolled_back, grid.name)
        yield


def waiting_for_a_lock(db):
    query = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
    return sql(db, query)[0]


@pytest.mark.parametrize("case", WITH_A_BODY)
def test_a_key_that_is_revoked_while_its_body_arrives_does_nothing(http, grid, db, issued, revoke, case):
    method, route, arguments = WITH_A_BODY[case]
    request = http.build_request(method, grid.path + route, **arguments)
    request.headers["Authorization"] = f"Bearer {issued['key']}"
    assert "revoked" in refusal(send(http, request, midway=revoke), 401)
    assert everything_stored(db) == revoke.stored


@pytest.mark.parametrize("case", LOCKING)
def test_a_key_that_is_revoked_while_it_waits_for_the_grid_does_nothing(grid, db, issued, revoke, case):
    method, route, arguments = LOCKING[case]
    with ThreadPoolExecutor(3) as senders:
        with locked(db, grid):
            # Two wait for the lock, and the third for its turn.
            answers = [senders.submit(grid.request, method, route, issued["key"], **arguments) for _ in range(3)]
            wait_for(lambda: waiting_for_a_lock(db) == 2)
            revoke()
        assert [answer.result().status_code for answer in answers] == [401] * 3
    assert everything_stored(db) == revoke.stored


@pytest.mark.parametrize("ending", ["revoked", "signed out"])
@pytest.mark.parametrize(
    ("page", "fields", "files"),
    [("keys", {"role": "operator"}, None), ("settings", SETTINGS, None), ("uploads", {}, {"file": ("a", READINGS)})],
)
def test_a_form_does_nothing_if_its_sign_in_ends_while_it_arrives(
    http, grid, db, issued, revoke, ending, page, fields, files
):
    visitor = Visitor(http.app, issued["key"])
    form = {"csrf": visitor.csrf}

    def sign_out():
        visitor.client.post("/sign-out", data=form)
        revoke.stored = everything_stored(db)

    request = visitor.client.build_request("POST", f"/grids/{grid.name}/{page}", data=form | fields, files=files)
    answer = send(http, request, midway=revoke if ending == "revoked" else sign_out)
    assert (answer.status_code, answer.headers["location"]) == (303, "/")
    assert everything_stored(db) == revoke.stored


def test_a_form_does_nothing_if_its_key_is_revoked_while_it_waits_for_the_grid(http, grid, db, issued, revoke):
    page = Visitor(http.app, issued["key"]).get(f"/grids/{grid.name}/settings")
    button = page.soup.main.select_one("form button").get_text().strip()
    with ThreadPoolExecutor(1) as sender:
        with locked(db, grid):
            answer = sender.submit(page.press, button, rho="0.02")
            wait_for(lambda: waiting_for_a_lock(db))
            revoke()
        assert answer.result().path == "/"
    assert everything_stored(db) == revoke.stored


def test_a_key_may_revoke_itself(grid, issued):
    ok(grid.request("DELETE", f"/keys/{issued['id']}", key=issued["key"]))
    refusal(grid.request("GET", "", key=issued["key"]), 401)


def test_of_two_keys_that_revoke_each_other_one_stands(grid, db, clock):
    place = grids.grid_named(db, grid.name)
    first, second = (keys.issue(db, Role.OPERATOR, place, now=clock()).key for _ in range(2))
    with ThreadPoolExecutor(2) as senders:
        outcomes = [
            senders.submit(keys.revoke, admission.acting_as(db, mine), place, theirs.id, now=clock())
            for mine, theirs in ((first, second), (second, first))
        ]
    assert {type(outcome.exception()) for outcome in outcomes} == {type(None), AccessEnded}
    assert sorted(key["revoked_at"] is None for key in grid.get("/keys")["items"]) == [False, True]


def test_no_body_is_read_before_the_role_the_grid_and_the_query_are_checked(http, grid):
    billing, paths = grid.key("billing"), http.app.openapi()["paths"]
    routes = [(method, path) for path in paths for method in paths[path] if "requestBody" in paths[path][method]]
    assert len(routes) >= 11

    def status(method, template, name=grid.name, **arguments):
        path = re.sub(r"\{(\w+)\}", lambda match: {"grid": name, "day": DAY}.get(match[1], "a"), template)
        request = http.build_request(method, path, json={"a": 1}, **arguments)
        return send(http, request, midway=lambda: pytest.fail(f"{path} read its body")).status_code

    for method, path in routes:
        assert status(method, path, headers={"Authorization": f"Bearer {billing}"}) == 403
        assert status(method, path, params={"unheard_of": 1}) == 422
        if "{grid}/" in path:
            assert status(method, path, name="nowhere") == 404
