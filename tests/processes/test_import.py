from tests.client import GridClient
from tests.services.intake.test_uploads import LONG, PRICES, WIDE


def test_import_stores_files_as_the_routes_do(commands, db, grid, tmp_path):
    commands.use(db)
    for name, content in {"long.csv": LONG, "wide.csv": WIDE, "prices.csv": PRICES}.items():
        (tmp_path / name).write_text(content)
    assert "4 new" in commands.run("import", "long.csv", "--dry-run").stdout
    assert grid.get("/days")["items"] == []

    both = commands.run("import", "long.csv", "wide.csv", "--unit", "kWh")
    assert ("4 new" in both.stdout, "4 unchanged" in both.stdout) == (True, True), both.stderr
    assert "Actual prices" in commands.run("import", "prices.csv", "--prices", "--kind", "actual").stdout
    assert grid.rates() == {"007": "-0.02", "7": None}


def test_import_names_what_it_lacks(commands, db, http, grid, tmp_path):
    commands.use(db)
    (tmp_path / "wide.csv").write_text(WIDE)
    GridClient(http)
    for arguments, word in [((), "--grid"), (("--grid", grid.name), "unit"), (("--option", "units=Wh"), "units")]:
        run = commands.run("import", "wide.csv", *arguments)
        assert (run.returncode, word in run.stderr) == (1, True), run.stderr
