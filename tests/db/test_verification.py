import pytest
import sqlalchemy as sa

from app.services import grids, verification
from tests.client import only_at

OPEN, CLOSED = "day = '2025-01-14'", "day = '2025-01-15'"
UNGUARDED = "ALTER TABLE ledger DISABLE TRIGGER ledger_append_only;"
ONE_KWH_EACH_HOUR = "decode('01' || repeat('e803', 24), 'hex')"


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
        (f"UPDATE tariff_sets SET rho = rho * 100 WHERE {CLOSED}", "1 are enough"),
        ("UPDATE days SET closed_at = NULL", "whether it is closed"),
        (f"{UNGUARDED} UPDATE ledger SET amount = 0 WHERE customer = 'a'", "import of 'a'; it lacks 0.1"),
        (f"{UNGUARDED} UPDATE ledger SET sequence = 7 WHERE sequence = 1", "ends at line 7"),
    ],
)
def test_tampering_is_found(grid, db, tampering, words):
    for day in ("2025-01-14", "2025-01-15"):
        grid.load({"a": only_at(10), "gappy": [2, None, 4] + [0] * 21}, day)
    grid.close()
    stored = grids.grid_named(db, grid.name)
    assert verification.verify(db, stored) == verification.Report(closed_days=1, open_days=1, faults=[])
    with db.transaction() as tx:
        tx.execute(sa.text(tampering))
    assert words in " ".join(verification.verify(db, stored).faults)
