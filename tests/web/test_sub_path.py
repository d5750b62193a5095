"""The service under a sub-path, in each way that a proxy or an operator may say so."""

import re
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import pytest
from bs4 import BeautifulSoup
from fastapi import FastAPI
from fastapi.routing import iter_route_contexts
from fastapi.testclient import TestClient
from pydantic import ValidationError
from structlog.testing import capture_logs

from app import web
from app.http.links import checked_prefix, qr_code
from app.main import create_app
from app.settings import Settings
from tests.client import ADMIN_KEY, DAY, GridClient, ok, only_at, refusal
from tests.web.test_access import contexts
from tests.web.visitor import Page, Visitor

PREFIX = "/energy/rates"
SITE = f"https://example.org{PREFIX}"
PROXY, STRANGER = "192.0.2.1", "192.0.2.2"  # named in the ASGI scope only
ADMIN = {"Authorization": f"Bearer {ADMIN_KEY}"}


def proxied(app, *, strips=False, peer=PROXY, **forwarded):
    """Return the app as it is seen through a proxy that ends TLS, and passes on nothing but the sub-path."""
    headers = [
        (f"x-forwarded-{name}".encode(), value.encode()) for name, value in ({"proto": "https"} | forwarded).items()
    ]

    async def proxy(scope, receive, send):
        assert f"{scope['path']}/".startswith(f"{PREFIX}/"), f"{scope['path']} is outside the sub-path"
        path = scope["path"].removeprefix(PREFIX) if strips else scope["path"]
        passed = {"path": path or "/", "scheme": "http", "client": (peer, 1), "headers": [*scope["headers"], *headers]}
        await app(scope | passed, receive, send)

    return proxy


def mounted(app):
    outer = FastAPI()
    outer.mount(PREFIX, app)
    return outer


WAYS = {
    "public URL": lambda make: proxied(make(public_url=SITE)),
    "public URL, stripped": lambda make: proxied(make(public_url=f"{SITE}/"), strips=True),
    "public URL, over a header": lambda make: proxied(make(public_url=SITE), prefix="/other"),
    "header": lambda make: proxied(make(), prefix=PREFIX),
    "header, stripped": lambda make: proxied(make(), strips=True, prefix=f"{PREFIX}/"),
    "root path, stripped": lambda make: proxied(make(public_url="https://example.org", root_path=PREFIX), strips=True),
    "mounted": lambda make: proxied(mounted(make())),
}


@pytest.fixture
def make(http, db, clock, routes):
    def make(**options):
        app = create_app(db, clock, trusted_proxies=PROXY, **options)
        app.router.routes[:] = routes
        return app

    return make


@pytest.fixture(params=WAYS)
def site(request, make):
    return WAYS[request.param](make)


def signed_in(site, key):
    visitor = Visitor(site, base_url=SITE)
    visitor.client.base_url = "https://example.org"
    return visitor.get(f"{PREFIX}/").press("Sign in", key=key)


def addresses_in(answer):
    """Return where a page or a style sheet links to, what it loads, and where its forms go."""
    if answer.headers["content-type"].startswith("text/css"):
        return re.findall(r"url\((?![\"']?data:)([^)]+)\)", answer.text)
    if not answer.headers["content-type"].startswith("text/html"):
        return []
    tags = BeautifulSoup(answer.text, "html.parser").select("*")
    return [tag[name] for tag in tags for name in ("href", "src", "action", "formaction") if tag.has_attr(name)]


def test_no_page_leads_out_of_the_sub_path(http, make, grid):
    """Ask for every page that is routed, by every method, then follow one link of each shape that they hold."""
    grid.load({"a": only_at(3), "b": only_at(9)})
    grid.close()
    site = WAYS["public URL, stripped"](make)
    values = {"grid": grid.name, "day": DAY, "customer": "a", "meter": "a"}
    routed = sorted((method, c.path) for c in contexts(http) for method in c.methods)
    seen = set()
    for key in (grid.key("customer", "a"), ADMIN_KEY):
        home = signed_in(site, key)
        form = {"csrf": home.soup.select_one("[name=csrf]")["value"]}
        queue = [(how, SITE + re.sub(r"\{(\w+)\}", lambda m: values.get(m[1], "999"), path)) for how, path in routed]
        queue.sort(key=lambda asked: asked[1].endswith("/sign-out"))
        while queue:
            method, url = queue.pop(0)
            answer = home.visitor.client.request(method, url, data=form if method == "POST" else None)
            assert answer.status_code < 500, url
            assert "/static" not in url or answer.status_code == 200, url
            for link in (urljoin(str(answer.url), each) for each in addresses_in(answer)):
                assert link.startswith(f"{SITE}/"), f"{url} leads to {link}"
                if (shape := re.sub(r"\d+", "0", urlsplit(link).path)) not in seen:
                    seen.add(shape)
                    queue.insert(0, ("GET", link))
    assert {f"{PREFIX}/{name}" for name in ("docs", "new-grid", "static/vendor/inter-latin-wght-normal.woff0")} <= seen


def test_no_template_or_script_spells_out_a_path():
    """A crawl misses a link that shows only in some state. Each is to be made by `address`, `at` or `static`."""
    folder = Path(web.__file__).parent
    files = [*folder.glob("templates/*"), *folder.glob("static/*.js"), *folder.glob("static/*.css")]
    spelled = re.compile(r"""(?:[=(,]|else)\s*["'`]/[\w"'`{$?].*|url\(/.*""")
    assert [(file.name, found) for file in files for found in spelled.findall(file.read_text())] == []


def test_a_sign_in_returns_to_the_wanted_page_with_a_secure_cookie_for_the_sub_path(site, grid):
    visitor, wanted = Visitor(site, base_url="https://example.org"), f"{PREFIX}/grids/{grid.name}/ledger"
    page = visitor.get(wanted).press("Sign in", key=ADMIN_KEY)
    assert (page.status, page.path) == (200, wanted)
    assert [(cookie.path, cookie.secure) for cookie in visitor.client.cookies.jar] == [(PREFIX, True)]
    assert visitor.client.get(page.soup.select_one("[rel=stylesheet]")["href"]).status_code == 200
    left = page.press("Sign out")
    assert left.path == f"{PREFIX}/"
    assert f"Max-Age=0; Path={PREFIX};" in left.response.history[0].headers["set-cookie"]


@pytest.mark.parametrize("wanted", ["/grids/x", f"{PREFIX}/grids/../../../x", f"{PREFIX}/grids/%2e%2E/%2e./../x"])
def test_a_sign_in_leads_to_nothing_else_on_the_host(make, wanted):
    visitor = Visitor(WAYS["public URL"](make), base_url="https://example.org")
    assert visitor.get(f"{PREFIX}/", next=wanted).press("Sign in", key=ADMIN_KEY).path == f"{PREFIX}/grids"


def test_the_cookie_of_a_service_higher_up_does_not_hide_the_sign_in(make):
    client = signed_in(WAYS["public URL"](make), ADMIN_KEY).visitor.client
    both = {"Cookie": f"other=1; gridrate={client.cookies['gridrate']}; gridrate=of-the-root"}
    assert client.get(f"{PREFIX}/grids", headers=both, follow_redirects=False).status_code == 200


def test_a_one_time_link_and_its_qr_code_lead_to_the_customers_page(site):
    grid = GridClient(TestClient(site, SITE, headers=ADMIN))
    link = ok(grid.post("/customers/a/links", json={}))
    assert link["url"].startswith(f"{SITE}/enter#gr_")
    assert qr_code(link["url"]) in link.values()
    visitor = Visitor(site, base_url="https://example.org")
    page = Page(visitor, visitor.client.get(link["url"])).press("Open my page", link=link["url"])
    assert (page.status, page.path) == (200, f"{PREFIX}/grids/{grid.name}/customers/a")


def test_the_apis_own_addresses_keep_the_sub_path(site):
    client = TestClient(site, SITE, headers=ADMIN)
    assert ok(client.get("/openapi.json"))["servers"] == [{"url": PREFIX}]
    assert f"url: '{PREFIX}/openapi.json'" in client.get("/docs").text
    assert client.get("/v1/grids/?limit=1", follow_redirects=False).headers["location"] == f"{PREFIX}/v1/grids?limit=1"
    assert client.delete("/v1/keys").headers["allow"] == "GET, HEAD, POST"
    assert f"{PREFIX}/docs lists them" in refusal(client.get("/v2"), 404)
    assert client.get(SITE).status_code == 200


def test_whatever_is_queued_is_found_at_its_location(make):
    client = TestClient(WAYS["public URL, stripped"](make), SITE, headers=ADMIN)
    grid, days = GridClient(client), {"from": DAY, "to": DAY}
    grid.load({"a": only_at(3)})
    hook = ok(grid.post("/webhooks", json={"url": "http://127.0.0.1:1/"}))["id"]
    queued = [
        grid.post(f"/days/{DAY}/estimates"),
        grid.post("/close", params=days),
        grid.post("/resettle", params=days),
        grid.post("/analyses", json={"kind": "subsidies", **days}),
        grid.post("/readings", content=f"meter,start,kwh\na,{DAY}T00:00Z,1\n", headers={"Prefer": "respond-async"}),
        grid.post(f"/webhooks/{hook}/test"),
    ]
    operations = [each for path in ok(client.get("/openapi.json"))["paths"].values() for each in path.values()]
    assert [answer.status_code for answer in queued] == [202 for each in operations if "202" in each["responses"]]
    assert {client.get(urljoin(SITE, answer.headers["location"])).status_code for answer in queued} == {200}


def test_forwarded_headers_count_only_from_a_trusted_proxy(make):
    site = proxied(make(), strips=True, peer=STRANGER, prefix=PREFIX, **{"for": PROXY})
    with capture_logs() as logged:
        answers = [TestClient(site, SITE).get("/") for _ in range(2)]
    assert PREFIX not in answers[0].text
    assert "Secure" not in answers[0].headers["set-cookie"]
    assert [line["peer"] for line in logged if "FORWARDED_ALLOW_IPS" in line["event"]] == [STRANGER]


@pytest.mark.parametrize(
    "prefix", ["//example.com", "rates", "/a/../b", "/a b", '/"><b>', "/a;Domain=x", "/a,/b", "/v1"]
)
def test_an_unusable_sub_path_is_refused_as_a_setting_and_ignored_as_a_header(make, prefix):
    with pytest.raises(ValueError, match="the sub-path"):
        make(root_path=prefix)
    assert 'action="/"' in TestClient(proxied(make(), strips=True, prefix=prefix), SITE).get("/").text


def test_no_sub_path_may_begin_like_a_route(http):
    firsts = {c.path.split("/")[1] for c in iter_route_contexts(http.app.routes)} - {""}
    assert {"v1", "static"} < firsts
    for first in firsts:
        with pytest.raises(ValueError, match="cannot begin with"):
            checked_prefix(f"/{first}")
    assert checked_prefix("/grids-east/") == "/grids-east"


@pytest.mark.parametrize("url", ["https://example.org/?a=1", "https://me@example.org", "https://example.org/grids"])
def test_a_public_url_is_a_host_and_a_usable_sub_path(url):
    with pytest.raises(ValidationError, match="sub-path"):
        Settings(public_url=url)
