from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from app.domain.days import Calendar, zone_named
from app.domain.flags import flags
from app.domain.profiles import Profiles
from app.domain.units import as_energy

HOME = [0.3, 0.4] * 12


@pytest.mark.parametrize(
    ("kwh", "expected"),
    [
        (HOME, []),
        ([*HOME[:22], 11, 11], []),
        ([*HOME[:23], 50], [("spike", [23])]),
        ([100 * kwh for kwh in HOME[:23]] + [300], []),
        ([0.7] * 5 + HOME[5:], []),
        ([0.7] * 6 + HOME[6:], [("flat_line", [0, 1, 2, 3, 4, 5])]),
        ([0] * 12 + HOME[12:], []),
        ([0] * 24, [("no_consumption", list(range(24)))]),
        ([5000, *HOME[1:]], [("above_max_kw", [0])]),
    ],
    ids=["home", "car", "spike", "large site", "steady", "stuck", "half idle", "idle", "impossible"],
)
def test_what_looks_wrong(kwh, expected):
    profiles = replace(Profiles.blank(date(2025, 1, 15), ["a"], 24), imports=as_energy(np.array([kwh], dtype=float)))
    found = flags(profiles, ceiling=10**9, calendar=Calendar(zone_named("UTC"), 60))
    assert [(flag.kind, flag.intervals) for flag in found] == expected
