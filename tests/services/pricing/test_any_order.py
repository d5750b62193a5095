"""Incremental GkC must equal a run from scratch, however the data arrived."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.db import profiles
from app.domain.gkc import gkc
from app.domain.units import as_rate
from tests.client import GridClient, ok

cells = st.sampled_from([None, 0, 0, 1, 2.5, -1])
# Six values stand for a day, four hours each, so that complete profiles and equal MCIs are common.
loads = st.lists(cells, min_size=6, max_size=6) | st.lists(st.integers(0, 3), min_size=6, max_size=6)
reading_writes = st.dictionaries(st.sampled_from("abcde"), loads, min_size=1)
price_writes = st.tuples(st.sampled_from(["forecast", "actual"]), st.lists(st.integers(-9, 30), min_size=6, max_size=6))


def hourly(values):
    return [value for value in values for _ in range(4)]


def write(grid, change):
    if isinstance(change, dict):
        ok(grid.profiles({name: hourly(load) for name, load in change.items()}))
    else:
        ok(grid.prices(hourly(cents / 100 for cents in change[1]), kind=change[0]))


def outcome(grid):
    return grid.tariffs() | {"revision": None}, grid.assignments()


@settings(max_examples=30)
@given(
    st.lists(reading_writes | price_writes, min_size=2, max_size=7),
    price_writes,
    st.sampled_from([{}, {"cost_curve": {"a": "0.013", "b": "-0.01"}}, {"rho": None, "max_tariffs": 2}]),
)
def test_any_order_of_writes_equals_the_batch(http, monkeypatch, writes, first_prices, options):
    monkeypatch.setattr(profiles, "_READINGS_IN_A_BATCH", 2 * 24)
    trickle, batch = GridClient(http, **options), GridClient(http, **options)
    writes.insert(len(writes) // 2, first_prices)
    readings, prices = {}, {}
    for change in writes:
        write(trickle, change)
        if isinstance(change, dict):
            for name, load in change.items():
                before = readings.get(name, [None] * 6)
                readings[name] = [old if new is None else new for old, new in zip(before, load, strict=True)]
        else:
            prices[change[0]] = change[1]
    for change in filter(None, [readings, *prices.items()]):
        write(batch, change)
    assert outcome(trickle) == outcome(batch)


@pytest.mark.parametrize("options", [{}, {"cost_curve": {"a": "0.002", "b": "0.05"}}], ids=["posted", "curve"])
def test_racing_writers_leave_what_gkc_gives_from_scratch(http, options):
    grid, rng = GridClient(http, rho="0.001", **options), np.random.default_rng(7)
    loads = {f"c{number}": rng.integers(0, 5, 24).tolist() for number in range(30)}
    halves = [{name: part} for name, load in loads.items() for part in (load[:9] + [None] * 15, [None] * 9 + load[9:])]
    with ThreadPoolExecutor(8) as pool:
        calls = [pool.submit(grid.profiles, half) for half in halves[:30]]
        calls.append(pool.submit(grid.prices, kind="forecast"))
        calls += [pool.submit(grid.profiles, half) for half in halves[30:]]
        for call in calls:
            ok(call.result())

    total = np.sum(list(loads.values()), axis=0)
    prices = [Fraction(2 * int(kwh) + 50, 1000) for kwh in total] if options else [Fraction(h, 100) for h in range(24)]
    mci = np.array([as_rate(np.dot(prices, load) / sum(load)) for load in loads.values()])
    bands = gkc(mci, as_rate("0.001"))
    expected = dict(zip(loads, bands.rate[bands.index_of(mci)].tolist(), strict=True))
    assert {name: as_rate(rate) for name, rate in grid.rates().items()} == expected
