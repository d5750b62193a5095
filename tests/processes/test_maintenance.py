import stat

import sqlalchemy as sa

from tests.client import DAY, GridClient, ok, only_at, wait_for


def all_that_clients_see(grid):
    routes = ["", "/keys", "/ledger", f"/days/{DAY}/tariffs", f"/customers/a/profiles/{DAY}/history"]
    return [grid.get(route) for route in routes], grid.tariffs(revision=2), grid.assignments()


def test_a_backup_of_a_running_service_restores_whole(commands, tmp_path):
    original = commands.serve("--no-worker")
    grid = GridClient(original.http)
    grid.load({"a": only_at(10), "Zoë": [1, None] * 12})
    grid.close()
    ok(grid.profiles({"a": only_at(20)}))
    billing, before = grid.key("billing"), all_that_clients_see(grid)

    assert commands.run("backup", "copy.dump").returncode == 0
    assert stat.S_IMODE((tmp_path / "copy.dump").stat().st_mode) == 0o600
    assert "--force" in commands.run("backup", "copy.dump").stderr
    assert "already holds a database" in commands.run("restore", "copy.dump").stderr
    original.stop()

    elsewhere = {"GRIDRATE_DATA_DIR": str(tmp_path / "elsewhere")}
    (tmp_path / "cut.dump").write_bytes((tmp_path / "copy.dump").read_bytes()[:-300])
    assert commands.run("restore", "cut.dump", **elsewhere).returncode == 1
    assert "no database" in commands.run("backup", "empty.dump", **elsewhere).stderr
    assert commands.run("restore", "copy.dump", **elsewhere).returncode == 0

    grid.http = commands.serve("--no-worker", **elsewhere).http
    assert all_that_clients_see(grid) == before
    ok(grid.profiles({"late": only_at(1)}))
    assert ok(grid.request("GET", "/ledger?after=3", key=billing))["items"][0]["sequence"] == 4
    assert commands.run("verify", **elsewhere).returncode == 0


def test_verify_fails_and_names_the_day_and_customer(commands, db, grid):
    grid.load({"a": only_at(10)})
    grid.close()
    with db.transaction() as tx:
        tx.execute(sa.text("UPDATE assignments SET energy = energy + 1"))
    run = commands.use(db).run("verify")
    assert (run.returncode, f"{DAY}: the stored figures of 'a'" in run.stdout) == (1, True)


def test_a_worker_closes_overdue_days(commands, db, http):
    grid = GridClient(http, auto_close_days=3)
    grid.load({"a": only_at(10)})
    commands.use(db).start("worker")
    assert wait_for(grid.ledger)[0]["amount"] == "0.1"
