"""What each run of the estimate job saw, its bands, and the baselines for the track record."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    # Earlier runs do not say what they saw. The job makes them anew.
    op.execute("TRUNCATE estimate_runs, estimates")
    op.add_column("grids", sa.Column("data_revision", sa.BigInteger(), nullable=False, server_default="0"))
    op.add_column("estimate_runs", sa.Column("data_revision", sa.BigInteger(), nullable=False))
    op.add_column("estimate_runs", sa.Column("day_revision", sa.Integer(), nullable=False))
    op.add_column("estimate_runs", sa.Column("before_day", sa.Boolean(), nullable=False))
    op.add_column("estimate_runs", sa.Column("before_readings", sa.Boolean(), nullable=False))
    op.add_column("estimate_runs", sa.Column("rho", sa.BigInteger(), nullable=False))
    op.add_column("estimate_runs", sa.Column("band_lows", postgresql.ARRAY(sa.BigInteger()), nullable=False))
    op.add_column("estimate_runs", sa.Column("band_highs", postgresql.ARRAY(sa.BigInteger()), nullable=False))
    op.add_column("estimates", sa.Column("metered_intervals", sa.SmallInteger(), nullable=False))
    op.add_column("estimates", sa.Column("week_mean", sa.BigInteger(), nullable=True))
    op.add_column("estimates", sa.Column("latest_day", sa.BigInteger(), nullable=True))
