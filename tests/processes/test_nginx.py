"""deploy/nginx.conf in a real nginx on loopback. Only its addresses and its certificate are changed."""

import os
import re
import shutil
import ssl
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import quote

import httpx
import pytest
from playwright.sync_api import expect

from app.formats import MAX_UPLOAD_BYTES
from tests.browser import expect_charts, go, needs_chromium, sign_in, upload, watched_page
from tests.client import ADMIN_KEY, DAY, GridClient, ok, only_at, refusal, wait_for
from tests.commands import free_port

NGINX = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")
SHIPPED = (Path(__file__).parents[2] / "deploy" / "nginx.conf").read_text()
# No folder for temporary files can be written, so a body or an answer that nginx tried to spool would fail.
AROUND = """
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    access_log off;
    gzip on;  # as Debian has it
    client_body_temp_path spool; proxy_temp_path spool; fastcgi_temp_path spool; scgi_temp_path spool;
    uwsgi_temp_path spool;
    include site.conf;
}
"""

pytestmark = pytest.mark.skipif(not NGINX and not os.environ.get("CI"), reason="the proxy was not tried: install nginx")


@contextmanager
def nginx(folder, changes):
    """Run the shipped configuration, with these pieces of its text replaced."""
    site = SHIPPED
    for old, new in changes.items():
        assert old in site
        site = site.replace(old, new)
    (folder / "site.conf").write_text(site)
    (folder / "nginx.conf").write_text(AROUND)
    with subprocess.Popen([NGINX, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            wait_for(lambda: process.poll() is not None or (folder / "nginx.pid").exists())
            assert process.poll() is None
            (folder / "spool").rmdir()
            yield
        finally:
            process.terminate()


@pytest.fixture
def behind_nginx(commands, db, tmp_path):
    """Start gridrate and nginx, and return an admin's client of the public address."""

    def start(*arguments, path="/gridrate", changes=(), **env):
        certificate, https, http = tmp_path / "fullchain.pem", free_port(), free_port()
        request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
        files = ["-keyout", tmp_path / "privkey.pem", "-out", certificate]
        subprocess.run([*request.split(), "-addext", "subjectAltName=IP:127.0.0.1", *files], check=True)
        site = f"https://127.0.0.1:{https}{path}"
        server = commands.use(db).serve(*arguments, **{"GRIDRATE_PUBLIC_URL": site} | env)
        here = {
            "127.0.0.1:8000": f"127.0.0.1:{server.http.base_url.port}",
            "listen 80": f"listen 127.0.0.1:{http}",
            "listen 443": f"listen 127.0.0.1:{https}",
            "listen [::]": "# listen [::]",
            "/etc/ssl/gridrate": str(tmp_path),
            "location /gridrate/": f"location {path}/",
        }
        running.enter_context(nginx(tmp_path, here | dict(changes)))
        client = httpx.Client(
            base_url=site,
            headers={"Authorization": f"Bearer {ADMIN_KEY}"},
            verify=ssl.create_default_context(cafile=certificate),
            timeout=90,
            trust_env=False,
        )
        client.site, client.plain, client.certificate = site, f"http://127.0.0.1:{http}", certificate
        return running.enter_context(client)

    with ExitStack() as running:
        yield start


def test_a_large_file_goes_in_by_a_job_and_comes_out_as_csv(behind_nginx):
    client = behind_nginx()
    grid, meters = GridClient(client), [f"a meter of the north side {n}" for n in range(3000)]
    ok(grid.prices())
    rows = "meter,start,kwh\n" + "".join(f"{meter},{DAY}T{hour:02}:00Z,1\n" for meter in meters for hour in range(24))
    assert len(rows) > 3 * 2**20  # nginx's own limit is 1 MiB
    queued = grid.post("/readings", content=iter([rows.encode()]), headers={"Prefer": "respond-async"})
    job = queued.url.join(queued.headers["location"])
    assert str(job).startswith(f"{client.site}/v1/jobs/")
    wait_for(lambda: ok(client.get(job))["status"] == "succeeded")
    grid.send(rows)
    grid.close()
    assert len(grid.request("GET", "/ledger", headers={"Accept": "text/csv"}).text.splitlines()) == 1 + 3000


def test_it_is_gridrate_that_refuses_a_body_and_says_why(behind_nginx):
    grid = GridClient(behind_nginx("--no-worker"))
    for _ in range(5):
        refusal(grid.post("/readings", content=bytes(2**24), key="gr_wrong"), 401)
        assert "256 KiB" in refusal(grid.request("PUT", f"/days/{DAY}/prices", json=[0] * 2**21), 413)
    assert int(re.search(r"client_max_body_size (\d+)g;", SHIPPED)[1]) * 2**30 > MAX_UPLOAD_BYTES


@pytest.mark.parametrize(
    "way",
    [
        {},
        {"path": ""},
        {"changes": {"http://gridrate;": "http://gridrate/;"}},
        {"changes": {'Prefix "";': "Prefix /gridrate;"}, "GRIDRATE_PUBLIC_URL": ""},
        {"GRIDRATE_ROOT_PATH": "/gridrate", "GRIDRATE_PUBLIC_URL": ""},
    ],
    ids=["as shipped", "with no sub-path", "stripped", "by a header", "by a root path"],
)
def test_redirects_links_and_cookies_keep_the_public_address(behind_nginx, way):
    client = behind_nginx("--no-worker", **way)
    client.headers.update({"X-Forwarded-Proto": "http", "X-Forwarded-Prefix": "/made-up"})
    grid, odd = GridClient(client), "a b?#%2F+é"
    grid.load({odd: only_at(3)})
    rate = f"{client.site}{grid.path}/customers/{quote(odd)}/rates/{DAY}"
    for asked, reached in [(client.site, f"{client.site}/"), (f"{rate}/", rate)]:
        answer = client.get(asked, follow_redirects=True)
        assert (answer.status_code, str(answer.url).rstrip("/")) == (200, reached.rstrip("/"))
    assert ok(grid.post("/customers/a/links", json={}))["url"].startswith(f"{client.site}/enter#")
    assert [(cookie.path, cookie.secure) for cookie in client.cookies.jar] == [(httpx.URL(client.site).path, True)]
    assert "content-encoding" not in client.get("/").headers
    assert client.get(f"{client.plain}/gridrate/?a=1").headers["location"] == "https://127.0.0.1/gridrate/?a=1"


@pytest.mark.parametrize(("trusted", "status"), [("127.0.0.1", 401), ("127.0.0.9", 429)])
def test_wrong_keys_are_counted_by_client_only_behind_a_trusted_proxy(behind_nginx, commands, trusted, status):
    commands.env["FORWARDED_ALLOW_IPS"] = trusted
    client = behind_nginx("--no-worker", GRIDRATE_WRONG_KEYS_A_MINUTE="2")

    def guess(source, number):
        verify = ssl.create_default_context(cafile=client.certificate)
        headers = {"Authorization": f"Bearer gr_guess{number}", "X-Forwarded-For": f"127.0.1.{number}"}
        with httpx.Client(transport=httpx.HTTPTransport(verify, local_address=source), trust_env=False) as guesser:
            return guesser.get(f"{client.site}/v1/grids", headers=headers).status_code

    assert [guess("127.0.0.2", number) for number in range(3)] == [401, 401, 429]
    assert guess("127.0.0.3", 3) == status


@needs_chromium
def test_a_browser_goes_from_an_upload_to_a_customers_link_and_the_apis_docs(behind_nginx):
    client = behind_nginx("--no-worker")
    grid = GridClient(client)
    ok(grid.prices())
    fetched = set()
    with watched_page(ignore_https_errors=True) as page:
        page.on("request", lambda request: fetched.add(request.url))
        page.goto(f"{client.site}/grids/{grid.name}/")
        sign_in(page, grid.key("operator"))
        upload(page, "Meter readings", "meter,start,kwh\n" + "".join(f"a,{DAY}T{h:02}:00Z,1\n" for h in range(24)))
        go(page, "Wed 15 Jan")
        expect_charts(page, 2)
        go(page, "Close")
        go(page, "Close and bill", "button")
        for step in ("Customers", "a", "Give them a link"):
            go(page, step)
        go(page, "Make the link", "button")
        link = page.locator("#secret").input_value()
        go(page, "Sign out", "button")

        page.goto(link)
        go(page, "Open my page", "button")
        go(page, "Statement")
        expect(page.get_by_text("2.76 EUR").first).to_be_visible()  # 1 kWh at each of 0 to 23 ct
        assert [(each["path"], each["secure"]) for each in page.context.cookies()] == [("/gridrate", True)]

        page.goto(f"{client.site}/docs")
        page.get_by_text("/healthz").click()
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response(f"{client.site}/healthz") as tried:
            page.get_by_role("button", name="Execute").click()
        assert tried.value.ok
    assert any(url.endswith(".woff2") for url in fetched)
    assert [url for url in fetched if not url.startswith((f"{client.site}/", "data:"))] == []
