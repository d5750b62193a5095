from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from app.services.access import links
from app.services.access.admission import Gate, Limits
from tests.client import DAY, ok, only_at, refusal
from tests.estimating import day_after, sql
from tests.web.visitor import Visitor


@pytest.fixture
def link(grid):
    return ok(grid.post("/customers/a/links", json={}))


@pytest.fixture
def use(http):
    return lambda link, **changes: Visitor(http.app).get("/enter").press("Open my page", link=link["url"], **changes)


def test_a_link_signs_its_customer_in_once_however_often_it_was_fetched(http, link, use, home):
    assert [Visitor(http.app).client.request(how, link["url"]).status_code for how in ("GET", "HEAD")] == [200, 200]
    assert use(link).path == f"{home}/customers/a"
    again = use(link)
    assert (again.status, "has been used" in again.text) == (403, True)
    assert link["url"].partition("#")[2] not in again.response.text


def test_of_several_who_use_a_link_at_once_one_gets_in(link, use):
    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(lambda _: use(link).status, range(4))) == [200, 403, 403, 403]


def test_the_activity_record_has_a_link_but_not_its_secret(grid, link):
    entry = grid.get("/activity")["items"][0]
    expected = {"id": link["key_id"], "customer": "a", "expires_at": "2026-01-13T12:00:00+00:00"}
    assert (entry["action"], entry["detail"]) == ("link.issue", expected)


def test_a_link_is_no_key_and_a_key_is_no_link(grid, link, use):
    refusal(grid.request("GET", "", key=link["url"].partition("#")[2]), 401)
    assert use({"url": grid.key("customer", "a")}).status == 403


def test_a_link_expires_and_its_key_is_then_revoked(grid, use, db, clock):
    used, unused = (ok(grid.post("/customers/a/links", json={"hours": 2})) for _ in range(2))
    clock.now += timedelta(hours=1, minutes=59)
    links.prune(db, now=clock())
    assert use(used).status == 200
    clock.now += timedelta(minutes=1)
    assert use(unused).status == 403
    links.prune(db, now=clock())
    assert [key["revoked_at"] for key in grid.get("/keys")["items"]] == [None, unused["expires_at"]]


@pytest.mark.parametrize("hours", [0, 721, True, 1.5])
def test_a_link_lasts_from_an_hour_to_thirty_days(grid, hours):
    assert "hours" in refusal(grid.post("/customers/a/links", json={"hours": hours}), 422)


@pytest.mark.parametrize(("stay", "lasts"), [("true", timedelta(days=365)), ("false", timedelta(hours=12))])
def test_a_customer_may_stay_signed_in_for_a_year(link, use, clock, stay, lasts):
    page = use(link, stay=stay)
    assert ("Max-Age=31536000" in page.response.history[0].headers["set-cookie"]) == (stay == "true")
    clock.now += lasts - timedelta(minutes=1)
    assert page.visitor.get("/").path == page.path
    clock.now += timedelta(minutes=1)
    assert page.visitor.get(page.path).path == "/"


@pytest.mark.parametrize(("role", "customer"), [("customer", "a"), ("operator", None)])
def test_only_a_customers_key_may_stay(http, grid, clock, role, customer):
    page = Visitor(http.app).get("/").press("Sign in", key=grid.key(role, customer), stay="true")
    clock.now += timedelta(days=1)
    assert page.visitor.get(page.path).path == (page.path if customer else "/")


def test_revoking_its_key_ends_a_link_whether_used_or_not(grid, link, use):
    page, unused = use(link), ok(grid.post("/customers/a/links", json={}))
    for each in (link, unused):
        ok(grid.request("DELETE", f"/keys/{each['key_id']}"))
    assert (page.visitor.get(page.path).path, use(unused).status) == ("/", 403)


def test_links_go_with_an_erased_customer_and_with_a_removed_grid(grid, link, db):
    ok(grid.post("/customers/b/links", json={}))
    grid.load({"a": only_at(1)})
    grid.close()
    ok(grid.supplies("a", ("a", DAY, day_after(1))))
    ok(grid.request("DELETE", "/customers/a"))
    assert sql(db, "SELECT count(*) FROM links") == [1]
    ok(grid.request("DELETE", "", params={"confirm": grid.name}))
    assert sql(db, "SELECT count(*) FROM links") == [0]


def test_a_spent_link_still_leads_its_customer_to_their_page(link, use):
    page = use(link)
    assert page.visitor.get("/enter").follow("Carry on").path == page.path


def test_guessing_at_links_is_cut_short(http, db, use):
    http.app.state.gate = Gate(db, Limits(failures=2))
    assert [use({"url": f"gr_guess{n}"}).status for n in range(3)] == [403, 403, 429]


def test_a_link_names_the_public_address_or_else_the_one_that_the_operator_uses(http, operator, home):
    def made():
        return operator.get(f"{home}/customers/a/link").press("Make the link").soup.select_one("#secret")["value"]

    assert made().startswith("http://testserver/enter#gr_")
    operator.client.headers["Origin"] = "https://testserver"
    assert made().startswith("https://testserver/enter#gr_")
    http.app.state.public_url = "https://rates.example.org"
    assert made().startswith("https://rates.example.org/enter#gr_")
    assert operator.get(f"{home}/keys").text.count("Not used yet") == 3
