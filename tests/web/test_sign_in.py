from datetime import timedelta

import pytest

from app.main import create_app
from app.services.access import sign_ins
from app.services.access.admission import Gate, Limits
from tests.client import ADMIN_KEY, ok
from tests.estimating import sql
from tests.web.visitor import Visitor


def test_each_role_lands_on_its_own_first_page(http, grid, home):
    keys = [ADMIN_KEY, grid.key("operator"), grid.key("billing"), grid.key("customer", "flat 1?")]
    assert [Visitor(http.app, key).home.path for key in keys] == ["/grids", home, home, f"{home}/customers/flat 1?"]


def test_a_wrong_key_is_refused_and_not_shown_again(http):
    page = Visitor(http.app, "gr_mistyped").home
    assert (page.status, "gr_mistyped" in page.response.text) == (403, False)
    assert "unknown or has been revoked" in page.text
    assert page.press("Sign in", key=f" {ADMIN_KEY} ").path == "/grids"


@pytest.mark.parametrize(
    ("scheme", "origin", "secure"), [("http", "http", False), ("https", "https", True), ("http", "https", True)]
)
def test_the_cookie_is_new_and_guarded_and_holds_no_key(http, db, scheme, origin, secure):
    visitor = Visitor(http.app, base_url=f"{scheme}://testserver")
    form = visitor.get("/")
    visitor.client.headers["Origin"] = f"{origin}://testserver"
    before = visitor.client.cookies["gridrate"]
    cookie = form.press("Sign in", key=ADMIN_KEY).response.history[0].headers["set-cookie"]
    assert ("HttpOnly" in cookie, "SameSite=lax" in cookie, "Secure" in cookie) == (True, True, secure)
    assert (ADMIN_KEY in cookie, before in cookie) == (False, False)
    assert visitor.client.cookies["gridrate"].encode() not in sql(db, "SELECT digest FROM sign_ins")[0]


def test_a_sign_in_holds_on_another_process(operator, db, clock, home):
    assert Visitor(create_app(db, clock), cookies=operator.client.cookies).get(home).path == home


def test_revoking_the_key_ends_the_sign_in(operator, grid, home):
    [key] = grid.get("/keys")["items"]
    ok(grid.request("DELETE", f"/keys/{key['id']}"))
    assert operator.get(home).path == "/"


def test_signing_out_ends_it_for_a_copy_of_the_cookie_too(operator, http, home):
    copy = Visitor(http.app, cookies=dict(operator.client.cookies))
    assert copy.get(home).path == home
    assert operator.home.press("Sign out").path == "/"
    assert copy.get(home).path == "/"


def test_a_sign_in_lasts_twelve_hours_and_is_then_cleared_away(operator, db, clock, home):
    clock.now += timedelta(hours=11, minutes=59)
    sign_ins.prune(db, now=clock())
    assert operator.get(home).path == home
    clock.now += timedelta(minutes=1)
    assert operator.get(home).path == "/"
    sign_ins.prune(db, now=clock())
    assert sql(db, "SELECT count(*) FROM sign_ins") == [0]


def test_signing_in_leads_on_to_the_page_that_was_wanted(http, home):
    assert Visitor(http.app).get(f"{home}/ledger").press("Sign in", key=ADMIN_KEY).path == f"{home}/ledger"


@pytest.mark.parametrize("elsewhere", ["//testserver/docs", "http://testserver/docs", "/\\testserver", "/grids//x"])
def test_signing_in_leads_nowhere_but_to_a_page(http, elsewhere):
    page = Visitor(http.app).get("/", next=elsewhere).press("Sign in", key=ADMIN_KEY)
    assert page.response.history[0].headers["location"] == "/grids"


def test_a_form_from_another_site_does_not_replace_the_cookie(http):
    answer = Visitor(http.app).client.post("/", data={"key": ADMIN_KEY}, headers={"Sec-Fetch-Site": "cross-site"})
    assert (answer.status_code, "set-cookie" in answer.headers) == (403, False)


def test_a_stranger_cannot_send_a_large_body(http):
    client, form = Visitor(http.app).client, {"Content-Type": "application/x-www-form-urlencoded"}
    assert client.post("/", data={"key": "k" * 2**17}).status_code == 413
    assert client.post("/", content=iter([b"k" * 2**17]), headers=form).status_code == 413  # of no stated length


def test_guessing_at_keys_is_cut_short(http, db):
    http.app.state.gate = Gate(db, Limits(failures=2))
    form = Visitor(http.app).get("/")
    assert [form.press("Sign in", key=f"gr_guess{n}").status for n in range(3)] == [403, 403, 429]
