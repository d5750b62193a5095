import sys

import pytest
from typer.testing import CliRunner

from app.cli import cli
from tests.client import RAMP, only_at


@pytest.fixture
def experiments(tmp_path):
    def run(loads, prices, *options, days=("2025-01-15",), priced_days=None):
        def starts(days):
            return [(f"{day}T{hour:02}:00:00+00:00", hour) for day in days for hour in range(24)]

        readings = [f"{name},{start},{load[hour]}\n" for name, load in loads.items() for start, hour in starts(days)]
        (tmp_path / "loads.csv").write_text("customer,start,kwh\n" + "".join(readings))
        rows = [f"{start},{prices[hour]}\n" for start, hour in starts(priced_days or days)]
        (tmp_path / "prices.csv").write_text("start,price [EUR/kWh]\n" + "".join(rows))
        files = [str(tmp_path / name) for name in ("loads.csv", "prices.csv")]
        grid = ["--timezone", "UTC", "--currency", "EUR", "--out", str(tmp_path / "out")]
        return CliRunner().invoke(cli, ["experiments", *files, *grid, *options], catch_exceptions=False)

    return run


def test_the_claims_are_measured_and_the_figures_drawn(experiments, tmp_path):
    # Twelve MCIs, 0.01 apart: a band 0.01 wide takes two of them, and at twice the slope one.
    loads = {f"h{hour}": only_at(hour) for hour in range(12)} | {"empty": [0] * 24}
    result = experiments(loads, RAMP, "--rho", "0.005", "--k", "3", days=("2025-01-15", "2025-01-16"))
    claims = (tmp_path / "out" / "claims.md").read_text(encoding="utf-8")
    assert result.stdout.startswith(claims)
    assert claims.startswith("24 profiles of 12 customers")
    assert "4 at 0.5 a, 6 at 1 a, 12 at 2 a" in claims
    assert [file.read_bytes()[1:4] for file in (tmp_path / "out").glob("*.png")] == [b"PNG"] * 10


def test_one_flat_customer_at_flat_prices_still_gets_a_report(experiments):
    result = experiments({"alone": [1] * 24}, [0] * 24)
    assert result.exit_code == 0
    assert "No cluster is cheaper than another" in result.stdout


def test_files_with_no_day_in_common_are_refused(experiments, tmp_path):
    result = experiments({"a": [1] * 24}, RAMP, priced_days=["2025-02-01"])
    assert (result.exit_code, (tmp_path / "out").exists()) == (1, False)
    assert "the prices 2025-02-01" in result.stderr


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--theta=1", "--theta"),
        ("--rho=nan", "--rho"),
        ("--interval-minutes=7", "5, 15, 30 or 60"),
        ("--timezone=Mars", "IANA"),
        ("--currency=GBP", "prices.csv"),
        ("--loads-option=unit", "NAME=VALUE"),
        ("--loads-option=colour=red", "colour"),
        ("--price-day=2025-01-01", "not among"),
    ],
)
def test_a_bad_option_is_named(experiments, option, cause):
    result = experiments({"a": [1] * 24}, RAMP, option)
    assert result.exit_code == 1
    assert cause in result.stderr


def test_without_matplotlib_the_command_says_how_to_get_it(experiments, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = experiments({"a": [1] * 24}, RAMP)
    assert result.exit_code == 1
    assert "pip install matplotlib" in result.stderr
