"""Runs of equal keys in an array."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.domain.units import Indices, Integers, Mask


def run_starts(key: NDArray[Any]) -> Mask:
    """Say which rows begin a run of equal keys."""
    starts = np.ones(len(key), dtype=np.bool_)
    np.not_equal(key[1:], key[:-1], out=starts[1:])
    return starts


def grouped(keys: Integers, rows: Indices) -> Iterator[tuple[int, Indices]]:
    """Yield each key, ascending, with its rows."""
    order = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(run_starts(keys[order]))
    yield from zip(keys[order[firsts]].tolist(), np.split(rows[order], firsts[1:]), strict=False)


def slices_of(sizes: Integers, most: int) -> Iterator[slice]:
    """Cut rows into slices whose sizes come to about `most` each.

    >>> list(slices_of(np.array([3, 3, 9, 1]), most=6))
    [slice(0, 2, None), slice(2, 3, None), slice(3, 4, None)]
    """
    firsts = np.flatnonzero(run_starts((np.cumsum(sizes) - sizes) // most)).tolist()
    return map(slice, firsts, [*firsts[1:], len(sizes)])
