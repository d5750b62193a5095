"""The pages in a real Chromium, against `gridrate serve`."""

from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.browser import expect_charts, go, needs_chromium, sign_in, upload, watched_page
from tests.client import ADMIN_KEY, DAY, ok, only_at

MARKUP = "<img src=x onerror=alert(1)><b>'&amp;?#%"

pytestmark = needs_chromium


@pytest.fixture
def page():
    with watched_page() as page:
        yield page


def test_from_sign_in_through_upload_and_close_to_the_customers_page(page, commands, db):
    server = commands.use(db).serve("--no-worker")
    page.goto(str(server.http.base_url))
    sign_in(page, ADMIN_KEY)
    go(page, "Create a grid")
    page.get_by_label("Name").fill("isle")
    page.get_by_label("Timezone").fill("UTC")
    page.get_by_label("Interval").select_option("60")
    go(page, "Create the grid", "button")

    starts = [f"{DAY}T{hour:02}:00Z" for hour in range(24)]
    upload(page, "Actual prices", "start,price [ct/kWh]\n" + "".join(f"{at},{h}\n" for h, at in enumerate(starts)))
    habits = {MARKUP: 20, "owl": 2, "lark": 6}
    rows = [f"{name},{at},{2 * (h == hour)}\n" for name, hour in habits.items() for h, at in enumerate(starts)]
    upload(page, "Meter readings", "customer,start,kwh\n" + "".join(rows))
    go(page, "Wed 15 Jan")
    expect_charts(page, 2)
    go(page, "Disguise audit")
    expect_charts(page, 2)
    go(page, "Subsidies")
    expect_charts(page, 1)

    go(page, "Choose \N{GREEK SMALL LETTER RHO}")
    expect_charts(page, 1)
    expect(page.locator("output")).to_contain_text("3 tariffs")
    page.get_by_role("slider").press("End")
    expect(page.locator("output")).to_contain_text("Within 10 ct/kWh, this day needs 1 tariff")
    expect(page.locator("[name=rho]")).to_have_value("0.1")

    go(page, "Close")
    go(page, "Close and bill", "button")
    expect(page.get_by_text("These rates are final")).to_be_visible()
    go(page, "Customers")
    go(page, MARKUP)
    go(page, "Give them a key")
    go(page, "Issue the key", "button")
    key = page.locator("#secret").input_value()
    go(page, "Sign out", "button")

    page.set_viewport_size({"width": 360, "height": 740})
    sign_in(page, key)
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(page.locator("main img, main b")).to_have_count(0)
    expect(page.get_by_text("20.00 ct/kWh").first).to_be_visible()
    expect_charts(page, 1)
    assert page.evaluate("[document.documentElement.scrollWidth, document.cookie]") == [360, ""]
    go(page, "Statement")
    expect(page.get_by_text("0.40 EUR").first).to_be_visible()
    assert not any(secret in server.log.read_text() for secret in (key, ADMIN_KEY))


def test_a_move_from_the_meters_page_to_both_customers_bills(page, commands, db, grid):
    grid.load({"flat-7": [1] * 24}, prices=[0.2] * 24)
    grid.close()
    page.goto(str(commands.use(db).serve("--no-worker").http.base_url))
    sign_in(page, grid.key("operator"))
    go(page, "Meters")
    go(page, "flat-7")
    page.get_by_label("New customer").fill(MARKUP)
    page.get_by_label("Arrives at").fill(f"{DAY}T18:00")
    go(page, "Preview the move in", "button")
    expect(page.get_by_role("row", name=f"{MARKUP} 6.0 0.0 1.20")).to_be_visible()
    go(page, "Store and bill", "button")
    go(page, MARKUP)
    go(page, "History")
    expect_charts(page, 1)
    assert grid.billed_kwh() == {"flat-7": 18, MARKUP: 6}


def test_from_a_wrong_unit_to_its_withdrawal(page, commands, db, grid):
    grid.load({"a": [1] * 24}, prices=[0.2] * 24)
    grid.close()
    page.goto(str(commands.use(db).serve("--no-worker").http.base_url))
    sign_in(page, grid.key("operator"))
    upload(page, "Meter readings", "customer,start,kwh\n" + "".join(f"a,{DAY}T{h:02}:00Z,1000\n" for h in range(24)))
    assert grid.billed_kwh() == {"a": 24_000}
    go(page, "withdraw")
    expect(page.get_by_role("row", name="Total")).to_contain_text("4,795.20")
    go(page, "Withdraw and bill", "button")
    go(page, "Done")
    expect(page.get_by_role("row", name="a.csv")).to_contain_text("Withdrawn")
    assert grid.billed_kwh() == {"a": 24}


def test_from_a_link_to_the_customers_page_on_a_phone_until_it_is_revoked(page, commands, db, grid):
    today = datetime.now(UTC).date()
    grid.load({"a": only_at(20, 3000)}, exports={"a": only_at(10, 2000)})
    grid.close()
    for ahead in range(3):  # one more, in case midnight passes
        ok(grid.prices(day=today + timedelta(ahead)))
    server = commands.use(db).serve("--no-worker")
    page.goto(str(server.http.base_url))
    sign_in(page, grid.key("operator"))
    for step in ("Customers", "a", "Give them a link"):
        go(page, step)
    go(page, "Make the link", "button")
    expect(page.get_by_role("img", name="QR code").locator("svg")).to_be_visible()
    link = page.locator("#secret").input_value()
    go(page, "Sign out", "button")

    seen_by_a_proxy = []
    page.on("request", lambda request: seen_by_a_proxy.append(f"{request.url} {request.headers}"))
    page.set_viewport_size({"width": 390, "height": 844})
    page.goto(link)
    page.reload()  # as a scanner that runs scripts would have
    expect(page.get_by_label("Your link")).to_be_hidden()
    go(page, "Open my page", "button")
    secret = link.partition("#")[2]
    assert secret not in f"{page.url} {seen_by_a_proxy} {server.log.read_text()}"
    assert page.context.cookies()[0]["expires"] > (datetime.now(UTC) + timedelta(days=364)).timestamp()

    expect(page.get_by_text("400.00 EUR")).to_be_in_viewport()
    expect_charts(page, 3)
    page.get_by_label("Move, in kWh").fill("2")
    page.get_by_label("From the hour at").select_option(f"{today + timedelta(1)}T18:00+00:00")
    page.get_by_label("To the hour at").select_option(f"{today + timedelta(1)}T03:00+00:00")
    go(page, "Work it out", "button")
    expect(page.get_by_text("0.30 EUR")).to_be_in_viewport()
    for tab in ("History", "Statement"):
        go(page, tab)
        amount = page.locator(".total td").last
        expect(amount).to_have_text("400.00")
        assert amount.evaluate("cell => cell.getBoundingClientRect().right") <= 390

    ok(grid.request("DELETE", f"/keys/{grid.get('/keys')['items'][-1]['id']}"))
    page.reload()
    expect(page.get_by_label("Your key")).to_be_visible()
