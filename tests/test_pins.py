from importlib.metadata import distributions
from pathlib import Path

from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name


def test_every_pin_installs_on_the_oldest_python_that_the_readme_allows():
    pins = set((Path(__file__).parents[1] / "constraints.txt").read_text().splitlines())
    pinned = [each for each in distributions() if f"{canonicalize_name(each.name)}=={each.version}" in pins]
    assert pinned
    assert [
        each.name for each in pinned if "3.11.0" not in SpecifierSet(each.metadata.get("Requires-Python", ""))
    ] == []
