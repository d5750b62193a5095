"""Fetch the day-ahead prices of yesterday, today and tomorrow from aWATTar, and post them as they come.

GRIDRATE_KEY=gr_... python fetch_prices.py http://127.0.0.1:8000/v1/grids/demo https://api.awattar.at/v1/marketdata
"""

import os
import sys
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import httpx

DAYS = (-1, 0, 1)  # yesterday too, so that a day on which the timer did not run is made up for


def fetch(grid_url: str, market_url: str, key: str) -> None:
    """Post what the market has. A repeat changes nothing, so this can run as often as the market allows."""
    # The key goes with the grid's requests alone.
    with httpx.Client(headers={"Authorization": f"Bearer {key}"}, timeout=120) as grid:
        zone = ZoneInfo(checked(grid.get(grid_url)).json()["timezone"])
        today = datetime.now(zone).date()
        start, end = (datetime.combine(today + timedelta(days), time(), zone) for days in (DAYS[0], DAYS[-1] + 1))
        span = {"start": int(start.timestamp() * 1000), "end": int(end.timestamp() * 1000)}
        prices = checked(httpx.get(market_url, params=span, timeout=60)).content
        report = checked(grid.post(f"{grid_url}/prices", params={"kind": "actual"}, content=prices)).json()
    for day in report["days"]:
        print(day["day"], day["outcome"])
    for warning in report["warnings"]:
        print("Warning:", warning, file=sys.stderr)


def checked(answer: httpx.Response) -> httpx.Response:
    if not answer.is_success:
        sys.exit(f"{answer.url.host} answered {answer.status_code}: {answer.text[:500]}")
    return answer


if __name__ == "__main__":
    fetch(sys.argv[1], sys.argv[2], os.environ["GRIDRATE_KEY"])
