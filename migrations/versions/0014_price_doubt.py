"""What a run of the estimate job allowed for a wrong price forecast."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.add_column("estimate_runs", sa.Column("price_doubt", sa.Text()))
    op.add_column("estimate_runs", sa.Column("corrected_prices", postgresql.ARRAY(sa.BigInteger())))
    # Estimates that are in force were made without that allowance, so the next refresh must not take them for current.
    op.execute("UPDATE grids SET data_revision = data_revision + 1")
