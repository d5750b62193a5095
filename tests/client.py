"""A client for one grid, and small data whose answers can be checked on paper."""

import time
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime

ADMIN_KEY = "an-admin-key-for-tests-only"
DAY = "2025-01-15"
RAMP = [hour / 100 for hour in range(24)]  # whoever uses energy only at hour h has an MCI of h / 100


def only_at(hour, kwh=1, intervals=24):
    return [kwh if index == hour else 0 for index in range(intervals)]


def ok(response):
    assert response.is_success, f"{response.request.url.path}: {response.status_code} {response.text[:500]}"
    return response.json() if response.content else None


def refusal(response, status):
    """Check that the answer is a problem with that status, and return its detail."""
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json"), (
        response.text
    )
    return response.json()["detail"]


def wait_for(probe, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := probe()):
        assert time.monotonic() < deadline, f"waited {seconds} s in vain"
        time.sleep(0.05)
    return result


@dataclass
class Clock:
    now: datetime = datetime(2026, 1, 10, 12, tzinfo=UTC)

    def __call__(self):
        return self.now


class GridClient:
    def __init__(self, http, **settings):
        self.http = http
        self.name = f"g{uuid.uuid4().hex[:8]}"
        self.path = f"/v1/grids/{self.name}"
        self.settings = {"timezone": "UTC", "currency": "EUR", "interval_minutes": 60, "rho": "0.005", **settings}
        ok(self.change())

    def change(self, **settings):
        return self.http.put(self.path, json=self.settings | settings)

    def request(self, method, route, key=None, headers=(), **arguments):
        headers = dict(headers) | ({"Authorization": f"Bearer {key}"} if key else {})
        return self.http.request(method, self.path + route, headers=headers, **arguments)

    def get(self, route, **params):
        return ok(self.request("GET", route, params=params))

    def post(self, route, **arguments):
        return self.request("POST", route, **arguments)

    def key(self, role, customer=None):
        return ok(self.post("/keys", json={"role": role, "customer": customer}))["key"]

    def prices(self, values=RAMP, day=DAY, kind="actual", unit=None, **more):
        body = {"kind": kind, "unit": unit or f"{self.settings['currency']}/kWh", "values": list(values)}
        return self.request("PUT", f"/days/{day}/prices", json=body | more)

    def rules(self, *rules, **params):
        return self.request("PUT", "/price-rules", json={"rules": rules}, params=params)

    def profiles(self, imports, day=DAY, exports=()):
        exports = dict(exports)
        rows = [
            {"customer": name, "import_kwh": list(load), "export_kwh": exports.get(name)}
            for name, load in imports.items()
        ]
        return self.post(f"/days/{day}/profiles", json={"profiles": rows})

    def load(self, imports, day=DAY, exports=(), prices=RAMP):
        """Post a day's actual prices and profiles."""
        ok(self.prices(prices, day))
        return ok(self.profiles(imports, day, exports))

    def supplies(self, meter, *spans, **params):
        """Give a meter its (customer, from, until) spans."""
        rows = [dict(zip(("customer", "from", "until"), span, strict=True)) for span in spans]
        return self.request("PUT", f"/meters/{meter}/supplies", json={"supplies": rows}, params=params)

    def billed_kwh(self, first=DAY, last=None):
        """Return each customer's billed import, if any."""
        rows = self.get("/statements", **{"from": first, "to": last or first})["items"]
        return {row["customer"]: float(row["import_kwh"]) for row in rows if float(row["import_kwh"])}

    def missing(self, day=DAY):
        return {row["customer"]: row["meters"] for row in self.get(f"/days/{day}/missing")["items"]}

    def send(self, content, **params):
        """Post a file of readings."""
        return ok(self.post("/readings", content=content, params=params))

    def withdraw(self, report, **params):
        return ok(self.post(f"/uploads/{report['upload']}/withdraw", params=params))

    def metered(self, meter, day=DAY, field="import_kwh"):
        """Return one field of a meter's day as it stands, without fills; None if it has no readings."""
        answer = self.request("GET", f"/meters/{meter}/profiles/{day}/history")
        latest = {"superseded_in": 0} if answer.status_code == 404 else ok(answer)["versions"][-1]
        return latest[field] if latest["superseded_in"] is None else None

    def tariffs(self, day=DAY, **params):
        return self.get(f"/days/{day}/tariffs", **params)

    def assignments(self, day=DAY):
        """Return each customer's figures, without the revision at which they were read."""
        items = self.get(f"/days/{day}/assignments", limit=10_000)["items"]
        return {
            item["customer"]: {k: v for k, v in item.items() if k not in ("customer", "revision")} for item in items
        }

    def rates(self, day=DAY):
        return {customer: row["rate"] for customer, row in self.assignments(day).items()}

    def profile(self, customer, day=DAY):
        return self.get(f"/customers/{customer}/profiles/{day}")

    def close(self, day=DAY):
        return ok(self.post(f"/days/{day}/close"))

    def resettle(self, day=DAY):
        return ok(self.post(f"/days/{day}/resettle"))

    def ledger(self, after=0):
        return self.get("/ledger", after=after, limit=10_000)["items"]
