import re
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import jinja2
import openadr3
import pytest
import yaml

from tests.client import DAY, RAMP, GridClient, ok, only_at, refusal
from tests.estimating import day_after, refresh, with_history

GUIDE = Path(__file__).parents[3] / "docs" / "feeds.md"
LONG_DAY = "2025-10-26"


@pytest.fixture
def vienna(http, clock):
    """A grid where the day that lasts 25 hours has just begun, though in UTC it has not."""
    clock.now = datetime(2025, 10, 25, 22, 30, tzinfo=UTC)
    grid = GridClient(http, timezone="Europe/Vienna")
    return with_history(grid, {"home-001": only_at(0)}, before=LONG_DAY)


def test_evcc_gets_the_best_rate_of_the_local_today_and_tomorrow(vienna, db, clock):
    assert vienna.get("/customers/home-001/feeds/evcc") == []
    vienna.load({"home-001": only_at(5, intervals=25)}, LONG_DAY, prices=[*RAMP, 0])
    ok(vienna.prices([-0.07] * 24, day_after(1, LONG_DAY), "forecast"))
    refresh(db, vienna, clock)
    assert vienna.get("/customers/home-001/feeds/evcc") == [
        {"start": "2025-10-25T22:00:00Z", "end": "2025-10-26T23:00:00Z", "value": 0.05},
        {"start": "2025-10-26T23:00:00Z", "end": "2025-10-27T23:00:00Z", "value": -0.07},
    ]
    refusal(vienna.request("GET", "/customers/nobody/feeds/evcc"), 404)


def test_a_day_without_consumption_has_no_slot_rather_than_a_free_one(vienna):
    vienna.load({"home-001": [0] * 25}, LONG_DAY, prices=[*RAMP, 0])
    assert vienna.get("/customers/home-001/feeds/evcc") == []


def test_evcc_gets_prices_in_slots_of_at_least_a_quarter_hour(http, clock):
    grid = GridClient(http, interval_minutes=5)
    ok(grid.prices([0.1, 0.2, 0.6] * 96, clock().date(), "forecast"))
    slots = grid.get("/feeds/evcc")
    assert (len(slots), slots[-1]["end"]) == (96, "2026-01-11T00:00:00Z")
    assert slots[1] == {"start": "2026-01-10T00:15:00Z", "end": "2026-01-10T00:30:00Z", "value": 0.3}


def recipe(top):
    blocks = re.findall(r"```yaml\n(.*?)```", GUIDE.read_text().replace("!secret ", ""), re.DOTALL)
    return next(found[top] for found in map(yaml.safe_load, blocks) if top in found)


def called(grid, url):
    return grid.request("GET", url.partition("/v1/grids/demo")[2], key=grid.key("customer", "home-001")).json()


def test_the_guides_recipes_give_a_customer_their_rate(vienna, db, clock):
    [sensor] = recipe("sensor")

    def rendered(field, **values):
        local = clock().astimezone(ZoneInfo("Europe/Vienna"))
        return jinja2.Template(sensor[field]).render(now=lambda: local, **values)

    assert rendered("availability", value_json=called(vienna, rendered("resource_template"))) == "False"
    ok(vienna.prices([120] * 25, LONG_DAY, "forecast", "EUR/MWh"))
    refresh(db, vienna, clock)
    answer = called(vienna, rendered("resource_template"))
    assert [rendered(field, value_json=answer) for field in ("availability", "value_template")] == ["True", "0.12"]
    assert set(sensor["json_attributes"]) <= set(answer)
    assert [slot["value"] for slot in called(vienna, recipe("tariffs")["grid"]["forecast"]["uri"])] == [0.12]


def test_openadr_reads_each_tariff_as_a_price_for_the_whole_local_day(vienna):
    vienna.load(
        {name: only_at(hour, intervals=25) for name, hour in (("a", 3), ("b", 19))}, LONG_DAY, prices=[*RAMP, 0]
    )
    exported = vienna.get(f"/days/{LONG_DAY}/feeds/openadr")
    assert all(re.fullmatch(r"[\w-]{1,128}", raw[name], re.ASCII) for raw in exported for name in ("id", "programID"))
    prices = {}
    for event in map(openadr3.coerce, exported):
        [descriptor], [interval], [target] = event.payload_descriptors, event.resolved_intervals(), event.targets
        assert (descriptor.payload_type, descriptor.units, descriptor.currency) == ("PRICE", "KWH", "EUR")
        start, end = interval.interval_period.period
        assert (start, end) == (datetime(2025, 10, 25, 22, tzinfo=UTC), datetime(2025, 10, 26, 23, tzinfo=UTC))
        prices[target] = [(payload.type, *payload.values) for payload in interval.payloads]
    assigned = vienna.assignments(LONG_DAY).values()
    assert prices == {f"tariff-{row['tariff']}": [("PRICE", Decimal(row["rate"]))] for row in assigned}
    assert len(prices) == 2


def test_a_day_that_is_still_to_come_has_its_estimated_tariffs(vienna, db, clock):
    ok(vienna.prices([0.12] * 25, LONG_DAY, "forecast"))
    refresh(db, vienna, clock)
    [event] = vienna.get(f"/days/{LONG_DAY}/feeds/openadr")
    assert (event["eventName"].endswith("(estimated)"), event["intervals"][0]["payloads"][0]["values"]) == (
        True,
        [0.12],
    )


def test_a_day_without_tariffs_has_no_events(grid):
    assert "no tariffs yet" in refusal(grid.request("GET", f"/days/{DAY}/feeds/openadr"), 404)
