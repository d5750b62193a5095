"""L1 geometry: which centre is nearest, and exactly where a moving profile changes sides.

A profile `d` that spends effort `mu` on looking like `target` becomes `(1 - mu) * d + mu * target` (Equation 11).
"""

from collections.abc import Iterator

import numpy as np

from app.domain.units import Floats, Indices

# Distances between shapes lie in [0, 2]. Closer than this, they differ by rounding alone.
_TIE = 1e-12
# Working arrays of this many cells stay in the processor's cache, whatever the size of the population.
_BLOCK_CELLS = 2**15


def blocks(rows: int, width: int) -> Iterator[slice]:
    """Cut `rows` rows of `width` cells into slices of bounded size."""
    step = max(_BLOCK_CELLS // width, 1)
    return (slice(first, first + step) for first in range(0, rows, step))


def nearest_centre(shapes: Floats, centres: Floats) -> Indices:
    """Return the L1-nearest centre of each shape; the first of them in a tie."""
    nearest = np.empty(len(shapes), dtype=np.intp)
    for block in blocks(*shapes.shape):
        distances = _distances(shapes[block], centres)
        nearest[block] = (distances <= distances.min(axis=1, keepdims=True) + _TIE).argmax(axis=1)
    return nearest


def first_crossing(shapes: Floats, target: Floats, home: Floats, rivals: Floats, start: Floats, stop: Floats) -> Floats:
    """Return the least `mu` in `[start, stop]` that leaves each shape no further from `home` than from its rival.

    Infinite where there is none. In each interval, `|x - rival| - |x - home|` is a ramp between the two centres and
    flat outside them. The sum is therefore piecewise linear in `mu`, and its first root is found exactly.

    >>> shape, home = np.array([[1.0, 0.0]]), np.array([0.0, 1.0])
    >>> first_crossing(shape, home, home, rivals=shape, start=np.zeros(1), stop=np.ones(1)).tolist()
    [0.5]
    """
    step = target - shapes
    at_start, at_stop = (_lead(shapes + mu[:, None] * step, home, rivals) for mu in (start, stop))
    lead = at_start.sum(axis=1)
    effort = np.where(lead >= -_TIE, start, np.inf)
    # A ramp is highest at one of its ends, which rules out most shapes without sorting anything.
    rows = (lead < -_TIE) & (np.maximum(at_start, at_stop).sum(axis=1) >= -_TIE)
    if rows.any():
        knots, slopes = _pieces(shapes[rows], step[rows], home, rivals[rows], start[rows], stop[rows])
        effort[rows] = _first_root(knots, slopes, lead[rows])
    return effort


def first_entry(
    shapes: Floats, target: Floats, centres: Floats, home: int, rivals: Indices, start: Floats, stop: Floats
) -> Floats:
    """Return the least `mu` in `[start, stop]` at which no centre is nearer than `centres[home]`; else infinity.

    An L1 cell is not convex, so a path may enter and leave it, and bisection could miss it. Each shape instead jumps
    to where it draws level with one centre that beats `home`, first its `rivals` entry, until none is left.
    """
    effort, pending = start.copy(), np.arange(len(shapes))
    while len(pending):
        effort[pending] = first_crossing(
            shapes[pending], target, centres[home], centres[rivals], effort[pending], stop[pending]
        )
        pending = pending[np.isfinite(effort[pending])]
        moved = shapes[pending] + effort[pending, None] * (target - shapes[pending])
        distances = _distances(moved, centres)
        # Wider than the tie that ends a jump, so that rounding cannot ask for the same jump again.
        beaten = distances[:, home] > distances.min(axis=1) + 100 * _TIE
        pending, rivals = pending[beaten], distances[beaten].argmin(axis=1)
    return effort


def _distances(shapes: Floats, centres: Floats) -> Floats:
    distances = np.empty((len(shapes), len(centres)))
    for block in blocks(len(shapes), centres.size):
        distances[block] = np.abs(shapes[block, None] - centres).sum(axis=2)
    return distances


def _lead(shapes: Floats, home: Floats, rivals: Floats) -> Floats:
    return np.asarray(np.abs(shapes - rivals) - np.abs(shapes - home))


def _pieces(
    shapes: Floats, step: Floats, home: Floats, rivals: Floats, start: Floats, stop: Floats
) -> tuple[Floats, Floats]:
    """Return the `mu` of every end of a ramp, in rising order, and the slope of the lead after each."""
    speed = np.where(step == 0, 1, step)
    knots = np.hstack([(rivals - shapes) / speed, (home - shapes) / speed]).clip(start[:, None], stop[:, None])
    bends = 2 * np.hstack([np.abs(step), -np.abs(step)])
    order = knots.argsort(axis=1)
    return np.take_along_axis(knots, order, axis=1), np.take_along_axis(bends, order, axis=1).cumsum(axis=1)


def _first_root(knots: Floats, slopes: Floats, first_value: Floats) -> Floats:
    """Return where each piecewise linear function, negative at its first knot, first reaches zero."""
    values = first_value[:, None] + (slopes[:, :-1] * np.diff(knots, axis=1)).cumsum(axis=1)
    reached = values >= -_TIE
    rows = np.flatnonzero(reached.any(axis=1))
    piece = reached[rows].argmax(axis=1)
    root = np.full(len(knots), np.inf)
    root[rows] = knots[rows, piece + 1] - values[rows, piece].clip(0) / slopes[rows, piece]
    return root
