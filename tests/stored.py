"""Reaching past the API: changing what is stored, and having it verified."""

import sqlalchemy as sa

from app.services.administration import grids
from app.services.intake.verification import upload_faults
from app.services.settlement import verification


def execute(db, statement):
    with db.transaction() as tx:
        tx.execute(sa.text(statement))


def faults(db, grid):
    found = grids.grid_named(db, grid.name)
    return [*upload_faults(db, found), *verification.verify(db, found).faults]
