"""A real Chromium, and the steps that someone takes in it."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
PATIENCE_MS = 60_000

needs_chromium = pytest.mark.skipif(
    not CHROMIUM and not os.environ.get("CI"), reason="the pages were not tried in a browser: install chromium"
)


@contextmanager
def watched_page(**options):
    """Open a page that must end with nothing on its console, no script error, and nothing fetched in vain."""
    complaints = []
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
        page = browser.new_page(**options)
        page.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        yield page
    assert complaints == []


def go(page, name, role="link"):
    with page.expect_navigation():
        page.get_by_role(role, name=name, exact=True).first.click()


def sign_in(page, key):
    page.get_by_label("Your key").fill(key)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def upload(page, kind, text):
    go(page, "Upload")
    page.get_by_label(kind).check()
    page.get_by_label("Drop a file here").set_input_files({"name": "a.csv", "mimeType": "", "buffer": text.encode()})
    go(page, "Read the file", "button")
    expect(page.get_by_text("Nothing is stored yet")).to_be_visible()
    go(page, "Store it", "button")


def expect_charts(page, count):
    drawn = "[...document.querySelectorAll('canvas')].filter(canvas => Chart.getChart(canvas)?.width > 0).length"
    expect(page.locator("canvas[width]")).to_have_count(count)
    assert page.evaluate(drawn) == count
