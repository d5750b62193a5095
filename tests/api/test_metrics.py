from datetime import date, timedelta

import sqlalchemy as sa
from prometheus_client.parser import text_string_to_metric_families

from app.services.administration import grids
from app.services.estimates import estimating
from tests.client import DAY, ok, only_at


def samples(http, name):
    families = text_string_to_metric_families(http.get("/metrics").text)
    found = (sample for family in families for sample in family.samples if sample.name == name)
    return {" ".join(value for _, value in sorted(sample.labels.items())): sample.value for sample in found}


def test_requests_are_timed_by_template_and_never_by_what_the_caller_wrote(http, grid):
    for customer in "ab":
        grid.request("GET", f"/customers/{customer}/rates/{DAY}")
    http.request("BREW", "/teapot")
    assert samples(http, "gridrate_request_seconds_count") == {
        "PUT /v1/grids/{grid} 201": 1,
        "GET /v1/grids/{grid}/customers/{customer}/rates/{day} 404": 2,
        "other other 404": 1,
    }


def test_the_queue_and_the_age_of_estimates_come_from_the_database(http, grid, db, clock):
    grid.load({"a": only_at(3)})
    job = ok(grid.post(f"/days/{DAY}/estimates"))["job"]
    with db.transaction() as tx:
        for status in "doing", "failed":
            tx.execute(sa.text(f"UPDATE procrastinate_jobs SET status = '{status}' WHERE id = {job}"))
    estimating.estimate_day(db, grids.grid_named(db, grid.name).id, date.fromisoformat(DAY), now=clock())
    clock.now += timedelta(seconds=90)
    assert samples(http, "gridrate_jobs") == {"queued": 1, "running": 0, "succeeded": 0, "failed": 1}
    assert samples(http, "gridrate_workers") == {"": 0}
    assert samples(http, "gridrate_estimates_age_seconds") == {grid.name: 90}
