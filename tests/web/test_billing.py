import csv

from tests.client import DAY, ok, only_at
from tests.estimating import day_after

WHOLE, FLAT = [1] * 24, [0.2] * 24
PERIOD = {"start": "7:00", "end": "09:00", "add": "10", "weekdays": "mon-fri", "months": "Nov-Feb"}
FORM = {"from": DAY, "import-add": "12", "export-factor": "0"} | {f"import-0-{k}": v for k, v in PERIOD.items()}


def bill(grid, loads, day=DAY):
    grid.load(loads, day, prices=FLAT)
    grid.close(day)


def test_a_rule_is_entered_in_cents_previewed_saved_and_removed(operator, grid, home):
    ok(grid.prices(FLAT))
    page = operator.get(f"{home}/settings").follow("Price rules")
    preview = operator.client.post(page.path, data=FORM | {"csrf": operator.csrf, "preview": "true", "day": DAY})
    assert "would reprice 1 open day" in preview.text
    assert grid.get("/price-rules") == {"rules": []}

    page = page.press("Save", **FORM)
    (rule,) = grid.get("/price-rules")["rules"]
    period = {"start": "07:00", "end": "09:00", "add": "0.1", "weekdays": [1, 2, 3, 4, 5], "months": [1, 2, 11, 12]}
    assert rule["import"] == {"factor": "1", "add": "0.12", "periods": [period]}
    assert page.rows("The posted price, and what customers pay and earn")[0] == ["00:00", "32.00", "0.00", "20.00"]
    page = page.press("Save")
    assert grid.get("/price-rules")["rules"] == [rule]
    assert "Another rule begins" in page.follow("Add a rule").press("Save", **{"from": DAY}).text
    assert "There are no rules" in page.press("Remove this rule").text


def test_a_fault_in_a_rule_is_shown_at_its_field(operator, grid, home):
    page = operator.get(f"{home}/price-rules")
    for name, text in {"start": "07:30", "end": "", "add": "1,5", "weekdays": "Funday", "months": "13"}.items():
        refused = page.press("Save", **FORM | {f"import-0-{name}": text})
        assert (refused.status, refused.soup.select_one("[aria-invalid]")["name"]) == (422, f"import-0-{name}")
    assert grid.get("/price-rules") == {"rules": []}


def test_why_has_the_market_and_the_additions_apart(operator, grid, home):
    ok(grid.rules({"from": DAY, "import": {"add": "0.1"}}))
    bill(grid, {"a": only_at(3, 10)})
    text = operator.get(f"{home}/customers/a/days/{DAY}").text
    assert "2.0000 EUR is the market's price, and 1.0000 EUR (10.000 ct/kWh)" in text


def test_the_billing_page_has_each_total_what_it_lacks_and_the_csv(operator, grid, home):
    bill(grid, {"a": WHOLE, "b": WHOLE, "c": WHOLE})
    bill(grid, {"a": [1, None, *WHOLE[2:]], "c": WHOLE}, day_after(1))
    page = operator.get(home).follow("Billing")
    totals = [(row[0], row[1], row[-1]) for row in page.rows("Totals by customer")]
    assert totals == [("a", "1.0 kWh filled", "9.60"), ("b", "1 day missing", "4.80"), ("c", "", "9.60")]
    assert "29 past days not closed" in page.text
    assert [row[0] for row in page.follow("Only the 2 incomplete").rows("Totals by customer")] == ["a", "b"]
    rows = csv.DictReader(operator.client.get(page.soup.select_one("[download]")["href"]).text.splitlines())
    assert [(row["total"], row["missing_days"]) for row in rows] == [("9.60", ""), ("4.80", day_after(1)), ("9.60", "")]


def test_the_ledgers_filters_last_from_page_to_page(operator, grid, home):
    for day in (DAY, day_after(1)):
        bill(grid, {f"{number:02}": WHOLE for number in range(60)}, day)
    page = operator.get(f"{home}/ledger").press("Filter", to=DAY)
    assert [row[0] for row in page.follow("Older").rows("Ledger")] == [str(line) for line in range(10, 0, -1)]
    assert page.follow("Older").follow("Newer").rows("Ledger") == page.rows("Ledger")
    assert [row[0] for row in page.press("Filter", customer="07", to="").rows("Ledger")] == ["68", "8"]
    assert "Swap" in page.press("Filter", **{"from": day_after(1)}).text
