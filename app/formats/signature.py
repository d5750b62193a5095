"""Recognising the files of one source by their header."""

import re
from hashlib import sha256
from typing import BinaryIO

import polars as pl

from app.domain.errors import InvalidInput, TooLarge
from app.formats.archives import File, unpack, workbook_format
from app.formats.options import FileOptions
from app.formats.tables.detect.header import find_table
from app.formats.tables.sources.delimited import delimited_sheet
from app.formats.tables.sources.parquet import is_parquet, parquet_sheet
from app.formats.tables.sources.records import is_json, json_sheet
from app.formats.tables.sources.sheet import Sheet
from app.formats.tables.sources.web_page import is_web_page, web_page_sheet
from app.formats.tables.sources.workbook import workbook_sheets
from app.formats.text import Text


def header_signature(source: BinaryIO) -> str | None:
    """Return a hash of the header of an upload's first table, or None if it has none that can be opened.

    It depends on no option, so a refused file has one too. Digits are left out, as they tend to be dates or ids.
    """
    try:
        for file in unpack(source):
            if (sheet := _first_sheet(file)).head:
                words = [sheet.format, *(re.sub(r"\d+", "0", name).casefold() for name in _names(sheet))]
                return sha256(ascii(words).encode()).hexdigest()[:32]
    except (InvalidInput, TooLarge, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        pass  # reading the file will name the fault
    return None


def _first_sheet(file: File) -> Sheet:
    if workbook_format(file):
        return workbook_sheets(file, None)[0]
    if is_parquet(file):
        return parquet_sheet(file)
    text = Text(file, None)
    if is_web_page(text):
        return web_page_sheet(text)
    return json_sheet(text) if is_json(text) else delimited_sheet(text)


def _names(sheet: Sheet) -> list[str]:
    """Return the columns' names, or what kind of thing each holds if it has none; or else the first row."""
    try:
        return [column.name or column.kind.name for column in find_table(sheet, FileOptions()).columns]
    except InvalidInput:
        return sheet.head[0][1]
