"""The one pipeline: unpack, tell each file's format, read it into batches, and assemble those into days."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from functools import partial
from tempfile import TemporaryFile
from typing import BinaryIO, TypeAlias

import numpy as np
import polars as pl

from app.domain.days import Calendar
from app.domain.errors import InvalidInput, quoted
from app.formats.archives import File, unpack, workbook_format
from app.formats.assembly.prices import assemble_prices
from app.formats.assembly.readings import assemble_readings
from app.formats.batches import Batch
from app.formats.offers import with_offers
from app.formats.options import PriceOptions, ReadingOptions
from app.formats.prefetch import prefetch
from app.formats.readers.formats import READERS
from app.formats.report import PricesFile, ReadingsFile
from app.formats.spool import Spool
from app.formats.tables.read.body import read_table
from app.formats.tables.sources.delimited import delimited_sheet
from app.formats.tables.sources.parquet import is_parquet, parquet_sheet
from app.formats.tables.sources.records import is_json, json_sheet
from app.formats.tables.sources.sheet import Sheet
from app.formats.tables.sources.web_page import is_web_page, web_page_sheet
from app.formats.tables.sources.workbook import workbook_sheets
from app.formats.text import Text
from app.formats.upload import NoData, PricesUpload, ReadingsUpload
from app.formats.zones import zone_of_option

_Upload: TypeAlias = ReadingsUpload | PricesUpload

_NOT_READ = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"\xfd7zX": "an xz archive",
    b"BZh9": "a bzip2 archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
}
_FORMATS = (
    "Send CSV, a workbook, Parquet, JSON, NEM12, MSCONS, SDAT, Green Button or ENTSO-E XML, plain or in gzip or zip."
)


def read_readings(source: BinaryIO, calendar: Calendar, options: ReadingOptions) -> ReadingsFile:
    """Return the profiles in an upload, or refuse it with `InvalidInput` or `TooLarge`."""
    upload = ReadingsUpload(calendar, options)
    with _offering(upload), _spooled(source, upload) as spool:
        return assemble_readings(prefetch(spool.groups()), upload)


def read_prices(
    source: BinaryIO, calendar: Calendar, currency: str, options: PriceOptions, today: date | None = None
) -> PricesFile:
    """Return the prices in an upload, or refuse it with `InvalidInput` or `TooLarge`.

    A rate with no end is read at most up to the day after `today`, which by default is the system clock's.
    """
    upload = PricesUpload(calendar, options, currency, today or datetime.now(calendar.zone).date())
    with _offering(upload), _spooled(source, upload) as spool:
        return assemble_prices(next(spool.groups()), upload)


@contextmanager
def _offering(upload: _Upload) -> Iterator[None]:
    """Complete the options of any refusal."""
    try:
        yield
    except InvalidInput as error:
        raise with_offers(error, upload.options, upload.choices) from error


@contextmanager
def _spooled(source: BinaryIO, upload: _Upload) -> Iterator[Spool]:
    """Read every file of the upload into a spool. One with no data is skipped if another has some."""
    if upload.options.timezone is not None:
        zone_of_option(upload.options.timezone)
    # An absurd number may overflow on its way to the check that refuses it.
    with TemporaryFile() as scratch, np.errstate(over="ignore", invalid="ignore"):
        spool = Spool(scratch)
        empty = []
        for file in unpack(source):
            for name, batches in _parts(file, upload):
                try:
                    with upload.reading(name), _refusing_damage():
                        for batch in batches():
                            spool.add(batch)
                except NoData as reason:
                    empty.append(reason)
                    upload.warn(f"Skipped {reason}")
        if not spool.size:
            raise empty[0] if empty else upload.nothing_read("The upload holds no values. Send a file that has some.")
        yield spool


def _parts(file: File, upload: _Upload) -> Iterator[tuple[str | None, Callable[[], Iterator[Batch]]]]:
    """Yield what may be skipped alone if it holds no data: each sheet of a workbook, or else the file."""
    if not workbook_format(file):
        yield file.name, partial(_read_file, file, upload)
        return
    try:
        with upload.reading(file.name):
            sheets = workbook_sheets(file, upload.options.sheet)
    except NoData as reason:
        if file.name is None:
            raise
        sheets = []
        upload.warn(f"Skipped {reason}")
    for sheet in sheets:
        yield sheet.name, partial(_read_sheet, sheet, sheets, upload)


def _read_sheet(sheet: Sheet, sheets: list[Sheet], upload: _Upload) -> Iterator[Batch]:
    """Read one of a workbook's sheets. If it is refused, another may be the one that was meant."""
    try:
        yield from read_table(sheet, upload)
    except InvalidInput as error:
        if len(sheets) > 1:
            error.options["sheet"] = [each.title for each in sheets]
        raise


def _read_file(file: File, upload: _Upload) -> Iterator[Batch]:
    """Read a file that is neither an archive nor a workbook."""
    magic = file.read(0, 4)
    if kind := next((kind for start, kind in _NOT_READ.items() if magic.startswith(start)), None):
        raise NoData(f"The file is {kind}, which is not read. {_FORMATS}")
    if is_parquet(file):
        yield from read_table(parquet_sheet(file), upload)
        return
    text = Text(file, upload.options.encoding)
    yield from _read_text(text, upload)
    if text.guessed:
        upload.warn("Text that is not Unicode was read as cp1252. If names look wrong, pass encoding.")


def _read_text(text: Text, upload: _Upload) -> Iterator[Batch]:
    """Read text by the reader that knows it, or else as a table."""
    if not text.opening:
        raise NoData("The file is empty. Export it again.")
    if is_json(text):
        return read_table(json_sheet(text), upload)
    if reader := next((reader for reader in READERS if reader.detects(text)), None):
        return reader.read(text, upload)
    if is_web_page(text):
        return read_table(web_page_sheet(text), upload)
    if text.opening.lower().startswith(("<?xml", "<!")):
        raise NoData(f"The file is XML of a kind that is not read. {_FORMATS}")
    return read_table(delimited_sheet(text, upload.options.separator, lenient=upload.skips), upload)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Turn a failure of Polars into a refusal."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InvalidInput(f"The file is damaged ({quoted(error)}). Export it again.") from error
