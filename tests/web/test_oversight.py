from app.services.administration import grids
from app.services.settlement import ranges
from tests.client import DAY, ok
from tests.stored import execute

BEFORE = "2025-01-14"
HOME, IN_WH = [0.25, 0.75] * 12, [250, 750] * 12


def test_the_home_page_leads_from_a_suspect_to_its_acceptance(operator, grid, home):
    ok(grid.change(hold_suspect=True))
    for day, load in ((BEFORE, HOME), (DAY, IN_WH)):
        grid.load({"<b>a": load}, day)
        grid.close(day)
    page = operator.get(home).follow("Look at them")
    assert "<b>a Held The day comes to 12,000 kWh" in page.text
    ok(grid.profiles({"<b>a": [9000] + [None] * 23}))
    assert (page.press("These are right").status, grid.billed_kwh()) == (409, {})
    assert "Nothing is suspect" in operator.get(page.path).press("These are right").text
    assert ("look wrong" in operator.get(home).text, grid.billed_kwh()) == (False, {"<b>a": 20_750})
    assert "suspects.accept" in operator.get(home).follow("Activity").rows("Activity")[0][2]


def test_a_range_is_billed_as_its_preview_showed_and_no_further(operator, grid, home, db, clock):
    def finished(page):
        assert page.soup.select("meta[http-equiv=refresh]")
        ranges.run_job(db, grids.grid_named(db, grid.name).id, job := int(page.path.rpartition("/")[2]), clock=clock)
        execute(db, f"UPDATE procrastinate_jobs SET status = 'succeeded' WHERE id = {job}")
        return operator.get(page.path)

    for day in (BEFORE, DAY):
        grid.load({"a": HOME}, day, prices=[0.1] * 24)
    preview = finished(operator.get(home).press("Preview the range", first="2025-01-13", last=DAY))
    assert "This closes 2 days, and posts 2.40 EUR" in preview.text
    ok(grid.prices([0.5] * 24))
    grid.load({"a": HOME}, "2025-01-13")
    done = finished(preview.press("Close and bill"))
    assert [row[1][:16] for row in done.rows("Days")] == ["Passed over. The", "Closed", "Passed over. The"]
    assert [line["day"] for line in grid.ledger()] == [BEFORE]


def test_checking_a_file_shows_its_totals_suspects_new_meters_and_money(operator, grid):
    for day in (BEFORE, DAY):
        grid.load({"a": HOME}, day, prices=[0.1] * 24)
    grid.close()
    rows = (f"{meter},{DAY}T{hour:02}:00Z,{kwh}" for meter in "aA" for hour, kwh in enumerate(IN_WH))
    page = operator.home.follow("Upload").press("Read the file", file=("f.csv", "\n".join(["meter,start,kwh", *rows])))
    assert "Import 24,000.0 kWh Usually about 24.0" in page.text
    assert ("New meters 1 A" in page.text, "'A' from 'a'" in page.text) == (True, True)
    assert [row[0] for row in page.rows("Suspects")] == ["A", "a"]
    assert page.rows("Money by customer")[-1][-1] == "2,398.80"
    assert grid.billed_kwh() == {"a": 12}
    ok(grid.prices([0.2] * 24))
    grid.resettle()
    assert (page.press("Store it").status, grid.billed_kwh()) == (409, {"a": 12})
