"""What the files of one upload share: the customers, the channels, the warnings, and where each value came from."""

from collections import Counter
from datetime import datetime
from typing import Generic, TypeVar

from app.domain.customers import customer_id
from app.domain.days import Calendar
from app.domain.errors import InvalidInput, quoted
from app.formats.batches import Channel
from app.formats.limits import MAX_CHANNELS, MAX_CUSTOMERS, MAX_WARNINGS, require_within
from app.formats.options import FileOptions, PriceOptions, ReadingOptions
from app.formats.report import ReadAs

Options_co = TypeVar("Options_co", bound=FileOptions, covariant=True)


class NoData(InvalidInput):
    """A file or sheet that is no table of values at all. Beside others that are, it is skipped with a warning."""


class Upload(Generic[Options_co]):
    """The state of reading one upload."""

    def __init__(self, calendar: Calendar, options: Options_co) -> None:
        self.calendar = calendar
        self.options = options
        self.read_as: list[ReadAs] = []
        self._channels: dict[Channel, int] = {}
        self._files: list[tuple[str | None, str]] = []
        self._warnings: dict[str, str] = {}
        self._repeats: Counter[str] = Counter()

    @property
    def channels(self) -> list[Channel]:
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

    def where(self, origin: int) -> str:
        file, row_word = self._files[origin >> 32]
        return f"{row_word} {origin & 0xFFFFFFFF}" + (f" of {quoted(file)}" if file else "")

    def when(self, time: int) -> str:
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
        return [
            message + (f" There are {self._repeats[kind]:,} such cases." if self._repeats[kind] > 1 else "")
            for kind, message in self._warnings.items()
        ]


class ReadingsUpload(Upload[ReadingOptions]):
    """An upload of meter readings."""

    def __init__(self, calendar: Calendar, options: ReadingOptions) -> None:
        super().__init__(calendar, options)
        self.customers: list[str] = [] if options.customer is None else [customer_id(options.customer)]
        self._numbers: dict[str, int] = {}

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
                "or sheet is."
            )
        number = self._numbers.setdefault(name, len(self.customers))
        if number == len(self.customers):
            require_within(number + 1, MAX_CUSTOMERS, "customers")
            self.customers.append(customer_id(name))
        return number

    def _require_one_meter(self, name: str) -> None:
        self._numbers[name] = 0
        if len(self._numbers) > 1:
            raise InvalidInput(
                f"The option customer is for a file of one meter, but this holds {quoted(next(iter(self._numbers)))} "
                f"and {quoted(name)}. Leave customer out, or send a file for each."
            )


class PricesUpload(Upload[PriceOptions]):
    """An upload of prices."""

    def __init__(self, calendar: Calendar, options: PriceOptions, currency: str) -> None:
        super().__init__(calendar, options)
        self.currency = currency
