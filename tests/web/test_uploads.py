from dataclasses import replace
from datetime import timedelta

import pytest

from app.db import waiting_files
from app.main import create_app
from app.services.intake import held_files
from app.web import forms
from tests.client import DAY, only_at
from tests.estimating import sql
from tests.web.visitor import Visitor


def readings(heading="kwh", value=1):
    rows = "".join(f"a,{DAY}T{hour:02}:00Z,{value * (hour == 3)}\n" for hour in range(24))
    return "meters.csv", f"customer,start,{heading}\n{rows}".encode()


@pytest.fixture
def send(operator, home):
    return lambda file, **fields: operator.get(f"{home}/uploads").press("Read the file", file, **fields)


def test_a_file_is_stored_only_when_confirmed_even_on_another_process(send, operator, grid, db, clock, monkeypatch):
    monkeypatch.setattr(waiting_files, "PART_BYTES", 100)
    preview = send(readings())
    assert preview.rows("Days in the file") == [["Wed 15 Jan", "1", "0", "0", "0"]]
    assert "Unit kWh" in preview.text
    assert grid.get("/customers")["items"] == []

    preview.visitor = Visitor(create_app(db, clock), cookies=operator.client.cookies)
    assert "The file is stored" in preview.press("Store it").text
    assert grid.profile("a")["import_kwh"] == only_at(3)
    assert sql(db, "SELECT count(*) FROM waiting_file_parts") == [0]
    assert "no longer waiting" in preview.press("Store it").text


def test_a_file_that_needs_an_option_is_stored_as_it_was_previewed(send, grid):
    refused = send(readings("value", 500))
    assert (refused.status, "Store it" in refused.text) == (422, False)
    assert refused.press("Read it again", interval_minutes="soon").soup.select("#interval_minutes[aria-invalid]")
    refused.press("Read it again", unit="Wh").press("Store it")
    assert grid.profile("a")["import_kwh"] == only_at(3, 0.5)


@pytest.mark.parametrize("kind", ["actual", "forecast"])
def test_prices_are_stored_as_the_kind_that_was_chosen(send, grid, kind):
    rows = "".join(f"{DAY}T{hour:02}:00Z,120\n" for hour in range(24))
    send(("prices.csv", f"start,price [EUR/MWh]\n{rows}".encode()), kind=kind).press("Store it")
    found = grid.get(f"/days/{DAY}/prices")
    assert (found["basis"], found["values"]) == (kind, [0.12] * 24)


def test_a_waiting_file_is_its_senders_alone(send, http, grid):
    assert Visitor(http.app, grid.key("operator")).get(send(readings()).path).status == 404


def test_waiting_files_do_not_pile_up(send, operator, db, clock):
    previews = [send(readings()) for _ in range(held_files.HELD_AT_ONCE + 1)]
    previews[1].press("Discard")
    assert [operator.get(page.path).status for page in previews[:3]] == [404, 404, 200]
    clock.now += held_files.HELD_FOR + timedelta(seconds=1)
    assert operator.get(previews[-1].path).status == 404
    held_files.prune(db, now=clock())
    assert sql(db, "SELECT count(*) FROM waiting_file_parts") == [0]


def test_an_empty_file_and_too_large_a_one_are_refused(send, db, monkeypatch):
    monkeypatch.setattr(forms, "FILE_FORM_LIMIT", replace(forms.FILE_FORM_LIMIT, max_bytes=2**20))
    assert [send(file).status for file in (None, ("a.csv", b""), ("a.csv", b"0" * 2**21))] == [422, 422, 413]
    assert sql(db, "SELECT count(*) FROM waiting_files") == [0]


def test_an_upload_is_withdrawn_only_as_it_was_previewed(send, operator, home, grid):
    grid.load({"a": only_at(3)})
    send(readings(value=1000)).press("Store it")
    listing = operator.get(f"{home}/uploads").follow("Past uploads")
    assert listing.rows("Uploads, newest first")[0][1].startswith("Readings in meters.csv")
    preview = listing.follow("Withdraw")
    assert "0 closed days and 1 open day" in preview.text
    grid.close()
    stale = preview.press("Withdraw it")
    assert (stale.status, grid.billed_kwh()) == (409, {"a": 1000})
    assert stale.rows("Money by customer")[0] == ["a", "\N{MINUS SIGN}999.0", "0.0", "\N{MINUS SIGN}29.97"]
    listing = stale.press("Withdraw and bill").follow("Done")
    assert (listing.rows("Uploads, newest first")[0][-1], grid.billed_kwh()) == ("Withdrawn", {"a": 1})


def test_a_refusal_offers_its_candidates_and_skipped_rows_are_listed(send, grid):
    name, text = readings("value", 500)
    preview = send((name, text.replace(b"T05:00Z,0", b"T05:00Z,<b>"))).follow("Wh").follow("skip")
    assert [row[0] for row in preview.rows("Skipped rows")] == ["7"]
    preview.press("Store it")
    assert grid.profile("a")["import_kwh"][3:7] == [0.5, 0, None, 0]


def test_a_saved_recipe_is_suggested_for_the_same_header_only(send, operator, home, grid):
    settled = send(readings("value", 500)).press("Read it again", unit="Wh", customer="a")
    assert "saved as the recipe portal" in settled.press("Save the recipe", recipe_name="portal").text
    assert grid.get("/recipes")["items"] == [{"name": "portal", "options": {"unit": "Wh"}}]

    assert "portal" not in send(readings("amount", 250)).text
    send(readings("value", 250)).follow("Use it").press("Store it")
    assert grid.profile("a")["import_kwh"] == only_at(3, 0.25)
    send(readings("amount", 750), recipe="portal").press("Store it")
    assert grid.profile("a")["import_kwh"] == only_at(3, 0.75)
    operator.get(f"{home}/uploads").press("Delete")
    assert grid.get("/recipes")["items"] == []
