import re

import pytest
from fastapi.routing import iter_route_contexts

from app.web.routing import PageRoute
from app.web.visits import VisitUnder
from tests.client import ADMIN_KEY, DAY, GridClient, only_at
from tests.estimating import day_after, estimate
from tests.web.visitor import Visitor

G, D, C = "/grids/{grid}", "/grids/{grid}/days/{day}", "/grids/{grid}/customers/{customer}"
SIGN_IN = {"/", "/enter"}
SIGN_OUT = "POST /sign-out"

# Every other page of a grid is the operator's alone; every other page at all, the admin's.
SHARED = {f"GET {C}/history", f"GET {C}/statement"}
BILLING = SHARED | {
    f"GET {G}{name}" for name in ("", "/customers", "/ledger", "/billing", "/billing.csv", "/statement", "/attention")
}
BILLING |= {f"GET {D}", f"GET {D}/missing"}
CUSTOMER = SHARED | {f"GET {C}", f"GET {C}/days/{{day}}"}


def contexts(http):
    return [c for c in iter_route_contexts(http.app.routes) if isinstance(c.original_route, PageRoute)]


def pages(http):
    return {f"{method} {c.path}" for c in contexts(http) for method in c.methods if c.path not in SIGN_IN} - {SIGN_OUT}


def answers(visitor, routes, grid, customer="a", csrf=None, headers=None):
    values = {"grid": grid.name, "day": DAY, "customer": customer}
    form = {"csrf": visitor.csrf if csrf is None else csrf}
    found = {}
    for route in sorted(routes):
        method, template = route.split()
        path = re.sub(r"\{(\w+)\}", lambda match: values.get(match[1], "999"), template)
        data = form if method == "POST" else None
        found[route] = visitor.client.request(method, path, data=data, headers=headers, follow_redirects=False)
    return found


def statuses(found):
    return {answer.status_code for answer in found.values()}


def has_rule(dependant):
    return isinstance(dependant.call, VisitUnder) or any(map(has_rule, dependant.dependencies))


def test_every_page_but_the_sign_in_has_a_rule(http):
    assert {c.path for c in contexts(http) if not has_rule(c.dependant)} == SIGN_IN


def test_no_page_has_its_body_read_before_its_rule(http):
    assert [c.path for c in contexts(http) if c.body_field] == []


def test_every_page_sends_a_stranger_to_sign_in_even_with_a_bearer_key(http, grid):
    bearer = {"Authorization": f"Bearer {ADMIN_KEY}"}
    found = answers(Visitor(http.app), pages(http) | {SIGN_OUT}, grid, headers=bearer)
    assert {(each.status_code, each.headers["location"].partition("?")[0]) for each in found.values()} == {(303, "/")}


def test_a_sign_in_does_not_open_the_api(operator, grid):
    assert operator.client.get(grid.path).status_code == 401


@pytest.mark.parametrize("state", ["empty", "priced", "metered", "gappy", "idle", "open", "closed"])
def test_each_role_gets_its_own_pages_and_no_others(http, grid, db, clock, state):
    loads = {"gappy": {"a": [None, *[1] * 23]}, "idle": {"a": [0] * 24}}.get(state, {"a": only_at(3), "b": only_at(9)})
    if state not in ("empty", "metered"):
        grid.prices()
    if state in ("open", "closed"):
        grid.profiles(loads, day_after(-1))
        estimate(db, grid, clock)
    if state not in ("empty", "priced"):
        grid.profiles(loads)
    if state == "closed":
        grid.close()
    for key, expected in [
        (ADMIN_KEY, pages(http)),
        (grid.key("operator"), {route for route in pages(http) if G in route}),
        (grid.key("billing"), BILLING),
        (grid.key("customer", "a"), CUSTOMER),
    ]:
        visitor = Visitor(http.app, key)
        assert visitor.home.status == 200
        found = answers(visitor, pages(http), grid)
        assert {route for route, answer in found.items() if answer.status_code != 403} == expected
        assert [route for route, answer in found.items() if answer.status_code >= 500] == []
        assert all("default-src 'none'" in answer.headers["content-security-policy"] for answer in found.values())


@pytest.mark.parametrize(("role", "customer"), [("operator", None), ("billing", None), ("customer", "a")])
def test_no_page_links_to_one_that_the_role_may_not_have(http, grid, role, customer):
    grid.load({"a": only_at(3), "b": only_at(9)})
    grid.close()
    visitor = Visitor(http.app, grid.key(role, customer))
    shown = answers(visitor, {route for route in pages(http) if route.startswith("GET")}, grid).values()
    links = {link for answer in shown for link in re.findall(r'<a [^>]*href="(/[^"]*)"', answer.text)}
    assert len(links) > 3
    assert [link for link in links if visitor.client.get(link).status_code in (403, 500)] == []


def test_no_key_reaches_another_grid_or_customer(http, grid):
    other, customer = GridClient(http), Visitor(http.app, grid.key("customer", "a"))
    for visitor in (Visitor(http.app, grid.key("operator")), Visitor(http.app, grid.key("billing")), customer):
        assert statuses(answers(visitor, {route for route in pages(http) if G in route}, other)) == {403}
    assert statuses(answers(customer, {route for route in pages(http) if C in route}, grid, "b")) == {403}


def test_every_form_needs_the_token_of_its_own_sign_in(http, grid):
    admin, other = Visitor(http.app, ADMIN_KEY), Visitor(http.app, ADMIN_KEY)
    posts = {route for route in pages(http) if route.startswith("POST")} | {SIGN_OUT, "POST /", "POST /enter"}
    for wrong in ({"csrf": ""}, {"csrf": "é"}, {"csrf": other.csrf}, {"headers": {"Sec-Fetch-Site": "same-site"}}):
        found = answers(admin, posts, grid, **wrong)
        assert statuses(found) == {403}
        assert all("This form is out of date" in answer.text for answer in found.values())
