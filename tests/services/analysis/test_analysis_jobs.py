import pytest

from app.domain.errors import Refusal
from app.services.administration.grids import grid_named
from app.services.analysis import runs
from tests.client import RAMP, GridClient, ok, only_at, refusal, wait_for

RANGE = {"from": "2025-01-01", "to": "2025-01-02"}


@pytest.fixture
def two_days(grid):
    """The second day costs three times the first."""
    grid.load({"a": only_at(1), "b": only_at(10)}, "2025-01-01")
    grid.load({"a": only_at(1), "b": only_at(20, kwh=3)}, "2025-01-02", prices=[3 * price for price in RAMP])
    return grid


def ask(grid, kind, **options):
    return ok(grid.post("/analyses", json={"kind": kind, **RANGE, **options}))["analysis"]


@pytest.fixture
def work(db, clock):
    """Do what the worker does with an analysis."""
    return lambda grid, analysis: runs.run(db, grid_named(db, grid.name).id, analysis, clock)


@pytest.fixture
def analyse(work):
    def analyse(grid, kind, **options):
        analysis = ask(grid, kind, **options)
        work(grid, analysis)
        return grid.get(f"/analyses/{analysis}")["report"], f"/analyses/{analysis}/customers"

    return analyse


def test_a_worker_runs_an_analysis_or_stores_why_it_cannot(two_days, commands, db):
    queued = two_days.post("/analyses", json={"kind": "plans", **RANGE})
    refused = ask(two_days, "price-movers")
    assert (queued.status_code, queued.json()["status"], queued.json()["report"]) == (202, "queued", None)
    assert "status queued" in refusal(two_days.http.get(queued.headers["Location"] + "/customers"), 409)
    commands.use(db).start("worker")

    def job_statuses():
        return [ok(two_days.http.get(f"/v1/jobs/{row['job']}"))["status"] for row in two_days.get("/analyses")["items"]]

    wait_for(lambda: job_statuses() == ["succeeded", "failed"])
    assert ok(two_days.http.get(queued.headers["Location"]))["report"]["customers"] == 2
    failed = two_days.get(f"/analyses/{refused}")
    assert (failed["status"], failed["report"]) == ("failed", None)
    assert "no cost_curve" in failed["error"]


def test_a_pool_is_priced_at_the_mean_day_or_a_chosen_one(two_days, analyse):
    for options, mcis in [({}, "0.02 0.2 0.02 0.4"), ({"price_day": "2025-01-01"}, "0.01 0.1 0.01 0.2")]:
        report, rows = analyse(two_days, "audit", **options)
        assert (report["profiles"], report["schemes"]["gkc"]["clusters"]) == (4, 3)
        assert [row["mci"] for row in two_days.get(rows)["items"]] == mcis.split()


def test_a_job_on_one_day_gives_what_the_route_gives(two_days, analyse):
    for kind in "audit", "inside-tariffs", "sensitivity", "subsidies", "cost-fit":
        assert analyse(two_days, kind, to="2025-01-01")[0] == two_days.get(f"/days/2025-01-01/{kind}")


def test_the_rho_for_every_day_is_that_of_the_widest(two_days, analyse):
    report, _ = analyse(two_days, "smallest-rho", max_tariffs=1)
    assert [day["rho"] for day in report["by_day"]] == ["0.045", "0.285"]
    assert (report["smallest"]["rho"], report["enough_for_every_day"]) == ("0.19", "0.285")


def test_a_plan_charges_the_interval_priced_bill_of_the_period(two_days, analyse):
    report, rows = analyse(two_days, "plans")
    assert [plan["rate"] for plan in report["plans"]] == ["0.02", "0.475"]
    assert report["revenue"] == report["cost"] == analyse(two_days, "subsidies")[0]["cost"] == "1.94"
    a, _ = two_days.get(rows)["items"]
    assert (a["days"], a["plan"], a["spread"], a["own_spread"], a["steady"]) == (2, 1, "0.01", "0.19125", False)


def test_a_pool_crosses_a_clock_change_and_names_the_days_that_it_used(http, analyse):
    grid = GridClient(http, timezone="Europe/Vienna")
    grid.load({"a": [1] * 24}, "2025-03-29")
    grid.load({"a": [1] * 23}, "2025-03-30", prices=RAMP[:23])
    grid.load({"a": [0] * 24}, "2025-03-31")
    report, _ = analyse(grid, "inside-tariffs", **{"from": "2025-03-28", "to": "2025-03-31"})
    assert ([day["day"] for day in report["days"]], len(report["prices"])) == (["2025-03-29", "2025-03-30"], 24)
    assert report["warnings"] == ["Only 2 of the 4 days had data to use."]


def test_stored_rows_come_in_pages_or_as_one_table(two_days, analyse):
    _, rows = analyse(two_days, "audit")
    found, cursor = [], ""
    while cursor is not None:
        page = two_days.get(rows, limit=1, cursor=cursor)
        found, cursor = found + [f"{row['customer']},{row['day']}" for row in page["items"]], page["next_cursor"]
    table = two_days.request("GET", rows, headers={"Accept": "text/csv"}).text.splitlines()[1:]
    assert found == [line[:12] for line in table] == ["a,2025-01-01", "b,2025-01-01", "a,2025-01-02", "b,2025-01-02"]
    assert "cursor" in refusal(two_days.request("GET", rows + "?cursor=YQ"), 422)
    assert "no rows" in refusal(two_days.request("GET", analyse(two_days, "sensitivity")[1]), 404)


def test_a_result_stands_whatever_data_or_second_run_comes_later(two_days, work):
    analysis = ask(two_days, "plans")
    work(two_days, analysis)
    before = two_days.get(f"/analyses/{analysis}"), two_days.get(f"/analyses/{analysis}/customers")
    two_days.load({"c": only_at(5)}, "2025-01-01")
    work(two_days, analysis)
    assert (two_days.get(f"/analyses/{analysis}"), two_days.get(f"/analyses/{analysis}/customers")) == before


def test_a_deleted_analysis_does_not_run(two_days, work):
    analysis = ask(two_days, "price-movers")
    ok(two_days.request("DELETE", f"/analyses/{analysis}"))
    work(two_days, analysis)
    assert two_days.get("/analyses")["items"] == []
    with pytest.raises(Refusal):
        work(two_days, ask(two_days, "price-movers"))


def test_another_grid_cannot_reach_an_analysis(two_days, http):
    analysis, other = ask(two_days, "plans"), GridClient(http)
    for method, route in ("GET", ""), ("GET", "/customers"), ("DELETE", ""):
        refusal(other.request(method, f"/analyses/{analysis}{route}"), 404)


def test_a_bad_request_is_refused_before_it_is_queued(two_days):
    for change, status, cause in [
        ({"kind": "magic"}, 422, "magic"),
        ({"to": "2024-12-31"}, 422, "1 to 366 days"),
        ({"to": "2026-01-02"}, 422, "1 to 366 days"),
        ({"from": 0}, 422, "from"),
        ({"theta": 1}, 422, "theta"),
        ({"price_day": "2025-01-03"}, 422, "outside the range"),
        ({"kind": "plans", "theta": 0.1}, 422, "no such field"),
        ({"from": "2024-01-01", "to": "2024-12-31"}, 404, "No day from"),
    ]:
        assert cause in refusal(two_days.post("/analyses", json={"kind": "audit", **RANGE, **change}), status)
    assert two_days.get("/analyses")["items"] == []
