from datetime import timedelta

import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from app.services.access.admission import Limits
from tests.client import ok, refusal


@pytest.fixture
def ask(http, db, clock):
    """Ask a process with low limits, with a key and from an address."""
    app = create_app(db, clock, Limits(requests=3, failures=2))

    def ask(key, address="192.0.2.1"):
        return TestClient(app, client=(address, 1)).get("/v1/grids", headers={"Authorization": f"Bearer {key}"})

    return ask


def test_a_key_over_its_limit_waits_for_the_next_minute_and_others_do_not(grid, ask, clock):
    busy, calm = grid.key("billing"), grid.key("billing")
    clock.now += timedelta(seconds=45)
    assert [ask(busy).status_code for _ in range(3)] == [200] * 3
    assert "Try again in 15 s" in refusal(ask(busy), 429)
    assert ask(busy, "192.0.2.2").headers["retry-after"] == "15"
    ok(ask(calm))
    clock.now += timedelta(seconds=15)
    ok(ask(busy))


def test_after_too_many_wrong_keys_even_a_right_guess_learns_nothing(grid, ask, clock):
    right = grid.key("billing")
    assert [ask(key).status_code for key in ("a", "b", "c", right)] == [401, 401, 429, 429]
    assert ask("d", "192.0.2.2").status_code == 401
    clock.now += timedelta(minutes=1)
    ok(ask(right))


def test_a_guesser_does_not_lock_out_a_key_that_is_in_use(grid, ask):
    in_use = grid.key("billing")
    assert [ask(key).status_code for key in (in_use, "a", "b", "c", in_use)] == [200, 401, 401, 429, 200]
