from tests.client import only_at
from tests.estimating import day_after, sql, with_history


def test_a_backtest_prints_its_table_and_stores_nothing(db, grid, commands):
    with_history(grid, {"cook": only_at(18)}, days=8).load({"cook": only_at(16)})
    done = commands.use(db).run("backtest", grid.name)
    rows = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert done.returncode == 0, done.stderr
    assert rows[0] == f"{grid.name}, 2025-01-15 to 2025-01-15: 1 days, 1 customer-days."
    assert "Day ahead 0.02000 1.000 0.0% 0.00000" in rows
    assert "Day ahead 0.02000 0.00000 0.20000 0.0%" in rows
    assert "At 18:00 0.01000 0.500 0.0% 0.00000" in rows
    assert "Mean price 0.04500 2.250" in rows
    assert "100%" in done.stderr
    assert sql(db, "SELECT count(*) FROM estimate_runs") == [0]


def test_a_backtest_with_nothing_to_replay_says_so(db, grid, commands):
    done = commands.use(db).run("backtest", with_history(grid).name, "--from", day_after(-2))
    assert (done.returncode, done.stdout) == (1, "")
    assert "no day in that range" in done.stderr
