from datetime import date

import numpy as np
import pytest

from app.domain.profiles import MISSING, Profiles
from app.domain.suspects import Judgement, price_suspicion

HOME = [0.3] * 17 + [1.2] * 5 + [0.4] * 2  # 11.9 kWh
TYPICAL = 10e6


def day(kwh, of_january=15):
    profiles = Profiles.blank(date(2025, 1, of_january), ["m"], 24)
    profiles.imports[0] = [MISSING if each is None else round(each * 1e6) for each in kwh]
    return profiles


def times(factor):
    return [kwh * factor for kwh in HOME]


def reason(kwh, past=(), typical=TYPICAL, established=()):
    judgement = Judgement(day(kwh), 60)
    for other in past:
        judgement.compare(day(other))
    return " ".join(suspect.reason for suspect in judgement.suspects(typical, established))


@pytest.mark.parametrize(
    ("kwh", "past", "words"),
    [
        (times(10), [HOME], "119 kWh, against at most 11.9"),
        (times(4.1), [HOME] * 3, "at most 11.9"),
        (times(0.001), [HOME], "0.0119 kWh, against at least 11.9"),
        (times(1000), [], "times what the grid's median"),
        (times(0.001), [[0] * 24], "of what the grid's median"),
        ([*HOME[:23], 30], [HOME], "One reading is 30 kWh, against at most 1.2"),
        ([*HOME[:23], 65.535], [], "65.535 kWh looks like a meter's error code"),
        ([16777.215] * 24, [], "error code"),
        ([*HOME[:18], *[999.99] * 6], [], "error code"),
        (np.cumsum(HOME).tolist(), [], "only rise"),
        ([5, *[None] * 23], [], "Only 4% of the day"),
    ],
)
def test_these_are_suspect(kwh, past, words):
    assert words in reason(kwh, past)


@pytest.mark.parametrize(
    ("kwh", "past"),
    [
        (times(3.9), [HOME]),
        (times(10), [HOME, times(3)]),
        (times(0.8), [times(0.05)]),
        ([*HOME[:22], 11, 11], [HOME]),
        ([0] * 24, [HOME]),
        (times(50), []),
        ([60, 64] * 11 + [65.535, 61], [[62] * 24]),
        ([1, 2, 3, 4, 5, 6, 7, 8] + [None] * 16, []),
        ([5, *[None] * 23], [HOME]),
    ],
    ids=[
        "a busy day",
        "it has had such days",
        "back from a holiday",
        "a car",
        "away",
        "a new shop",
        "a code's digits by chance",
        "a climbing morning",
        "like days can fill it",
    ],
)
def test_these_are_not(kwh, past):
    assert reason(kwh, past) == ""


@pytest.mark.parametrize(
    ("known_days", "factor", "suspect"),
    [([11, 12], 25, False), ([11, 12], 100, True), ([1], 7, False), ([1], 10, True), ([8, 9, 10], 5, True)],
    ids=["a weekend", "a weekend, then a unit", "a holiday", "a holiday, then a multiplier", "three weekdays"],
)
def test_a_shop_that_was_shut_on_its_first_days_may_open(known_days, factor, suspect):
    judgement = Judgement(day(times(factor)), 60)
    for known in known_days:
        assert judgement.undecided == ["m"]
        judgement.compare(day(HOME, known))
    assert bool(judgement.suspects(TYPICAL)) == suspect


def test_an_established_meter_is_not_judged_against_the_grid():
    assert reason(times(1000), established=["m"]) == reason(times(1000), typical=np.nan) == ""


def test_one_like_day_settles_a_meter():
    judgement = Judgement(day(HOME), 60)
    judgement.compare(day(times(0.1)))
    assert judgement.undecided == ["m"]
    judgement.compare(day(HOME))
    assert judgement.undecided == []


@pytest.mark.parametrize(("level", "suspect"), [(2000, True), (200, False), (-30, False), (1, False), (0.2, True)])
def test_prices_are_judged_by_their_level(level, suspect):
    nearby = [np.array([20, 20]) * 10**6, np.array([10, 30]) * 10**6, np.array([9000, 9000]) * 10**6]
    assert bool(price_suspicion(np.array([level, level]) * 10**6, nearby)) == suspect
