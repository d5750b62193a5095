"""Profiles from plain lists, and back. None is a missing reading."""

from datetime import date

import numpy as np

from app.domain.profiles import MISSING, Profiles

WEDNESDAY = date(2025, 1, 15)


def profile(imports, exports=None, marks=None, *, name="a", day=WEDNESDAY):
    def row(values):
        return np.array([[MISSING if value is None else value for value in values]])

    exports, marks = exports or [None] * len(imports), marks or [0] * len(imports)
    return Profiles(day, [name], row(imports), row(exports), np.array([marks], dtype=np.uint8))


def plain(profiles, row=0):
    """Return one row's import, export and marks."""
    channels = (profiles.imports[row].tolist(), profiles.exports[row].tolist())
    return *([None if value == MISSING else value for value in each] for each in channels), profiles.marks[row].tolist()
