import csv
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.client import ADMIN_KEY

ROOT = Path(__file__).parents[2]


@pytest.fixture
def follow(commands, db, tmp_path):
    """Run the README's calls and then those of further pages in one shell, and return the lines that they print."""
    if not shutil.which("curl"):
        pytest.skip("the manual's calls were not tried: install curl")
    server = commands.use(db).serve("--no-worker")
    env = commands.env | {"GRIDRATE_ADMIN_KEY": ADMIN_KEY, "no_proxy": "127.0.0.1", "TMPDIR": str(tmp_path)}

    def follow(*pages):
        calls = re.search(r"^api\(\).*?(?=^```)", (ROOT / "README.md").read_text(), re.DOTALL | re.MULTILINE)[0]
        for page in pages:
            calls += "".join(re.findall(r"```sh\n(.*?) *```", (ROOT / page).read_text(), re.DOTALL))
        script = calls.replace("http://127.0.0.1:8000", str(server.http.base_url))
        ran = subprocess.run(["sh", "-euc", script], cwd=ROOT, env=env, capture_output=True, text=True, timeout=120)
        assert ran.returncode == 0, ran.stderr
        return ran.stdout.splitlines()

    return follow


def test_the_readmes_calls_lead_to_three_tariffs_and_five_charges(follow):
    *stored, provisional, final, ledger = map(json.loads, follow())
    assert [answer.get("warnings", []) or answer.get("detail") for answer in stored] == [None] * 3
    assert (provisional["status"], final["status"]) == ("provisional", "final")
    assert (len(provisional["tariffs"]), sum(line["kind"] == "charge" for line in ledger["items"])) == (3, 5)


def test_running_a_grid_bills_two_days_and_a_move_but_not_the_mistake(follow):
    lines = follow("docs/running.md")
    answers = [json.loads(line) for line in lines if line.startswith("{")]
    assert [answer for answer in answers if answer.get("warnings") or "detail" in answer] == []
    *_, attention, _, _, link, would_withdraw, withdrawn, job, corrections = answers
    assert [item["kind"] for item in attention["items"]] == ["no_prices"]
    assert ("/enter#" in link["url"], job["status"], corrections["items"]) == (True, "queued", [])
    assert float(would_withdraw["amount"]) == float(withdrawn["amount"]) < 0
    bills = csv.DictReader(line for line in lines if line and not line.startswith("{"))
    # Each sample day, the flat takes 2.14 kWh before noon and 4.17 after.
    expected = {"flat": "8.45", "newcomer": "4.17", "bakery": "181"}
    assert {bill["customer"]: bill["import_kwh"] for bill in bills}.items() > expected.items()


def test_running_a_grid_names_only_pages_and_buttons_that_exist():
    templates = " ".join(path.read_text() for path in ROOT.glob("app/web/templates/*.html"))
    steps = re.sub(r"(?m)^\d\. \*\*.*?\*\*", "", (ROOT / "docs/running.md").read_text())
    names = set(re.findall(r"\*\*(.+?)\*\*", steps))
    assert "Past uploads" in names
    assert {name for name in names if not re.search(f'[">]{name}["<]', templates)} == set()


def test_every_link_in_the_manual_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (path or page.name)
            assert target.exists(), f"{page.name}: {path}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {path}#{anchor}"
