"""Tables in HTML, as portals save them under the name .xls."""

import pytest

from app.domain.errors import TooLarge
from app.formats.tables.sources import web_page
from tests.formats.files import imports, load, readings, refusal, table

HEADER = "<table><tr><th>Start</th><th>Usage<br>(kWh)</th></tr>"
PLAIN = table(HEADER, "<tr><td>{s:%F %R}</td><td>{v}</td></tr>") + "</table>"
OFFICE = "<html><head><style>td {}</style><!--[if mso]><xml>1</xml><![endif]--><title>2</title></head><body>"


@pytest.mark.parametrize(
    "page",
    [
        PLAIN,
        PLAIN.encode("utf-16"),
        PLAIN.replace("</td>", "").replace("</tr>", "").upper().replace("KWH", "kWh"),
        f"{OFFICE}<h1>Report</h1><table><tr><td>{PLAIN}</td></tr></table><p>Thank you</p></body></html>",
        table(HEADER, "<tr><td>{s:%d.%m.%Y}&nbsp;{s:%R}<td><b> {c}</b>") + "</table>",
        table("<table><tr><td colspan=3>Report<tr><th>Date<th>Time<th>kWh", "<tr><td>{s:%R}<td>{v}</tr>").replace(
            "<td>00:00", "<td rowspan=24>15.01.2025<td>00:00"
        )
        + "</table>",
    ],
    ids=["plain", "utf-16", "no end tags", "nested", "entities", "merged"],
)
def test_a_table_in_a_page_reads_as_a_plain_one(page):
    result = readings(page, customer="A")
    assert (imports(result), result.read_as[0].format) == (load(24), "html")


def test_a_merged_number_counts_once():
    page = PLAIN.replace("<td>0.5", "<td rowspan=2>0.5", 1).replace("<td>1.5</td>", "", 1)
    assert imports(readings(page, customer="A"))[:3] == [0.5, None, 2.5]


@pytest.mark.parametrize(
    ("page", "words"),
    [
        (PLAIN[:-22], "cut short"),
        (PLAIN.replace("2.5", "x", 1), "Row 4"),
        (PLAIN + PLAIN.replace("Usage", "Export"), "second table"),
        ("<html><p>Please sign in</p></html>", "no table"),
    ],
    ids=lambda value: value[-12:],
)
def test_a_faulty_page_is_refused(page, words):
    assert words in refusal(page, customer="A")


@pytest.mark.parametrize("limit", ["MAX_WORKBOOK_BYTES", "MAX_WORKBOOK_CELLS", "MAX_COLUMNS", "MAX_LINE_BYTES"])
def test_a_page_is_held_to_the_limits(limit, monkeypatch):
    monkeypatch.setattr(web_page, limit, 1)
    assert "limit" in refusal(PLAIN, error=TooLarge, customer="A")
