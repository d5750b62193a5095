"""Warnings and refusals about single values of a batch."""

from collections.abc import Iterable

import numpy as np

from app.domain.units import Indices, Mask
from app.formats.batches import Batch
from app.formats.options import FileOptions
from app.formats.upload import ReadingsUpload, Upload


def value_named(batch: Batch, row: int | np.intp, upload: Upload[FileOptions]) -> str:
    """Name one value in a message: whose it is, and for when."""
    what = "price"
    if isinstance(upload, ReadingsUpload):
        what = f"reading of {upload.customers[batch.customer[row]]!r}"
    return f"the {what} at {upload.when(batch.time[row])}"


def subject(batch: Batch, row: int | np.intp, upload: Upload[FileOptions]) -> str:
    """Begin a message about one value: where it stands, whose it is, and for when."""
    return f"{upload.where(int(batch.origin[row]))}: {value_named(batch, row, upload)}"


def warn_of(rows: Mask | Indices, batch: Batch, upload: Upload[FileOptions], predicate: str) -> None:
    """Warn once of all those rows, naming the first."""
    found = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
    if len(found):
        upload.warn(f"{subject(batch, int(found[0]), upload)} {predicate}", predicate, len(found))


def reject(rows: Mask, batch: Batch, upload: Upload[FileOptions], predicate: str, **options: Iterable[str]) -> None:
    """Treat those values' rows as bad rows. If this returns, the caller leaves a gap for each."""
    found = np.flatnonzero(rows)
    upload.reject(
        batch.origin[found], lambda index: f"{value_named(batch, found[index], upload)} {predicate}", **options
    )
