import asyncio
import csv

from pydantic import BaseModel, Field

from app.http import csv_tables
from app.services import paging
from app.services.fields import DecimalString
from tests.client import DAY, ok, only_at

CSV = {"Accept": "text/csv"}


def table(response):
    assert response.headers["content-type"].startswith("text/csv")
    return list(csv.DictReader(response.text.splitlines()))


def test_pages_hold_everyone_once_whatever_their_ids(grid):
    names = ["007", "7", "Zoë", "a b", "a%2Fb", "a?b#c", "z", "東京", "x'); DROP TABLE grids; --", "{a,b}", "NULL"]
    grid.load({name: only_at(1) for name in names})
    found, cursor = [], ""
    while cursor is not None:
        page = grid.get(f"/days/{DAY}/assignments", limit=2, cursor=cursor)
        found += [item["customer"] for item in page["items"]]
        cursor = page["next_cursor"]
    assert found == sorted(names)
    assert grid.get("/customers", limit=len(names))["next_cursor"] is None


def test_csv_is_the_whole_list(grid, monkeypatch):
    monkeypatch.setattr(paging, "_ROWS_IN_A_QUERY", 2)
    grid.load({f"c{hour}": only_at(hour) for hour in range(5)} | {"empty": [0] * 24})
    rows = table(grid.request("GET", f"/days/{DAY}/assignments?limit=1", headers=CSV))
    assert [row["rate"] for row in rows] == ["0.005", "0.005", "0.025", "0.025", "0.04", ""]


def test_no_csv_cell_runs_as_a_formula_and_negative_rates_stay_numbers(grid):
    names = ["'quoted", "+1", "-1", '=HYPERLINK("x","y")', "@SUM(A1)"]
    grid.load({name: only_at(0) for name in names}, prices=[-0.1] * 24)
    rows = table(grid.request("GET", f"/days/{DAY}/assignments", headers=CSV))
    assert [(row["customer"], row["rate"]) for row in rows] == [(f"'{name}", "-0.1") for name in names]


def test_json_wins_when_it_is_preferred(grid):
    answer = grid.request("GET", "/customers", headers={"Accept": "text/csv;q=0.5, application/json"})
    assert ok(answer) == {"items": [], "next_cursor": None}


def test_a_list_of_items_is_written_as_the_csv_module_would(monkeypatch):
    class Row(BaseModel):
        text: str | None = Field(serialization_alias="from")
        number: DecimalString | None
        share: float
        held: bool
        meters: list[str]
        detail: dict[str, int]

    async def body(response):
        return b"".join([chunk async for chunk in response.body_iterator])

    monkeypatch.setattr(csv_tables, "_ITEMS_IN_A_FRAME", 2)
    rows = [
        Row(text=text, number=number, share=-1e-7, held=True, meters=meters, detail={"a": 1})
        for text, number, meters in [("", "-0.10", ["-1", "2"]), ("\ra\n", None, []), ("\t=1", 5, ["a,b"])]
    ]
    assert asyncio.run(body(csv_tables.csv_response(csv_tables.as_cells(Row, rows)))).decode() == (
        "from,number,share,held,meters,detail\r\n"
        ',-0.1,-1e-07,True,\'-1/2,"{""a"": 1}"\r\n'
        '"\'\ra\n",,-1e-07,True,,"{""a"": 1}"\r\n'
        '\'\t=1,5,-1e-07,True,"a,b","{""a"": 1}"\r\n'
    )
