"""A grid with something of everything, and a walk over every route that reads it."""

import re
from datetime import UTC, datetime

from bs4 import BeautifulSoup
from fastapi.routing import APIRoute, iter_route_contexts

from tests.client import ADMIN_KEY, GridClient, ok, only_at, wait_for
from tests.estimating import day_after

TODAY = datetime.now(UTC).date().isoformat()
CLOSED, OPEN, NEXT = (day_after(days, TODAY) for days in (-3, -2, 1))
RANGE = {"from": CLOSED, "to": OPEN}
# They answer about the process, or sign in.
_NOT_DATA = {"/metrics", "/docs", "/docs/oauth2-redirect", "/", "/enter"}


def furnished(http):
    """Return a grid with a closed and corrected day, an open one, estimates and an analysis. It needs a worker."""
    grid = GridClient(http, timezone="Asia/Kolkata")
    for ago in range(6, 1, -1):
        grid.load({"a": only_at(3, 1.234567), "b": only_at(9), "back\\slash": only_at(20)}, day_after(-ago, TODAY))
    grid.close(CLOSED)
    ok(grid.profiles({"a": only_at(4)}, CLOSED))
    for day in TODAY, NEXT, day_after(1, NEXT):
        ok(grid.prices(day=day, kind="forecast"))
    ok(grid.post("/analyses", json={"kind": "audit", **RANGE}))
    wait_for(lambda: grid.get("/analyses/1")["status"] == "succeeded")
    wait_for(lambda: grid.request("GET", f"/days/{NEXT}/estimates").is_success)
    return grid


def sign_in(http):
    csrf = BeautifulSoup(http.get("/").text, "html.parser").select_one("[name=csrf]")["value"]
    return http.post("/", data={"csrf": csrf, "key": ADMIN_KEY})


def templates(routes, *, reading):
    """Return the method and path of each route that is a GET, or of each that is not."""
    found = (each for each in iter_route_contexts(routes) if isinstance(each.original_route, APIRoute))
    return [(method, each.path) for each in found for method in each.methods if (method == "GET") == reading]


def filled_in(template, grid, day=CLOSED):
    values = {"grid": grid.name, "day": day, "customer": "a", "meter": "a"}
    return re.sub(r"\{(\w+)\}", lambda match: values.get(match[1], "1"), template)


def every_read(http, routes, grid):
    """Return the status and text of each GET route and page: for a closed, an open and a future day, and as CSV."""
    answers = {}
    for _, template in templates(routes, reading=True):
        if template in _NOT_DATA:
            continue
        is_api = template.startswith("/v1")
        query = RANGE if is_api and re.search("/(statements?|profiles|track-record)$", template) else {}
        query = {"max_tariffs": 2} if template.endswith("smallest-rho") else query
        for day in (CLOSED, OPEN, NEXT) if "{day}" in template else (CLOSED,):
            for accept in ("*/*", "text/csv") if is_api else ("*/*",):
                headers = {"Accept": accept, "X-Request-ID": "walk"}
                answer = http.get(filled_in(template, grid, day), params=query, headers=headers)
                answers[template, day, accept] = answer.status_code, answer.text
    return answers
