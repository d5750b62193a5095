"""Analyses that run as jobs, and their results."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "analyses",
        sa.Column("grid_id", sa.Integer(), sa.ForeignKey("grids.id"), primary_key=True, autoincrement=False),
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column("job_id", sa.BigInteger()),
        sa.Column("request", JSONB(), nullable=False),
        sa.Column("requested_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True)),
        sa.Column("error", sa.Text()),
        sa.Column("report", JSONB()),
        sa.CheckConstraint("num_nonnulls(error, report) = num_nonnulls(finished_at)", name="analyses_outcome"),
    )
    op.create_table(
        "analysis_rows",
        sa.Column("grid_id", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("analysis_id", sa.BigInteger(), primary_key=True, autoincrement=False),
        sa.Column("position", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("cells", JSONB(), nullable=False),
    )
