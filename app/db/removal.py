"""Deleting for good: what names an erased customer, and a whole grid."""

import sqlalchemy as sa

from app.db.database import Transaction
from app.db.tables import activity, analysis_rows, estimate_runs, estimates, grids, keys, ledger, metadata, sign_ins
from app.domain.grids import Grid

_APPEND_ONLY = (ledger, activity)

# The report on price movers repeats its first rows.
_WITHOUT_THEIR_ROW = sa.text("""
    UPDATE analyses SET report = jsonb_set(report, '{largest}', jsonb_path_query_array(
        report, '$.largest[*] ? (@.customer != $name)', jsonb_build_object('name', CAST(:customer AS text))
    ))
    WHERE grid_id = :grid AND jsonb_typeof(report -> 'largest') = 'array'
""")


def delete_what_names(tx: Transaction, grid: Grid, customer: str) -> None:
    """Delete a customer's estimates, analysis rows and keys."""
    for run in tx.scalars(sa.select(estimate_runs.c.id).filter_by(grid_id=grid.id)).all():
        tx.execute(sa.delete(estimates).filter_by(grid_id=grid.id, run_id=run, customer=customer))
    named = analysis_rows.c.cells["customer"].astext == customer
    tx.execute(sa.delete(analysis_rows).where(analysis_rows.c.grid_id == grid.id, named))
    tx.execute(_WITHOUT_THEIR_ROW, {"grid": grid.id, "customer": customer})
    theirs = (keys.c.grid_id == grid.id) & (keys.c.customer == customer)
    _delete_sign_ins(tx, theirs)
    tx.execute(sa.delete(keys).where(theirs))


def delete_grid(tx: Transaction, grid: Grid) -> None:
    """Delete a grid's row in every table, and its waiting jobs. Append-only tables let go once the grid is gone."""
    # Stronger than a writer's lock: it also waits for whoever is adding a row that refers to the grid.
    tx.execute(sa.select(grids.c.id).filter_by(id=grid.id).with_for_update())
    waiting = sa.text("DELETE FROM procrastinate_jobs WHERE status = 'todo' AND args -> 'grid_id' = to_jsonb(:grid)")
    tx.execute(waiting.bindparams(sa.bindparam("grid", grid.id, sa.Integer)))
    _delete_sign_ins(tx, keys.c.grid_id == grid.id)
    for table in reversed(metadata.sorted_tables):
        if "grid_id" in table.c and table not in _APPEND_ONLY:
            tx.execute(sa.delete(table).filter_by(grid_id=grid.id))
    tx.execute(sa.delete(grids).filter_by(id=grid.id))
    tx.execute(sa.select(sa.func.set_config("gridrate.removing_a_grid", "on", True)))
    for table in _APPEND_ONLY:
        tx.execute(sa.delete(table).filter_by(grid_id=grid.id))


def _delete_sign_ins(tx: Transaction, which_keys: sa.ColumnElement[bool]) -> None:
    tx.execute(sa.delete(sign_ins).where(sign_ins.c.key_id.in_(sa.select(keys.c.id).where(which_keys))))
