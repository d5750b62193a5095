"""The typed table that every format is read into."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from app.domain.units import Floats, Indices, Integers, Mask

MINUTE = 60
HOUR = 3600
DAY = 86400

# A time so near a five-minute mark is taken to mean that mark.
JITTER_SECONDS = 59
# In the place of a fold: the clock never showed this time.
NO_SUCH_TIME = -1


def remainder(seconds: NDArray[np.integer[Any]], step: int) -> Integers:
    """Return `seconds % step`, at a third of the cost: NumPy has a quick division, but no quick remainder."""
    return np.asarray(seconds - seconds // step * step)


def is_constant(column: NDArray[Any]) -> bool:
    """Say whether a column is a view of one value."""
    return column.strides == (0,) and len(column) > 0


class Flow(StrEnum):
    """Which way energy went. A negative import is an export."""

    IMPORT = "import"
    EXPORT = "export"


class Timing(StrEnum):
    """What the time of a value means."""

    START = "start"
    END = "end"
    REGISTER = "register"


@dataclass(frozen=True)
class Channel:
    """One series of a meter or of a market.

    A customer's channels of one flow and different labels are summed. Price channels of one area are rivals, of which
    the day-ahead auction and the lowest rank are preferred.

    Where a format fixes the labels, `listed` has those of the meter's channels of this flow. Such a channel is stored
    apart, so that it can be corrected alone.
    """

    flow: Flow = Flow.IMPORT
    label: str = ""
    timing: Timing = Timing.START
    power: bool = False
    area: str = ""
    rank: int = 0
    day_ahead: bool = True
    listed: tuple[str, ...] = ()


@dataclass(frozen=True)
class Batch:
    """Some values of an upload, as columns of equal length."""

    customer: NDArray[np.int32]
    channel: NDArray[np.int16]
    time: Integers  # Unix seconds; the earlier moment, where the clock showed this time twice
    fold: NDArray[np.int16]  # seconds to the later such moment; negative if only the end of an interval could be both
    seconds: NDArray[np.int32]  # how long the value lasts, or 0 where the file does not say
    value: Floats  # kWh, kW or price per kWh; NaN where the file leaves a gap
    estimated: Mask
    origin: Integers  # the file and line, as `Upload.where` spells them
    serial: NDArray[np.uint32]  # a hash of the serial number of the device that counted, or 0
    version: NDArray[np.uint32]  # when the source last changed the value, in Unix seconds, or 0

    TYPES: ClassVar[dict[str, type[np.generic]]] = {
        "customer": np.int32,
        "channel": np.int16,
        "time": np.int64,
        "fold": np.int16,
        "seconds": np.int32,
        "value": np.float64,
        "estimated": np.bool_,
        "origin": np.int64,
        "serial": np.uint32,
        "version": np.uint32,
    }

    @classmethod
    def of(cls, **columns: ArrayLike) -> Self:
        """Broadcast the columns against each other and flatten them. Those left out are zero.

        A column of one value stays a view of it, which takes no memory.
        """
        shaped = np.broadcast_arrays(*(np.asarray(columns.get(name, 0), kind) for name, kind in cls.TYPES.items()))
        return cls(*(column.reshape(-1) for column in shaped))

    @classmethod
    def joined(cls, batches: Sequence[Self]) -> Self:
        """Return the rows of several batches, one batch after another."""
        if len(batches) == 1:
            return batches[0]
        return cls(*map(np.concatenate, zip(*(batch.columns() for batch in batches), strict=True)))

    def __len__(self) -> int:
        return len(self.time)

    def columns(self) -> list[NDArray[Any]]:
        return [getattr(self, name) for name in self.TYPES]

    def take(self, rows: Mask | Indices) -> Self:
        """Return some rows, by a mask or by their indices."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        taken = (
            np.broadcast_to(each[0], len(rows)) if is_constant(each) else each.take(rows) for each in self.columns()
        )
        return type(self)(*taken)

    def without(self, rows: Mask) -> Self:
        """Return the rows that the mask leaves out."""
        return self.take(~rows) if rows.any() else self

    def of_channels(self, chosen: Sequence[bool]) -> Mask:
        """Say which rows are of the channels that are `chosen`, by their numbers."""
        if len(set(chosen)) == 1:
            return np.full(len(self), chosen[0])
        return np.array(chosen, dtype=bool).take(self.channel)

    def sorted_by(self, key: NDArray[np.integer[Any]]) -> Self:
        """Sort, keeping the order of rows with equal keys."""
        return self if (key[1:] >= key[:-1]).all() else self.take(np.argsort(key, kind="stable"))

    @cached_property
    def series(self) -> Integers:
        """Return a number for each pair of customer and channel. It has 31 bits, by the limits on both."""
        return self.customer.astype(np.int64) << 10 | self.channel

    @cached_property
    def place(self) -> Integers:
        """Return a key that sorts by series, then by time."""
        return self.series << 32 | self.time
