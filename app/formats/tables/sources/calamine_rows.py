"""A program that reads an xls, xlsb or ODS workbook from standard input, and prints its rows as lines of JSON.

calamine lays out a whole sheet in memory and aborts if it cannot, which a cell in a far corner is enough to cause. So
it runs in a process of its own, with a cap on memory. It imports nothing of the service, in order to start quickly.
"""

import io
import json
import resource
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta

TOO_MANY_CELLS = 3  # the exit status for it


def cell_text(cell: object) -> str:
    """Return a cell of any workbook as text: a time in ISO order, and a number with a decimal point."""
    if cell == "PT24H00M00S":  # calamine leaves the end of a day as ODS spells it
        cell = timedelta(days=1)
    if type(cell) is date:  # calamine drops the time from a moment at midnight
        cell = datetime.combine(cell, time())
    if isinstance(cell, datetime):
        # Times are fractions of a day, so a sum of them drifts by a few milliseconds.
        cell = (cell + timedelta(seconds=0.5)).replace(microsecond=0)
        if cell.year > 1904:
            return cell.isoformat(" ")
        cell = cell - datetime.fromisoformat("1899-12-31")
    elif isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        # A spreadsheet keeps 15 digits; the exponent shows that a longer id has lost some.
        return f"{cell:.15g}" if abs(cell) < 1e300 else "inf"
    return str(cell).strip()


def _print_sheets(most_bytes: int, most_cells: int) -> None:
    """Print an object for each sheet, and after it a list of texts for each of its rows."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
    with suppress(ValueError):  # macOS has no such cap
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for about in workbook.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = workbook.get_sheet_by_name(about.name)
            last_row, last_column = sheet.end or (0, 0)
            if (most_cells := most_cells - (last_row + 1) * (last_column + 1)) < 0:
                sys.exit(TOO_MANY_CELLS)
            print(json.dumps({"title": about.name, "visible": about.visible == SheetVisibleEnum.Visible}))
            for row in sheet.to_python(skip_empty_area=False):
                print(json.dumps(list(map(cell_text, row))))


if __name__ == "__main__":
    _print_sheets(*map(int, sys.argv[1:]))
