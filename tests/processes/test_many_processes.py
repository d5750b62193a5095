"""Two APIs and two workers on one Postgres, with writers racing across them, beside one writer at a time."""

import copy
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from tests.client import DAY, RAMP, GridClient, ok, wait_for
from tests.estimating import day_after, estimated, sql
from tests.processes.steps import wait_until_idle

NAMES = [f"home-{number:02}" for number in range(40)]


def load(seed):
    draw = random.Random(seed)
    return [draw.randrange(2000) / 1000 for _ in range(24)]


def in_halves(name):
    whole = load(name)
    return [whole[:12] + [None] * 12, [None] * 12 + whole[12:]]


WRITES = [
    *(lambda grid, name=name, half=half: grid.profiles({name: half}) for name in NAMES for half in in_halves(name)),
    lambda grid: grid.prices(RAMP[::-1], kind="forecast"),
    lambda grid: grid.prices(),
    lambda grid: grid.prices(day=day_after(1), kind="forecast"),
]
CLOSES = [lambda grid: grid.post(f"/days/{DAY}/close")] * 6
# Each comes twice, as from a client that retries on another machine.
CORRECTIONS = [lambda grid, name=name: grid.profiles({name: load(name * 2)}) for name in NAMES[:10]] * 2


def outcome(grid):
    owed = Counter()
    for line in grid.ledger():
        owed[line["customer"]] += Decimal(line["amount"])
    bands = [{name: value for name, value in band.items() if name != "id"} for band in grid.tariffs()["tariffs"]]
    return bands, grid.rates(), owed, estimated(grid, day=day_after(1))


@pytest.mark.parametrize("settings", [{}, {"rho": None, "max_tariffs": 4}], ids=["rho", "max_tariffs"])
def test_racing_across_processes_gives_what_one_process_does(commands, db, http, settings):
    commands.use(db)
    for _ in range(2):
        commands.start("worker")
    alone, raced = (GridClient(http, **{"rho": "0.002"} | settings) for _ in range(2))
    ways_in = [copy.copy(raced) for _ in range(2)]
    for way in ways_in:
        way.http = commands.serve("--no-worker").http
    wait_for(lambda: len(sql(db, "SELECT id FROM procrastinate_workers")) == 2)

    def both_ways(writes):
        for write in writes:
            ok(write(alone))
        shuffled = random.Random(0).sample(writes, len(writes))
        with ThreadPoolExecutor(8) as clients:
            list(clients.map(lambda turn: ok(shuffled[turn](ways_in[turn % 2])), range(len(writes))))
        wait_until_idle(db)

    for writes in WRITES, CLOSES:
        both_ways(writes)
        assert outcome(ways_in[0]) == outcome(ways_in[1]) == outcome(alone)
    assert len(outcome(raced)[3]) == len(raced.ledger()) == len(NAMES)

    # Which new tariff a correction opens depends on who came before it, until the day is resettled.
    both_ways(CORRECTIONS)
    assert [line["sequence"] for line in raced.ledger()] == list(range(1, len(NAMES) + 11))
    both_ways([lambda grid: grid.post(f"/days/{DAY}/resettle")] * 2)
    assert outcome(raced) == outcome(alone)
    checked = commands.run("verify")
    assert checked.returncode == 0, checked.stdout
