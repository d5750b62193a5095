"""A synthetic file for each layout and format, held to the values and the report in `corpus/expected.toml`."""

import tomllib
from dataclasses import asdict
from pathlib import Path

import pytest

from tests.formats.files import exports, imports, per_kwh, prices, readings

CORPUS = Path(__file__).parent / "corpus"
EXPECTED = tomllib.loads((CORPUS / "expected.toml").read_text(encoding="utf-8"))


def by_customer(flow, result, day):
    (profiles,) = [profiles for profiles in result.days if profiles.day == day]
    found = {customer: flow(result, customer, day) for customer in profiles.customers}
    for values in found.values():
        while values and values[-1] is None:
            values.pop()
    return {customer: values for customer, values in found.items() if values}


def test_every_file_has_its_expected_result():
    assert {path.name for path in CORPUS.iterdir()} == {*EXPECTED, "expected.toml"}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_gives_its_values_and_says_how_it_was_read(name):
    case = EXPECTED[name]
    read = prices if "prices_per_mwh" in case else readings
    result = read((CORPUS / name).read_bytes(), **case.get("grid", {}), **case.get("options", {}))
    if read is prices:
        assert per_kwh(result, case["day"]) == [price / 1000 for price in case["prices_per_mwh"]]
    else:
        assert by_customer(imports, result, case["day"]) == case["imports"]
        assert by_customer(exports, result, case["day"]) == case.get("exports", {})
    assert {field: value for field, value in asdict(result.read_as[0]).items() if value} == case["read_as"]
