import json

import pytest

from app.domain.grids import PLAIN_SETTINGS
from tests.client import ADMIN_KEY, DAY, GridClient, ok, only_at
from tests.estimating import HABITS, day_after, estimate, with_history
from tests.web.visitor import Visitor, words

GAPPY = [None, None, *[1] * 22]


def test_a_grid_is_created_once_and_a_fault_keeps_what_was_typed(http):
    form = Visitor(http.app, ADMIN_KEY).home.follow("Create a grid")
    refused = form.press("Create the grid", name="isle", timezone="Mars/Olympus", currency="gbp")
    assert "not a known timezone" in words(refused.soup.select_one("#timezone-hint"))
    assert "No readings yet" in refused.press("Create the grid", timezone="Europe/London").text
    assert "exists" in form.press("Create the grid", name="isle", timezone="UTC").text
    settings = ok(http.get("/v1/grids/isle"))
    assert (settings["timezone"], settings["currency"], settings["rho"]) == ("Europe/London", "GBP", "0.005")


def test_saving_the_settings_changes_only_what_was_changed(operator, grid):
    curve = {"a": "0.000000000123", "b": "0"}
    holidays = {"country": "GB", "subdivision": "ENG", "days": ["2025-12-24", "2025-12-31"]}
    before = ok(grid.change(cost_curve=curve, max_kw="11.5", max_tariffs=7, auto_close_days=0, holidays=holidays))
    assert "Saved." in operator.home.follow("Settings").press("Save", rho="0.00000001").text
    assert grid.get("") == before | {"rho": "0.00000001"}


def test_a_form_that_lacks_a_setting_keeps_it_and_a_blank_clears_it(operator, grid, home):
    before = ok(grid.change(max_kw="11.5", auto_close_days=3))
    operator.client.post(f"{home}/settings", data={"csrf": operator.csrf, "max_kw": ""})
    assert grid.get("") == before | {"max_kw": None}


@pytest.mark.parametrize("setting", PLAIN_SETTINGS, ids=lambda setting: setting.name)
def test_a_plain_setting_passes_between_the_form_the_database_and_the_api(operator, grid, setting):
    for value in (True, False) if setting.kind is bool else (setting.offer.least, setting.offer.most):
        operator.home.follow("Settings").press("Save", **{setting.name: str(value).lower()})
        saved = grid.get("")
        assert setting.kind(saved[setting.name]) == value
        operator.home.follow("Settings").press("Save")
        assert grid.get("") == saved == ok(grid.change(**saved))


@pytest.mark.parametrize(
    "wrong",
    [
        *({"rho": rho} for rho in ("", "0", "1e-9", "NaN")),
        {"a": "1"},
        {"max_tariffs": "0"},
        {"auto_close_days": "1.5"},
        {"interval_minutes": "7"},
        {"a": "1e-999999999", "b": "1"},
        {"country": "XX"},
        {"country": "GB", "subdivision": "BY"},
        {"closures": "2025-12-24, 31 December"},
    ],
)
def test_unusable_settings_are_marked_and_not_saved(operator, grid, wrong):
    before, page = grid.get(""), operator.home.follow("Settings").press("Save", **wrong)
    assert (page.status, len(page.soup.select("[aria-invalid]")), grid.get("")) == (422, 1, before)


def test_the_calendar_follows_each_days_state_and_what_it_lacks(operator, grid, home):
    def cells():
        return [words(cell) for cell in operator.get(home).soup.select(".calendar a")]

    grid.load({"a": only_at(3), "b": GAPPY})
    ok(grid.profiles({"c": only_at(3)}, day_after(1)))
    assert cells() == ["Wed 15 Open 1 tariff 1 with gaps", "Thu 16 Needs prices 2 missing"]
    grid.close()
    assert cells()[0] == "Wed 15 Closed 2 tariffs 1 filled"
    ok(grid.profiles({"b": only_at(3), "c": only_at(3)}))
    assert cells()[0] == "Wed 15 Closed 1 tariff"


def test_a_day_shows_its_tariffs_in_cents_and_its_load_only_to_the_operator(operator, http, grid, home):
    grid.load({"a": only_at(3, 2), "b": only_at(3), "c": only_at(20)})
    page = operator.get(f"{home}/days/{DAY}")
    assert [row[1:4] for row in page.rows("Tariffs")] == [
        ["3.00", "3.00 to 3.00", "2"],
        ["20.00", "20.00 to 20.00", "1"],
    ]
    assert page.rows("Price and load through the day")[3] == ["03:00", "3.00", "3.000"]
    assert sum(json.loads(page.soup.select_one("[data-histogram]")["data-histogram"])["counts"]) == 3
    billing = Visitor(http.app, grid.key("billing")).get(page.path)
    assert billing.rows("Price through the day")[3] == ["03:00", "3.00"]


def test_a_day_of_25_hours_is_shown_by_the_local_clock(http):
    grid = GridClient(http, timezone="Europe/London", currency="GBP")
    grid.load({"a": [1] * 25}, "2025-10-26", prices=[-0.015] * 25)
    page = Visitor(http.app, ADMIN_KEY).get(f"/grids/{grid.name}/days/2025-10-26")
    rows = page.rows("Price and load through the day")
    assert [row[0] for row in rows[:4]] == ["00:00", "01:00", "01:00", "02:00"]
    assert (rows[0][1], "Rate, p/kWh" in page.text) == ("\N{MINUS SIGN}1.50", True)


def test_only_the_day_that_was_previewed_is_closed(operator, grid, home):
    grid.load({"a": only_at(3), "b": GAPPY})
    stale = operator.get(f"{home}/days/{DAY}").follow("Preview and close")
    assert stale.rows("Gaps to fill") == [["b", "Import", "00:00\N{EN DASH}02:00", "2.000"]]
    ok(grid.profiles({"c": only_at(5)}))
    assert (stale.press("Close and bill").status, grid.ledger()) == (409, [])
    fresh = operator.get(stale.path)
    for _ in range(2):
        assert "These rates are final" in fresh.press("Close and bill").text
    assert len(grid.ledger()) == 3


def test_resettling_is_offered_only_when_it_would_change_a_bill(operator, grid, home):
    grid.load({"a": only_at(3)})
    grid.close()
    assert "nothing to resettle" in operator.get(f"{home}/days/{DAY}/preview").text
    ok(grid.prices([0.5] * 24))
    assert operator.get(f"{home}/days/{DAY}/preview").press("Resettle and bill").rows("Tariffs")[0][1] == "50.00"


def test_the_slider_counts_what_each_rho_would_give(operator, grid, home):
    grid.load({f"c{hour}": only_at(hour) for hour in range(24)})
    page = operator.get(f"{home}/days/{DAY}/rho")
    counts = dict(page.rows("The number of tariffs at each \N{GREEK SMALL LETTER RHO}"))
    assert [counts[rho] for rho in ("0.4", "0.5", "1", "10")] == ["24", "12", "8", "2"]


def test_the_analyses_show_the_apis_figures(operator, grid, home):
    grid.load({f"c{hour}": only_at(hour, hour + 1) for hour in range(24)})
    audit = operator.get(f"{home}/days/{DAY}/audit").press("Audit again", effort="20", k="2")
    schemes = grid.get(f"/days/{DAY}/audit", theta=0.2, k=2)["schemes"].values()
    assert [(row[1], row[3]) for row in audit.rows("The three schemes")] == [
        (str(scheme["clusters"]), f"{scheme['max_gain'] * 100:.3f}") for scheme in schemes
    ]
    flat = grid.get(f"/days/{DAY}/subsidies")["schemes"]["flat"]
    shown = audit.follow("Subsidies").rows("Against interval pricing")[0]
    assert shown[1:3] == [str(flat["overpaying"]), f"{float(flat['overpaid']):.2f}"]


def test_the_track_record_scores_the_kept_estimates(operator, grid, db, clock):
    ok(with_history(grid).prices())
    estimate(db, grid, clock)
    ok(grid.profiles(HABITS | {"owl": only_at(4)}))  # two cents above the estimate
    assert "Mean error 1.000 ct/kWh 1.000 from load, 0.000 from prices" in operator.home.follow("Estimates").text


def test_long_lists_come_in_pages_that_miss_nobody(operator, grid):
    names = [f"Flat_{number:03}" for number in range(60)]
    grid.load(dict.fromkeys([*names, "flat-x"], only_at(3)))
    grid.close()
    first = operator.home.follow("Customers").press("Search", q="fLAT_")
    assert [row[0] for page in (first, first.follow("More customers")) for row in page.rows("Customers")] == names
    newest = first.follow("Ledger")
    older = newest.follow("Older")
    assert [int(row[0]) for row in newest.rows("Ledger") + older.rows("Ledger")] == list(range(61, 0, -1))
    assert older.follow("Newer").rows("Ledger") == newest.rows("Ledger")


def test_a_key_is_shown_once_and_works_until_it_is_revoked(operator, grid, http):
    form = operator.home.follow("Keys")
    assert [form.press("Issue the key", role=role).status for role in ("admin", "customer")] == [422, 422]
    secret = form.press("Issue the key", role="billing").soup.select_one("#secret")["value"]
    listed = operator.get(form.path)
    assert (secret in listed.response.text, grid.request("GET", "", secret).status_code) == (False, 200)
    listed.press(f"Revoke key {listed.rows('Issued keys')[-1][0]}")
    assert grid.request("GET", "", secret).status_code == 401


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/days/2025-02-30", 422),
        ("/days/9999-12-31", 422),
        ("/days/2099-12-31", 200),
        ("?month=2025-13", 422),
        ("?month=1990-01", 200),
        ("/customers?q=%00", 422),
        ("/customers/%00", 422),
        ("/customers/nobody", 404),
        (f"/customers/nobody/days/{DAY}", 404),
        ("/ledger?through=-1", 422),
        (f"/days/{DAY}/audit?effort=nan", 422),
        ("/track-record?to=soon", 422),
        ("/uploads/1?kind=other", 422),
        (f"/uploads/{10**20}", 422),
    ],
)
def test_a_bad_address_gets_a_page_that_says_so(operator, home, path, status):
    assert operator.get(home + path).status == status
