"""What the files of one upload share: the customers, the channels, the warnings, and where each value came from."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from itertools import count, filterfalse
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import polars as pl

from app.domain.customers import customer_id
from app.domain.days import Calendar
from app.domain.errors import InvalidInput, TooLarge, quoted
from app.domain.units import Floats, Integers
from app.formats.batches import Channel
from app.formats.limits import MAX_CHANNELS, MAX_CUSTOMERS, MAX_LISTED_ROWS, MAX_WARNINGS, require_within
from app.formats.numbers import number_fault, parse_numbers
from app.formats.options import ANY, FileOptions, PriceOptions, ReadingOptions
from app.formats.report import ReadAs, SkippedRow
from app.formats.zones import ClockChange

Options_co = TypeVar("Options_co", bound=FileOptions, covariant=True)


class NoData(InvalidInput):
    """A file or sheet that is no table of values at all. Beside others that are, it is skipped with a warning."""


class Upload(Generic[Options_co]):
    """The state of reading one upload."""

    def __init__(self, calendar: Calendar, options: Options_co) -> None:
        self.calendar = calendar
        self.options = options
        self.read_as: list[ReadAs] = []
        self.choices: dict[str, list[str]] = {}  # what the latest table offers to a refusal; see `with_offers`
        # The days on which local clock times were read although the clock changed, and the origins of their files.
        self.clock_changes: dict[ClockChange, list[int]] = defaultdict(list)
        self._reading: str | None = None
        self._skipped: list[Integers] = []
        self._reasons: dict[int, str] = {}
        self._channels: dict[Channel, int] = {}
        self._files: list[tuple[str | None, str]] = []
        self._warnings: dict[str, str] = {}
        self._repeats: Counter[str] = Counter()

    @property
    def channels(self) -> list[Channel]:
        """Return the channels, in the order of their numbers."""
        return list(self._channels)

    def channel(self, channel: Channel) -> int:
        """Return the channel's number."""
        number = self._channels.setdefault(channel, len(self._channels))
        require_within(number + 1, MAX_CHANNELS, "channels")
        return number

    def begin(self, file: str | None, row_word: str = "Line") -> int:
        """Return what to add to a line number of this file to make it an origin."""
        self._files.append((file, row_word))
        return (len(self._files) - 1) << 32

    @contextmanager
    def reading(self, file: str | None) -> Iterator[None]:
        """Put the file's name before any refusal that is raised while it is read."""
        self._reading = file
        try:
            yield
        except InvalidInput as error:
            if file:
                raise error.at(quoted(file)) from error
            raise
        except TooLarge as error:
            raise TooLarge(f"{quoted(file)}: {error}" if file else error) from error
        finally:
            self._reading = None

    def where(self, origin: int) -> str:
        """Spell an origin, as in "Line 7 of 'a.csv'"."""
        file, row_word = self._files[origin >> 32]
        return f"{row_word} {origin & 0xFFFFFFFF}" + (f" of {quoted(file)}" if file else "")

    def line(self, origin: int) -> str:
        """Spell an origin for a refusal, without the name that `reading` will put before it."""
        return self.where(origin).removesuffix(f" of {quoted(self._reading)}")

    @property
    def skips(self) -> bool:
        """Say whether a bad row is a gap, rather than a reason to refuse the upload."""
        return self.options.bad_rows == "skip"

    def reject(self, origins: Integers | list[int], reason: Callable[[int], str], **options: Iterable[str]) -> None:
        """Refuse the upload for the first of some bad rows or, under `bad_rows=skip`, note them all for the report.

        `reason` is given an index into `origins`. If this returns, the caller leaves a gap for each row.
        """
        if not len(origins):
            return
        distinct, places = np.unique(origins, return_index=True)
        if not self.skips:
            raise InvalidInput(f"{self.line(int(distinct[0]))}: {reason(int(places[0]))}", **options, bad_rows=["skip"])
        self._skipped.append(distinct)
        for origin, index in zip(distinct[:MAX_LISTED_ROWS].tolist(), places[:MAX_LISTED_ROWS].tolist(), strict=True):
            if len(self._reasons) == MAX_LISTED_ROWS and origin >= max(self._reasons):
                break
            self._reasons.setdefault(origin, reason(index))
            if len(self._reasons) > MAX_LISTED_ROWS:
                del self._reasons[max(self._reasons)]

    def nothing_read(self, message: str, **options: Iterable[str]) -> InvalidInput:
        """Return the refusal of an upload that leaves nothing to store. Its first warnings tend to say why."""
        described = {"time_column": ANY, "value_column": ANY, "row_filter": ANY}
        return InvalidInput(" ".join([message, *self.warnings[:3]]), **(options | described))

    def numbers(self, cells: list[str] | pl.Series, origins: Integers) -> Floats:
        """Return numbers that have a decimal point, with NaN for gaps. Any other text is a bad row."""
        numbers = parse_numbers(pl.Series(cells, dtype=pl.String), ".")
        odd = np.flatnonzero(np.isinf(numbers))
        self.reject(origins[odd], lambda index: number_fault(cells[int(odd[index])], "."))
        numbers[odd] = np.nan
        return numbers

    @property
    def skipped(self) -> Integers:
        """Return the origins of all rows that were skipped so far, ascending."""
        if len(self._skipped) != 1:
            self._skipped = [np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *self._skipped]))]
        return self._skipped[0]

    @property
    def skipped_rows(self) -> list[SkippedRow]:
        """Return the first of the skipped rows."""
        return [
            SkippedRow(origin & 0xFFFFFFFF, reason[:1].upper() + reason[1:], self._files[origin >> 32][0])
            for origin, reason in sorted(self._reasons.items())
        ]

    def when(self, time: int) -> str:
        """Spell a Unix time on the grid's clock."""
        return datetime.fromtimestamp(int(time), self.calendar.zone).isoformat()

    def warn(self, message: str, kind: str | None = None, count: int = 1) -> None:
        """Keep the first message of each kind, and count the rest."""
        if kind is None:
            kind, count = message, 0
        if kind in self._warnings or len(self._warnings) < MAX_WARNINGS:
            self._warnings.setdefault(kind, message)
            self._repeats[kind] += count

    @property
    def warnings(self) -> list[str]:
        """Return one message for each kind of warning, after one for the skipped rows."""
        found = [
            message + (f" There are {self._repeats[kind]:,} such cases." if self._repeats[kind] > 1 else "")
            for kind, message in self._warnings.items()
        ]
        if self._reasons:
            first = min(self._reasons)
            found.insert(
                0, f"Bad rows were left as gaps: {len(self.skipped):,}. {self.where(first)}: {self._reasons[first]}"
            )
        return found


class Loss(NamedTuple):
    """Values that were skipped: their channel, or None if it is unknown, the first one's origin, and how many."""

    channel: int | None
    origin: int
    values: int


class ReadingsUpload(Upload[ReadingOptions]):
    """An upload of meter readings."""

    def __init__(self, calendar: Calendar, options: ReadingOptions) -> None:
        super().__init__(calendar, options)
        self.customers: list[str] = [] if options.customer is None else [customer_id(options.customer)]
        self._numbers: dict[str, int] = {}
        self.losses: dict[int, list[Loss]] = defaultdict(list)  # by customer

    def lose(self, customer: int, channel: int | None, origin: int, values: int = 1) -> None:
        """Note whose values a reader has skipped, so that a channel which has no others is known to be lacking."""
        self.losses[customer].append(Loss(channel, origin, values))

    def customer(self, name: str | None) -> int:
        """Return the number of the customer whom the file calls `name`, or of the one named by the option."""
        if self.options.customer is not None:
            if name:
                self._require_one_meter(name)
            return 0
        if name is None:
            raise InvalidInput(
                "The file does not say whose readings it holds. Pass customer=ID, or customer_column if a column "
                "holds the ids, or layout=wide if each column is a customer, or customer_in_name=true if each file "
                "or sheet is.",
                customer=ANY,
                customer_column=ANY,
                layout=ANY,
                **({"customer_in_name": ["true"]} if self._reading else {}),
            )
        return self._numbers[name] if name in self._numbers else self.numbers_of([customer_id(name)])[0]

    def numbers_of(self, ids: list[str]) -> list[int]:
        """Return the numbers of some customers, whose ids are sound and all different."""
        new = list(filterfalse(self._numbers.__contains__, ids))
        require_within(len(self.customers) + len(new), MAX_CUSTOMERS, "customers")
        self._numbers.update(zip(new, count(len(self.customers))))
        self.customers += new
        return list(map(self._numbers.__getitem__, ids))

    def _require_one_meter(self, name: str) -> None:
        """Refuse a second id in a file that the option `customer` gives to one meter."""
        self._numbers[name] = 0
        if len(self._numbers) > 1:
            raise InvalidInput(
                f"The option customer is for a file of one meter, but this holds {quoted(next(iter(self._numbers)))} "
                f"and {quoted(name)}. Leave customer out, or send a file for each.",
                customer=ANY,
                customer_column=ANY,
                row_filter=ANY,
            )


class PricesUpload(Upload[PriceOptions]):
    """An upload of prices."""

    def __init__(self, calendar: Calendar, options: PriceOptions, currency: str, today: date) -> None:
        super().__init__(calendar, options)
        self.currency = currency
        self.today = today
        self.open_ended = False  # a table has a column of ends, and leaves some of them out
