import gzip

import pytest

from tests.client import DAY, ok, refusal

DAYS = ("2025-01-15", "2025-01-16")
STARTS = [f"{day}T{hour:02}:00:00+00:00" for day in DAYS for hour in range(24)]
LONG = "customer,start,kwh\n" + "".join(f"007,{start},1\n7,{start},-0.5\n" for start in STARTS)
WIDE = "start,007,7\n" + "".join(f"{start},1,-0.5\n" for start in STARTS)
PRICES = "start,price [EUR/MWh]\n" + "".join(f"{start},-20\n" for start in STARTS)


@pytest.mark.parametrize(
    "upload",
    [
        {"content": LONG},
        {"content": gzip.compress(WIDE.encode()), "params": {"unit": "kWh"}},
        {"files": {"file": ("readings.csv", LONG)}},
    ],
    ids=["long", "wide and gzipped", "multipart"],
)
def test_a_file_of_many_days_is_priced(grid, upload):
    report = ok(grid.post("/readings", **upload))
    ok(grid.post("/prices?kind=actual", content=PRICES))
    assert (report["new"], report["read_as"][0]["unit"]) == (4, "kWh")
    for day in DAYS:
        assert grid.rates(day) == {"007": "-0.02", "7": None}
        assert grid.assignments(day)["7"]["export_kwh"] == "12"


def test_the_report_counts_new_changed_and_unchanged(grid):
    ok(grid.profiles({"007": [1] * 24}, DAYS[0]))
    ok(grid.profiles({"007": [2] * 24}, DAYS[1]))
    report = ok(grid.post("/readings", content=LONG))
    assert (report["new"], report["changed"], report["unchanged"]) == (2, 1, 1)
    assert [day["new_customers"] for day in report["days"]] == [1, 0]


def test_a_dry_run_gives_the_same_report_and_stores_nothing(grid):
    for route, content in (("/prices", PRICES), ("/readings", LONG)):
        before = grid.get("/days"), grid.get("/customers")
        rehearsed = ok(grid.post(route, params={"dry_run": True}, content=content))
        assert (grid.get("/days"), grid.get("/customers")) == before
        assert rehearsed == ok(grid.post(route, content=content)) | {"dry_run": True, "upload": None}


def test_a_fault_on_the_last_day_stores_none_of_the_first(grid):
    ok(grid.change(cost_curve={"a": 1000, "b": 0}))
    assert "cost_curve" in refusal(grid.post("/readings", content=LONG + f"big,{STARTS[-1]},5000\n"), 422)
    assert grid.get("/days")["items"] == []


def test_an_option_is_never_passed_over(grid):
    assert "units" in refusal(grid.post("/readings?units=Wh", content=LONG), 422)
    answer = grid.post("/readings", files={"file": ("a.csv", LONG)}, data={"unit": "Wh"})
    assert "options in the URL" in refusal(answer, 422)
    assert "zip" in refusal(grid.post("/readings", files=[("file", ("a.csv", LONG))] * 2), 422)
    refusal(grid.request("GET", f"/customers/007/profiles/{DAY}"), 404)


@pytest.mark.parametrize("content_type", ["multipart/form-data", "multipart/form-data; boundary=x"])
def test_a_broken_multipart_body_is_refused(grid, content_type):
    assert "multipart" in refusal(grid.post("/readings", content=LONG, headers={"Content-Type": content_type}), 422)
