"""Files that wait for a job to store them."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "uploads",
        sa.Column("grid_id", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("job_id", sa.BigInteger(), primary_key=True, autoincrement=False),
        sa.Column("options", postgresql.JSON(), nullable=False),
        sa.Column("dry_run", sa.Boolean(), nullable=False),
        sa.Column("done", sa.Integer(), nullable=False),
        sa.Column("total", sa.Integer()),
        sa.Column("finished_at", sa.DateTime(timezone=True)),
        sa.Column("report", postgresql.JSON()),
        sa.Column("error", sa.Text()),
    )
    op.create_table(
        "upload_parts",
        sa.Column("grid_id", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("job_id", sa.BigInteger(), primary_key=True, autoincrement=False),
        sa.Column("position", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("bytes", postgresql.BYTEA(), nullable=False),
        sa.ForeignKeyConstraint(["grid_id", "job_id"], ["uploads.grid_id", "uploads.job_id"], ondelete="CASCADE"),
    )
    # A part is read once and deleted, so it is not worth the time that compressing it takes.
    op.execute("ALTER TABLE upload_parts ALTER bytes SET STORAGE EXTERNAL")
