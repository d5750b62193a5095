import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.client import ADMIN_KEY

ROOT = Path(__file__).parents[2]


@pytest.mark.skipif(not shutil.which("curl"), reason="the README was not tried: install curl")
def test_the_readmes_calls_lead_to_three_tariffs_and_five_charges(commands, db):
    server = commands.use(db).serve("--no-worker")
    calls = re.search(r"^api\(\).*?(?=^```)", (ROOT / "README.md").read_text(), re.DOTALL | re.MULTILINE)[0]
    script = calls.replace("http://127.0.0.1:8000", str(server.http.base_url))
    env = commands.env | {"GRIDRATE_ADMIN_KEY": ADMIN_KEY, "no_proxy": "127.0.0.1"}
    ran = subprocess.run(["sh", "-c", script], cwd=ROOT, env=env, capture_output=True, text=True, timeout=120)
    *stored, provisional, final, ledger = map(json.loads, ran.stdout.splitlines())
    assert [answer.get("warnings", []) or answer.get("detail") for answer in stored] == [None] * 3
    assert (provisional["status"], final["status"]) == ("provisional", "final")
    assert (len(provisional["tariffs"]), sum(line["kind"] == "charge" for line in ledger["items"])) == (3, 5)


def test_every_link_in_the_manual_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (path or page.name)
            assert target.exists(), f"{page.name}: {path}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {path}#{anchor}"
