"""The table of text formats. Each is tried in turn on a file's opening, and the first that knows it reads it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from app.domain.errors import InvalidInput
from app.formats.batches import Batch
from app.formats.readers.a44 import is_a44, read_a44
from app.formats.readers.edifact import is_edifact
from app.formats.readers.espi import is_espi, read_espi
from app.formats.readers.mscons import read_mscons
from app.formats.readers.nem12 import is_nem12, read_nem12
from app.formats.readers.sdat import is_sdat, read_sdat
from app.formats.text import Text
from app.formats.upload import PricesUpload, ReadingsUpload


@dataclass(frozen=True)
class Reader:
    """A format with a layout of its own: how to tell it, and how to read its readings or its prices."""

    name: str
    detects: Callable[[Text], bool]
    readings: Callable[[Text, ReadingsUpload], Iterator[Batch]] | None = None
    prices: Callable[[Text, PricesUpload], Iterator[Batch]] | None = None

    def read(self, text: Text, upload: ReadingsUpload | PricesUpload) -> Iterator[Batch]:
        """Yield the file's values, or refuse it if it was sent to the wrong route."""
        if isinstance(upload, ReadingsUpload):
            if self.readings is None:
                raise InvalidInput(f"The file is {self.name}, not meter readings. Send it as prices.")
            return self.readings(text, upload)
        if self.prices is None:
            raise InvalidInput(f"The file is {self.name} of meter readings, not prices. Send it as readings.")
        return self.prices(text, upload)


READERS = (
    Reader("an ENTSO-E price document", is_a44, prices=read_a44),
    Reader("an SDAT document", is_sdat, readings=read_sdat),
    Reader("a Green Button feed", is_espi, readings=read_espi),
    Reader("an EDIFACT message", is_edifact, readings=read_mscons),
    Reader("a NEM12 file", is_nem12, readings=read_nem12),
)
