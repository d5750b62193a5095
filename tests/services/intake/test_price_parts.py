"""A day's prices that arrive in parts."""

from random import Random

import pytest

from tests.client import DAY, ok, refusal


def send(grid, hours, price, **params):
    rows = "".join(f"{DAY}T{hour:02}:00Z,{price}\n" for hour in hours)
    params = {"kind": "actual", "interval_minutes": 60} | params
    return ok(grid.post("/prices", params=params, content=f"start,price [EUR/kWh]\n{rows}"))


def posted(grid):
    answer = grid.request("GET", f"/days/{DAY}/prices")
    return answer.json()["values"] if answer.status_code == 200 else None


def test_a_part_waits_for_the_rest_and_goes_with_its_upload(grid):
    first = send(grid, [0], 1)
    assert (first["days"], first["waiting"], posted(grid)) == ([], [str(DAY)], None)
    assert send(grid, [0], 1)["upload"] == first["upload"]
    assert send(grid, range(1, 24), 2)["waiting"] == []
    assert posted(grid) == [1] + [2] * 23
    assert grid.withdraw(first)["open_days"] == [str(DAY)]
    assert posted(grid) is None


@pytest.mark.parametrize("other", [{"kind": "forecast"}, {"channel": "export"}, {"dry_run": True}])
def test_a_part_completes_only_its_own_series(grid, other):
    send(grid, [0], 1, **other)
    assert (send(grid, range(1, 24), 2)["waiting"], posted(grid)) == ([str(DAY)], None)


@pytest.mark.parametrize("seed", range(4))
def test_the_prices_are_those_of_the_standing_uploads_in_their_order(grid, seed):
    random, standing = Random(seed), {}
    for _ in range(25):
        if standing and random.random() < 0.4:
            del standing[upload := random.choice(list(standing))]
            grid.withdraw({"upload": upload})
        else:
            sent = random.choice([range(24), range(12), range(12, 24), range(8, 24)]), random.choice([1, 2])
            standing[send(grid, *sent)["upload"]] = sent
        expected = [None] * 24
        for hours, price in standing.values():
            expected[hours.start : hours.stop] = [price] * len(hours)
        assert posted(grid) == (None if None in expected else expected)


@pytest.mark.parametrize("change", [{"currency": "JPY"}, {"timezone": "Europe/Vienna"}, {"interval_minutes": 30}])
def test_a_grid_cannot_change_what_a_waiting_part_means(grid, change):
    part = send(grid, [0], 1)
    assert "cannot change" in refusal(grid.change(**change), 409)
    grid.withdraw(part)
    ok(grid.change(**change))
