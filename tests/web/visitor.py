"""Someone who uses the pages without a browser: follows links, and fills in the forms that they are given."""

from bs4 import BeautifulSoup
from fastapi.testclient import TestClient


class Page:
    def __init__(self, visitor, response):
        assert response.headers["content-type"].startswith("text/html"), response.text
        self.visitor, self.response = visitor, response
        self.status, self.path = response.status_code, response.url.path
        self.soup = BeautifulSoup(response.text, "html.parser")
        self.text = words(self.soup.main)

    def rows(self, table):
        rows = self.soup.select(f'[aria-label="{table}"] tbody tr')
        return [[words(cell) for cell in row.select("th, td")] for row in rows]

    def follow(self, text):
        return self.visitor.get(self._named("a", text)["href"])

    def press(self, button, file=None, **changes):
        """Send the form of that button as it stands, but for the changes."""
        form = self._named("button", button).find_parent("form")
        fields = {
            field["name"]: field.get("value", "")
            for field in form.select("input[name]:not([type=radio], [type=checkbox], [type=file]), input[checked]")
        }
        for select in form.select("select"):
            fields[select["name"]] = (select.select_one("[selected]") or select.option)["value"]
        assert set(changes) <= set(fields), f"the form has only {list(fields)}"
        action = form.get("action", self.path)
        if form.get("method") == "post":
            answer = self.visitor.client.post(action, data=fields | changes, files=file and {"file": file})
        else:
            answer = self.visitor.client.get(action, params=fields | changes)
        return Page(self.visitor, answer)

    def _named(self, tag, text):
        found = [each for each in self.soup.select(tag) if text in (words(each), each.get("aria-label"))]
        assert found, f"no {tag} {text!r} on {self.path}: {self.text[:500]}"
        return found[0]


class Visitor:
    def __init__(self, app, key=None, **options):
        self.client = TestClient(app, **options)
        self.home = self.get("/").press("Sign in", key=key) if key else None

    def get(self, path, **params):
        return Page(self, self.client.get(path, params=params or None))

    @property
    def csrf(self):
        return self.get("/").soup.select_one("[name=csrf]")["value"]


def words(element):
    return " ".join(element.get_text(" ").split())
