import pytest

from app.services.administration import grids
from app.services.settlement import verification
from tests.client import ok, only_at
from tests.stored import execute, faults

OPEN, CLOSED = "day = '2025-01-14'", "day = '2025-01-15'"
UNGUARDED = "ALTER TABLE ledger DISABLE TRIGGER ledger_append_only;"
ONE_KWH_EACH_HOUR = "decode('01' || repeat('e803', 24), 'hex')"

LINE = "grid_id day sequence posted_at energy rate tariff revision customer channel kind cause amount interval_amount"


def line_again(**changes):
    columns = ", ".join(str(({"sequence": 6} | changes).get(name, name)) for name in LINE.split())
    return f"INSERT INTO ledger SELECT {columns} FROM ledger WHERE sequence = 1"


def deleting(rows, *tables):
    return ";".join(f"DELETE FROM {table} WHERE {rows}" for table in tables)


@pytest.mark.parametrize(
    ("tampering", "words"),
    [
        (f"UPDATE profiles SET imports = {ONE_KWH_EACH_HOUR} WHERE customer = 'a' AND {CLOSED}", "import of 'a'"),
        (f"UPDATE fills SET imports = {ONE_KWH_EACH_HOUR}", "'gappy' was billed on a profile"),
        ("DELETE FROM fills", "'gappy' was billed on a profile"),
        (f"DELETE FROM profiles WHERE customer = 'a' AND {CLOSED}", "bills 'a'"),
        (f"DELETE FROM profiles WHERE customer = 'a' AND {OPEN}", "no complete profile"),
        ("UPDATE profiles SET imports = '\\x0100'", "cannot be read"),
        (f"UPDATE prices SET rates[1] = 5 WHERE {CLOSED}", "never posted"),
        (f"UPDATE assignments SET mci = mci + 1 WHERE {CLOSED}", "stored figures of 'a'"),
        (f"UPDATE tariffs SET rate = rate + 1 WHERE {CLOSED}", "it lacks 0.00000001 EUR"),
        (f"UPDATE tariffs SET rate = 0 WHERE {CLOSED}", "within rho"),
        (f"UPDATE tariffs SET rate = rate + 1 WHERE {OPEN}", "not what GkC gives"),
        (f"UPDATE tariffs SET customers = 9 WHERE {CLOSED}", "totals of tariff"),
        ("UPDATE tariff_sets SET rho = rho * 100, cause = 'resettlement' WHERE revision = 5", "1 are enough"),
        ("UPDATE tariff_sets SET rho = rho * 100 WHERE revision = 5", "changes frozen terms"),
        ("UPDATE days SET closed_at = NULL", "whether it is closed"),
        ("UPDATE ledger SET amount = 0 WHERE customer = 'a'", "import of 'a'; it lacks 0.1"),
        ("UPDATE ledger SET sequence = 7 WHERE sequence = 1", "ends at line 7"),
        ("UPDATE ledger SET sequence = -1 WHERE sequence = 1", "starts at line -1"),
        (line_again(day="'2025-01-13'"), "2025-01-13: the ledger bills 'a'"),
        (line_again(day="'2025-01-14'"), "2025-01-14: the ledger bills 'a'"),
        (line_again(day="'2024-06-01'"), "2024-06-01: the ledger bills 'a'"),
        (line_again(customer="'nobody'"), "the ledger bills 'nobody'"),
        (line_again(grid_id=99), "a grid that does not exist"),
        (line_again(energy=0, amount=0, interval_amount=0), "line 6 of the ledger repeats"),
        ("UPDATE ledger SET rate = 2 * rate WHERE sequence = 1", "line 1 of the ledger does not have its tariff's"),
        ("UPDATE ledger SET rate = 2 * rate WHERE channel = 'export'", "line 2 of the ledger does not bring"),
        ("UPDATE ledger SET tariff = 1 WHERE sequence = 1", "line 1 of the ledger does not have its tariff's"),
        ("UPDATE ledger SET kind = 'credit' WHERE sequence = 1", "kind credit"),
        ("UPDATE ledger SET kind = 'gift' WHERE sequence = 1", "cannot be read"),
        ("UPDATE ledger SET cause = 'resettlement' WHERE sequence = 1", "belongs to no closing"),
        ("UPDATE ledger SET amount = 2 * amount WHERE kind = 'adjustment'", "line 4 of the ledger does not bring"),
        ("DELETE FROM customers WHERE customer = 'a'", "'a' has readings or lines but is not listed"),
        ("INSERT INTO customers SELECT id, 'ghost' FROM grids", "'ghost' is listed"),
        (deleting(CLOSED, "tariffs", "tariff_sets", "prices", "days"), "not among the grid's days"),
        (deleting(CLOSED, "tariffs", "tariff_sets", "prices", "days", "profiles", "fills", "assignments"), "bills 'a'"),
        (deleting(OPEN, "tariffs"), "not what GkC gives"),
        (deleting(OPEN, "tariffs", "tariff_sets", "assignments"), "prices but no tariffs"),
        (deleting("revision = 3", "tariffs", "tariff_sets"), "do not start with its one closing"),
        (deleting("revision = 5", "tariffs", "tariff_sets"), "its tariffs at 4"),
        (
            f"INSERT INTO prices SELECT grid_id, day, kind, 2, array_fill(1, '{{24}}'), now() FROM prices WHERE {OPEN}",
            "best prices",
        ),
        (
            f"INSERT INTO prices SELECT grid_id, day, kind, 2, '{{1}}', now() FROM prices WHERE {CLOSED}",
            "each interval",
        ),
        ("UPDATE prices SET version = 2", "a version of its actual prices is missing"),
        ("UPDATE fills SET day = '2025-01-14'", "2025-01-14: it has a fill for 'gappy'"),
        (f"UPDATE tariffs SET mci_high = mci_high - 1 WHERE {CLOSED}", "do not hold their members"),
        ("UPDATE days SET metered = false", "whether it is metered"),
    ],
)
def test_tampering_is_found(grid, db, tampering, words):
    ok(grid.profiles({"a": only_at(3)}, "2025-01-13"))
    for day in ("2025-01-14", "2025-01-15"):
        grid.load({"a": only_at(10), "gappy": [2, None, 4] + [0] * 21}, day, exports={"a": only_at(12)})
    grid.close()
    for kwh in (2, 1):
        ok(grid.profiles({"a": only_at(10, kwh)}))
    assert verification.verify(db, grids.grid_named(db, grid.name)) == verification.Report(1, 2, faults=[])
    execute(db, f"{UNGUARDED} {tampering}")
    assert words in " ".join(faults(db, grid) + verification.stray_faults(db))
