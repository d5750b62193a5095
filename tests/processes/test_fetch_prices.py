import json
import os
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread
from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.client import GridClient

SAMPLE = Path(__file__).parents[2] / "docs" / "samples" / "fetch_prices.py"
HOUR = 3_600_000


class Market(BaseHTTPRequestHandler):
    """Answers in aWATTar's form, with 85.5 EUR/MWh in every hour that is asked for."""

    def do_GET(self):
        self.server.keys.append(self.headers["Authorization"])
        span = {name: int(value) for name, value in parse_qsl(urlsplit(self.path).query)}
        data = [
            {"start_timestamp": start, "end_timestamp": start + HOUR, "marketprice": 85.5, "unit": "Eur/MWh"}
            for start in range(span["start"], span["end"], HOUR)
        ]
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(json.dumps({"object": "list", "data": data}).encode())


@pytest.fixture
def market():
    with HTTPServer(("127.0.0.1", 0), Market) as server:
        server.status, server.keys = 200, []
        Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_the_recipe_posts_three_days_once_and_fails_aloud(commands, db, market):
    server = commands.use(db).serve("--no-worker")
    grid = GridClient(server.http, timezone="Europe/Vienna")
    env = os.environ | {"GRIDRATE_KEY": grid.key("operator"), "NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}
    urls = f"{server.http.base_url}{grid.path}", f"http://127.0.0.1:{market.server_port}/v1/marketdata"

    def run():
        return subprocess.run([sys.executable, SAMPLE, *urls], env=env, timeout=120, capture_output=True, text=True)

    outcomes = dict(line.split() for line in run().stdout.splitlines())
    assert list(outcomes.values()) == ["new"] * 3
    assert set(grid.get(f"/days/{max(outcomes)}/prices")["values"]) == {0.0855}
    assert f"{max(outcomes)} unchanged" in run().stdout
    market.status = 503
    failed = run()
    assert (failed.returncode, "answered 503" in failed.stderr, market.keys) == (1, True, [None] * 3)
