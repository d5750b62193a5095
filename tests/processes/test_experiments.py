import sys
from collections import Counter

import pytest
from matplotlib.figure import Figure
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


@pytest.fixture
def drawn(monkeypatch):
    """Each figure that is saved, by the name of its file."""
    figures, save = {}, Figure.savefig

    def keep(figure, path, **options):
        figures[path.name] = figure
        save(figure, path, **options)

    monkeypatch.setattr(Figure, "savefig", keep)
    return figures


def test_the_claims_are_measured_and_the_figures_drawn(experiments, drawn, tmp_path):
    # Twelve MCIs, 0.01 apart: a band 0.01 wide takes two of them, and at twice the slope one.
    loads = {f"h{hour}": only_at(hour) for hour in range(12)} | {"empty": [0] * 24}
    result = experiments(loads, RAMP, "--rho", "0.005", "--k", "3", days=("2025-01-15", "2025-01-16"))
    claims = (tmp_path / "out" / "claims.md").read_text(encoding="utf-8")
    assert result.stdout.startswith(claims)
    assert claims.startswith("24 profiles of 12 customers")
    assert "4 at 0.5 a, 6 at 1 a, 12 at 2 a" in claims
    assert {file.name for file in (tmp_path / "out").glob("*.png") if file.read_bytes()[1:4] == b"PNG"} == set(drawn)
    assert len(drawn) == 10

    def curves(figure, panel=0):
        return {line.get_label(): line.get_ydata() for line in drawn[f"{figure}.png"].axes[panel].lines}

    def steps(axes):
        return [patch.get_data().values for patch in axes.patches]

    load, prices = drawn["price-and-demand.png"].axes
    assert Counter(load.lines[0].get_xdata()) == {1: 24, 0: 24}
    assert list(load.lines[0].get_ydata()) == pytest.approx(RAMP * 2)
    assert steps(prices)[0] == pytest.approx(RAMP)

    # Each centre is a share of the day's energy, and between them the three use the first twelve hours.
    centres = [steps(axes)[0] for axes in drawn["profile-centres.png"].axes]
    assert [centre.sum() for centre in centres] == pytest.approx([100] * 3)
    assert list(sum(centres) > 1e-9) == [True] * 12 + [False] * 12

    strategic = curves("strategic-customers")
    # The easiest way into a cheaper tariff, from 0.02 to 0.01 toward a rate of 0.005, takes an effort of two thirds.
    assert not strategic["GkC"].any()
    assert strategic["Profile clusters"][0] == 0 < strategic["Profile clusters"][-1]

    gains = curves("gain-from-disguise")
    assert (gains["Theorem 1's bound"][-1], max(gains["GkC"])) == (3, 0)
    assert gains["Profile clusters"][0] == 0 < gains["Profile clusters"][-1]

    assert curves("skc-against-gkc")["GkC"][-1] == 6
    assert list(drawn["cross-table.png"].axes[0].collections[0].get_array().sum(axis=0)) == [4] * 6
    assert [bar.get_height() for bar in drawn["size-and-diversity.png"].axes[0].patches] == [4] * 6

    for axes in drawn["inside-two-tariffs.png"].axes:
        tariff = int(axes.get_title().split()[5])
        assert {kind.argmax() for kind in steps(axes)} == {2 * tariff - 2, 2 * tariff - 1}

    at_rho = [dict(line.get_xydata())[0.005] for line in drawn["sensitivity.png"].axes[0].lines]
    assert at_rho == [4, 6, 12]

    # Everyone is at one end of their band; a flat rate of 0.055 is 11 rho from the first and the last.
    paid = {line.get_label(): line.get_xdata() for line in drawn["bills-and-steadiness.png"].axes[0].lines}
    assert (set(paid["GkC"]), min(paid["Flat rate"]), max(paid["Flat rate"])) == ({-1, 1}, -11, 11)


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
