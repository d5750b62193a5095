"""Reaching past the API: changing what is stored, and having it verified."""

import sqlalchemy as sa

from app.services.administration import grids
from app.services.settlement import verification


def execute(db, statement):
    with db.transaction() as tx:
        tx.execute(sa.text(statement))


def faults(db, grid):
    return verification.verify(db, grids.grid_named(db, grid.name)).faults
