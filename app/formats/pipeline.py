"""The one pipeline: unpack, tell each file's format, read it into batches, and assemble those into days."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from tempfile import TemporaryFile
from typing import BinaryIO, TypeAlias

import numpy as np
import polars as pl

from app.domain.days import Calendar
from app.domain.errors import InvalidInput, TooLarge, quoted
from app.formats.archives import File, is_workbook, unpack
from app.formats.assembly.prices import assemble_prices
from app.formats.assembly.readings import assemble_readings
from app.formats.batches import Batch
from app.formats.options import PriceOptions, ReadingOptions
from app.formats.readers.a44 import is_a44, read_a44
from app.formats.readers.espi import is_espi, read_espi
from app.formats.readers.nem12 import is_nem12, read_nem12
from app.formats.report import PricesFile, ReadingsFile
from app.formats.spool import Spool
from app.formats.tables.read.body import read_table
from app.formats.tables.sources.delimited import delimited_sheet
from app.formats.tables.sources.parquet import parquet_sheet
from app.formats.tables.sources.records import is_json, json_sheet
from app.formats.tables.sources.workbook import workbook_sheets
from app.formats.text import Text
from app.formats.upload import NoData, PricesUpload, ReadingsUpload
from app.formats.zones import zone_of_option

_Upload: TypeAlias = ReadingsUpload | PricesUpload

_NOT_READ = {
    b"%PDF": "a PDF document",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file (.xls)",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"\xfd7zX": "an xz archive",
    b"UNA:": "an EDIFACT message",
    b"UNB+": "an EDIFACT message",
    b"BZh9": "a bzip2 archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
}
_FORMATS = "Send CSV, xlsx, Parquet, JSON, NEM12, Green Button or ENTSO-E XML, plain or in gzip or zip."


def read_readings(source: BinaryIO, calendar: Calendar, options: ReadingOptions) -> ReadingsFile:
    """Return the profiles in an upload, or refuse it with `InvalidInput` or `TooLarge`."""
    upload = ReadingsUpload(calendar, options)
    with _spooled(source, upload) as spool:
        return assemble_readings(spool.groups(), upload)


def read_prices(source: BinaryIO, calendar: Calendar, currency: str, options: PriceOptions) -> PricesFile:
    """Return the prices in an upload, or refuse it with `InvalidInput` or `TooLarge`."""
    upload = PricesUpload(calendar, options, currency)
    with _spooled(source, upload) as spool:
        return PricesFile(assemble_prices(next(spool.groups()), upload), upload.read_as, upload.warnings)


@contextmanager
def _spooled(source: BinaryIO, upload: _Upload) -> Iterator[Spool]:
    if upload.options.timezone is not None:
        zone_of_option(upload.options.timezone)
    # An absurd number may overflow on its way to the check that refuses it.
    with TemporaryFile() as scratch, np.errstate(over="ignore", invalid="ignore"):
        spool = Spool(scratch)
        skipped = []
        for file in unpack(source):
            for name, batches in _parts(file, upload):
                try:
                    with _naming(name):
                        for batch in batches():
                            spool.add(batch)
                except NoData as reason:
                    skipped.append(reason)
                    upload.warn(f"Skipped {reason}")
        if not spool.size:
            why = " ".join([*upload.warnings[:3], "The upload holds no values. Send a file that has some."])
            raise InvalidInput(str(skipped[0]) if skipped else why)
        yield spool


def _parts(file: File, upload: _Upload) -> Iterator[tuple[str | None, Callable[[], Iterator[Batch]]]]:
    """Yield what may be skipped alone if it holds no data: each sheet of a workbook, or else the file."""
    if not is_workbook(file):
        yield file.name, partial(_read_file, file, upload)
        return
    with _naming(file.name):
        sheets = workbook_sheets(file, upload.options.sheet)
    for sheet in sheets:
        yield sheet.name, partial(read_table, sheet, upload)


def _read_file(file: File, upload: _Upload) -> Iterator[Batch]:
    magic = file.read(0, 4)
    if kind := next((kind for start, kind in _NOT_READ.items() if magic.startswith(start)), None):
        raise NoData(f"The file is {kind}, which is not read. {_FORMATS}")
    if magic == b"PAR1":
        yield from read_table(parquet_sheet(file), upload)
        return
    text = Text(file, upload.options.encoding)
    yield from _read_text(text, upload)
    if text.guessed:
        upload.warn("Text that is not Unicode was read as cp1252. If names look wrong, pass encoding.")


def _read_text(text: Text, upload: _Upload) -> Iterator[Batch]:
    if not text.opening:
        raise NoData("The file is empty. Export it again.")
    if is_json(text):
        return read_table(json_sheet(text), upload)
    markup = text.opening.startswith("<")
    if markup and is_a44(text):
        if isinstance(upload, ReadingsUpload):
            raise InvalidInput("The file is an ENTSO-E price document, not meter readings. Send it as prices.")
        return read_a44(text, upload)
    if is_espi(text) if markup else is_nem12(text):
        if isinstance(upload, PricesUpload):
            raise InvalidInput("The file holds meter readings, not prices. Send it as readings.")
        return read_espi(text, upload) if markup else read_nem12(text, upload)
    if markup and text.opening.lower().startswith(("<?xml", "<!", "<html")):
        raise NoData(f"The file is a web page, or XML of a kind that is not read. {_FORMATS}")
    return read_table(delimited_sheet(text), upload)


@contextmanager
def _naming(name: str | None) -> Iterator[None]:
    """Put the name of the file before a refusal, and turn a failure of Polars into one."""
    prefix = f"{quoted(name)}: " if name else ""
    try:
        yield
    except (InvalidInput, TooLarge) as error:
        raise type(error)(f"{prefix}{error}") from error
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InvalidInput(f"{prefix}The file is damaged ({quoted(error)}). Export it again.") from error
