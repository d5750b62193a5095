import pytest

from app.db.tables import metadata
from tests.client import DAY, RAMP, ok, only_at, refusal
from tests.estimating import day_after, refresh, sql, with_history


def plan(grid, load, day=DAY, **arguments):
    return grid.post(f"/customers/cook/advice/{day}", json={"import_kwh": load}, **arguments)


@pytest.fixture
def grid(db, grid, clock):
    ok(with_history(grid).prices(kind="forecast"))
    refresh(db, grid, clock)
    return grid


def test_a_plan_joins_the_tariff_that_it_would_share_and_nothing_is_stored(db, grid):
    key = grid.key("customer", "cook")

    def row_counts():
        return [sql(db, f"SELECT count(*) FROM {table}") for table in [*metadata.tables, "procrastinate_jobs"]]

    before = row_counts()
    assert ok(plan(grid, only_at(3, kwh=2), key=key)) == {
        "day": DAY,
        "currency": "EUR",
        "price_basis": "forecast",
        "mci": "0.03",
        "rate": "0.025",
        "rho": "0.005",
        "energy_kwh": "2",
        "charge": "0.05",
        "move": None,
    }
    assert row_counts() == before
    ok(grid.profiles({"cook": only_at(3, kwh=2), "owl": only_at(2)}))
    assert grid.rates()["cook"] == "0.025"


def test_a_plan_is_priced_at_new_prices_before_the_job_has_seen_them(grid):
    ok(grid.prices([2 * price for price in RAMP]))
    priced = ok(plan(grid, only_at(10)))
    assert (priced["price_basis"], priced["rate"]) == ("actual", "0.2")


@pytest.mark.parametrize(
    ("load", "cause"),
    [
        ([1] * 23, "needs 24"),
        ([0] * 24, "all zero"),
        ([1] * 23 + [None], "import_kwh[23]"),
        ([-1] + [1] * 23, "import_kwh[0]"),
        ([1e30] * 24, "import_kwh[0]"),
        (["NaN"] * 24, "import_kwh[0]"),
        ([True] * 24, "not readings"),
    ],
)
def test_a_plan_that_is_no_whole_day_of_use_is_refused(grid, load, cause):
    assert cause in refusal(plan(grid, load), 422)


def test_a_plan_needs_an_open_day_with_prices(db, grid):
    assert "no prices" in refusal(plan(grid, only_at(1), day_after(9)), 404)
    sql(db, "UPDATE days SET closed_at = now()")
    assert "closed" in refusal(plan(grid, only_at(1)), 409)


def test_only_the_customer_and_the_operator_may_plan(grid):
    keys = [grid.key("operator"), grid.key("customer", "owl"), grid.key("billing")]
    assert [plan(grid, only_at(1), key=key).status_code for key in keys] == [200, 403, 403]
