"""Encodings, archives, workbooks, Parquet, and the limits on them."""

import gzip
import io
import struct
import zipfile
from datetime import UTC, datetime, time, timedelta

import polars as pl
import pytest
import xlwt
from openpyxl import Workbook

from app.domain.errors import TooLarge
from app.formats import limits, text
from app.formats.archives import File
from tests.formats.files import exports, imports, load, readings, refusal, series, spans, table, warned

CLEAN = series(load(24)).encode()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(**sheets):
    book, data = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(data)
    return data.getvalue()


def parquet(**columns):
    data = io.BytesIO()
    pl.DataFrame(columns).write_parquet(data)
    return data.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_common_encoding_and_line_end_is_read(encoding, line_end):
    data = table("customer,start,kwh", "Müller,{iso},{v}").replace("\n", line_end).encode(encoding)
    assert imports(readings(data), "Müller") == load(24)


def test_another_code_page_is_read_when_named():
    data = table("customer,start,kwh", "Łódź,{iso},{v}").encode("cp1250")
    guessed = readings(data)
    assert imports(guessed, "£ódŸ") == load(24)
    assert warned(guessed, "pass encoding")
    assert imports(readings(data, encoding="cp1250"), "Łódź") == load(24)
    assert "encoding 'zip'" in refusal(data, encoding="zip")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("size", range(4, 12))
def test_a_cut_between_blocks_splits_no_character_line_end_or_quoted_cell(encoding, size):
    source = text.Text(File(None, io.BytesIO('a,€\r\n"b\r\nc",😀\r\nd'.encode(encoding))), None)
    chunks = list(source.chunks(size))
    assert b"".join(chunks).decode() == 'a,€\n"b\nc",😀\nd\n'
    assert all(chunk.count(b'"') % 2 == 0 for chunk in chunks)


def test_the_files_of_an_archive_are_read_together():
    other = gzip.compress(CLEAN.replace(b"A,", b"B,"))
    result = readings(
        zipped({"a.csv": CLEAN, "in.zip": zipped({"b.gz": other}), "read me.txt": "Hi", "__MACOSX/._a": "x"})
    )
    assert (imports(result), imports(result, "B")) == (load(24), load(24))
    assert [each.file for each in result.read_as] == ["a.csv", "in.zip/b.gz"]
    assert warned(result, "Skipped 'read me.txt'")


def test_the_same_readings_in_two_spellings_are_not_added():
    ends = table("customer,end,Usage [Wh]", "A,{e:%F %R},{v}e3")
    assert imports(readings(zipped({"a.csv": CLEAN, "b.csv": ends}))) == load(24)


def test_a_fault_in_an_archive_names_its_file():
    assert "Line 2 of 'b.csv'" in refusal(zipped({"a.csv": CLEAN, "b.csv": series([9, 9])}))
    assert refusal(zipped({"a.csv": CLEAN, "b.csv": series([9, "x"])})).startswith("'b.csv': Line 3")


@pytest.mark.parametrize("data", [gzip.compress(CLEAN)[:-9], zipped({"a": CLEAN})[:-30], parquet(a=[1])[:-9]])
def test_a_file_that_is_cut_short_is_refused(data):
    assert "damaged" in refusal(data)


def test_a_workbook_s_typed_cells_are_read():
    rows = [[7, datetime.combine(start, time()), start.time(), value] for start, _, value in spans()]
    result = readings(workbook(Notes=[["Read me"]], Data=[["January"], [], ["Meter", "Date", "Time", "kWh"], *rows]))
    assert imports(result, "7") == load(24)
    assert warned(result, "Skipped 'Notes'")


def test_sheets_are_read_together_unless_one_is_named():
    rows = [["Zeit", "kWh"], *([start.replace(tzinfo=None), value] for start, _, value in spans())]
    data = workbook(Bezug=rows, Einspeisung=rows)
    both, one = readings(data, customer="A"), readings(data, customer="A", sheet="Bezug")
    assert (imports(both), exports(both), exports(one)) == (load(24), load(24), [None] * 24)
    assert "'Einspeisung'" in refusal(data, sheet="Other")


def test_a_workbook_s_entities_are_not_expanded():
    with zipfile.ZipFile(io.BytesIO(workbook(Data=[["customer", "start", "kwh"]]))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["xl/worksheets/sheet1.xml"] = b'<!DOCTYPE w [<!ENTITY a "b">]>' + parts["xl/worksheets/sheet1.xml"]
    assert "entities" in refusal(zipped(parts))


def test_parquet_keeps_zones_and_nulls():
    starts = [start.astimezone(UTC) for start, _, _ in spans()]
    values = pl.Series([None, 1.234, *load(22)], dtype=pl.Float32)
    assert imports(readings(parquet(customer=["A"] * 24, start=starts, kwh=values))) == [None, 1.234, *load(22)]


def test_parquet_s_binary_text_and_float_ids_are_read_and_other_columns_reported():
    starts = [start for start, _, _ in spans()]
    others = {"direction": [b"export"] * 24, "hash": [b"\xff"] * 24, "phases": [[1]] * 24}
    result = readings(parquet(customer=[7.0] * 24, start=starts, kwh=load(24), **others))
    assert (exports(result, "7"), warned(result, "'hash'"), warned(result, "'phases'")) == (load(24), True, True)


@pytest.mark.parametrize("data", [b"%PDF-1.7", b"<!DOCTYPE html><html>", zipped({"a": CLEAN}, zipfile.ZIP_BZIP2)])
def test_a_format_that_is_not_read_says_what_to_send(data):
    assert any(word in refusal(data) for word in ("Send CSV", "Zip it again"))


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a": data})])
def test_a_bomb_is_refused(pack, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 2**20)
    assert "unpacked bytes" in refusal(pack(bytes(2**22)), error=TooLarge)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(CLEAN)))), "levels of archives"),
        (lambda: zipped(dict.fromkeys(map(str, range(10_001)), "")), "files"),
        (lambda: "start" + ",a" * 100_001, "columns"),
        (lambda: "x" * 5 * 2**20, "bytes in one line"),
        (lambda: "x" + "\n" * 2**22, "rows without values"),
        (lambda: "[" * 100_000, "levels"),
        (lambda: "[" + "{}," * 600_000, "JSON objects"),
        (lambda: table("customer,start,kwh" + ",type" * 1001, "A,{iso},1" + ",x" * 1001), "columns of text"),
        (lambda: CLEAN.decode() + "".join(f"note {n}\n" for n in range(1001)), "below the values"),
        (lambda: zipped({"xl/workbook.xml": "", "xl/worksheets/a.xml": "<c/>" * 3 * 2**20}), "one row"),
        (lambda: parquet(customer=pl.Series(["A" * 2**20], dtype=pl.Categorical).gather([0] * 300)), "bytes of text"),
        (lambda: "<feed>" + "<a>" * 100, "levels of XML"),
        (lambda: series([1] * 4100, 1440, first="2001-01-01T00:00Z"), "days"),
        (
            lambda: series([1] * 3000, 1440) + "".join(f"{n},2025-01-15T00:00Z,1\n" for n in range(2000)),
            "customers x days",
        ),
    ],
)
def test_an_upload_beyond_a_limit_is_too_large(make, words):
    assert words in refusal(make(), error=TooLarge, interval_minutes=60)


def test_warnings_are_bounded():
    result = readings(zipped({"a.csv": CLEAN} | {f"{number}.txt": "hello" for number in range(80)}))
    assert (len(result.warnings), imports(result)) == (limits.MAX_WARNINGS, load(24))


def test_a_stray_byte_does_not_turn_utf_8_into_a_code_page():
    data = table("customer,start,kwh", "Müller,{iso},{v}").encode().replace("ü".encode(), b"\xfc", 1)
    assert "Byte 21 is not utf-8" in refusal(data)


def xls(rows, far_cell=None):
    book, data = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="DD.MM.YYYY hh:mm")
    for line, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            sheet.write(line, column, cell, *[dated] * hasattr(cell, "year"))
    if far_cell:
        sheet.write(*far_cell, 1)
    book.save(data)
    return data.getvalue()


def ods(rows):
    def spelled(cell):
        if isinstance(cell, timedelta):
            return f'office:value-type="time" office:time-value="PT{cell // timedelta(hours=1):02}H00M00S">'
        if hasattr(cell, "year"):
            return f'office:value-type="date" office:date-value="{cell.isoformat()}">'
        kind = f'"string"><text:p>{cell}</text:p>' if isinstance(cell, str) else f'"float" office:value="{cell}">'
        return f"office:value-type={kind}"

    cells = ["".join(f"<table:table-cell {spelled(cell)}</table:table-cell>" for cell in row) for row in rows]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells)
    sheet = f'<table:table table:name="Data">{body}</table:table>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:spreadsheet>{sheet}</office:spreadsheet>",
        }
    )


def xlsb(rows):
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body

    def wide(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def cell(column, value):
        if isinstance(value, str):
            return record(6, struct.pack("<II", column, 0) + wide(value))
        dated = isinstance(value, datetime)
        number = (value - datetime.fromisoformat("1899-12-30")) / timedelta(days=1) if dated else value
        return record(5, struct.pack("<IId", column, dated, number))

    body = b"".join(
        record(0, struct.pack("<I13x", line)) + b"".join(cell(*each) for each in enumerate(row))
        for line, row in enumerate(rows)
    )
    size = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
    styles = b"".join(record(47, struct.pack("<2xH12x", number_format)) for number_format in (0, 22))
    link = '<Relationships><Relationship Id="r" Type="{}" Target="{}"/></Relationships>'.format
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    return zipped(
        {
            "_rels/.rels": link(f"{kinds}/officeDocument", "xl/workbook.bin"),
            "xl/_rels/workbook.bin.rels": link(f"{kinds}/worksheet", "worksheets/a.bin"),
            "xl/workbook.bin": record(156, bytes(8) + wide("r") + wide("Data")) + record(144) + record(132),
            "xl/styles.bin": record(617, struct.pack("<I", 2)) + styles,
            "xl/worksheets/a.bin": size + record(145) + body + record(146),
        }
    )


def test_an_ods_day_may_end_at_24_00():
    midnight = datetime.fromisoformat("2025-01-15")
    rows = [["A", midnight, timedelta(hours=hour), value] for hour, value in enumerate(load(24), start=1)]
    assert imports(readings(ods([["customer", "date", "end", "kwh"], *rows]))) == load(24)


@pytest.mark.parametrize("write", [xls, xlsb, ods])
def test_old_and_open_workbooks_keep_their_times_numbers_and_lines(write):
    rows = [["customer", "start", "kwh"], *([7, start.replace(tzinfo=None), value] for start, _, value in spans())]
    result = readings(write(rows))
    assert (imports(result, "7"), result.read_as[0].format) == (load(24), write.__name__)
    assert "Row 26" in refusal(write([*rows, [7, "never", 1.5]]))


def test_a_workbook_that_calamine_cannot_hold_is_refused(monkeypatch):
    data = xls([["start", "kwh"]], far_cell=(65_535, 255))
    assert "cells" in refusal(data, error=TooLarge)
    monkeypatch.setattr("app.formats.tables.sources.workbook.MAX_CALAMINE_BYTES", 200 * limits.MIB)
    assert "far too large" in refusal(data)
    assert "damaged" in refusal(data[:600])
