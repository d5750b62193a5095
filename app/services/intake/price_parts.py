"""Putting a day's prices together from uploads that each have a part, as a market's files do in another timezone.

A series is its latest whole upload, with each later part laid over it. Once every interval has a price, it is stored
as a version of the last part's upload. The caller of each function holds the grid's lock.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from app.db import price_parts, prices
from app.db.database import Transaction
from app.db.price_parts import Series
from app.domain.grids import Grid
from app.domain.prices import PartialRates
from app.domain.units import Rates
from app.domain.uploads import Upload


class Assembled(NamedTuple):
    """A series as far as it is known, and the last part that went into it, if any did."""

    values: PartialRates
    last_part: int | None

    @property
    def rates(self) -> Rates | None:
        """Return the prices if no interval lacks one."""
        return None if None in self.values else np.array(self.values, dtype=np.int64)


def keep(tx: Transaction, grid: Grid, series: Series, upload: int, part: PartialRates) -> tuple[Assembled, bool]:
    """Keep a part. Return the series with it, and whether it changed anything."""
    parts = price_parts.between(tx, grid, series.day, series.day).get(series, {})
    before, after = (_assembled(tx, grid, series, each) for each in (parts, parts | {upload: part}))
    price_parts.add(tx, grid, series, upload, part)
    return after, after.values != before.values


def days_within(tx: Transaction, grid: Grid, upload: Upload) -> set[date]:
    """Return the days in an upload's range that have any parts."""
    return {series.day for series in price_parts.between(tx, grid, upload.first_day, upload.last_day)}


def reassembled_without(tx: Transaction, grid: Grid, upload: Upload) -> Iterator[tuple[Series, Rates, int]]:
    """Take out a withdrawn upload's parts, and the versions that later parts made with its prices.

    Yield each series that the remaining parts complete, with the upload whose version it must become.
    """
    for series, parts in price_parts.between(tx, grid, upload.first_day, upload.last_day).items():
        if parts.pop(upload.id, None):
            price_parts.withdraw(tx, grid, series, upload.id)
        found, standing = _assembled(tx, grid, series, parts), _standing(tx, grid, series)
        for posted in standing:
            # A version that still stands keeps its upload, so that the history gains no copy of it.
            kept = found.last_part if posted is standing[-1] and posted.values == found.values else None
            if later := {each for each in posted.uploads if each in parts and each > upload.id and each != kept}:
                left = tuple(each for each in posted.uploads if each not in later)
                prices.set_uploads(tx, grid, [(series.day, replace(posted, uploads=left))])
        stands = standing and standing[-1].values == found.values and found.last_part in standing[-1].uploads
        if found.last_part and found.rates is not None and not stands:
            yield series, found.rates, found.last_part


def _standing(tx: Transaction, grid: Grid, series: Series) -> list[prices.PostedPrices]:
    return [posted for posted in prices.versions(tx, grid, series.day, series.channel) if posted.kind is series.kind]


def _assembled(tx: Transaction, grid: Grid, series: Series, parts: Mapping[int, PartialRates]) -> Assembled:
    wholes = [
        (upload, posted.version, posted.values)
        for posted in _standing(tx, grid, series)
        for upload in posted.uploads
        if upload not in parts
    ]
    unknown: PartialRates = (None,) * grid.calendar.intervals(series.day)
    since, _, values = max(wholes) if wholes else (-1, 0, unknown)
    # A change of the timezone's rules may have given the day another length since a part was kept.
    later = [upload for upload, part in parts.items() if upload > since and len(part) == len(values)]
    for upload in later:
        values = tuple(old if new is None else new for old, new in zip(values, parts[upload], strict=True))
    return Assembled(values, max(later, default=None))
