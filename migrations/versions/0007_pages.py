"""Sign-ins to the pages, and files that wait there to be confirmed."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "sign_ins",
        sa.Column("digest", postgresql.BYTEA(), primary_key=True),
        sa.Column("key_id", sa.BigInteger(), sa.ForeignKey("keys.id"), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table(
        "held_files",
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column("grid_id", sa.Integer(), sa.ForeignKey("grids.id"), nullable=False),
        sa.Column("key_id", sa.BigInteger(), sa.ForeignKey("keys.id"), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table(
        "held_file_parts",
        sa.Column("file_id", sa.BigInteger(), sa.ForeignKey("held_files.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("position", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("bytes", postgresql.BYTEA(), nullable=False),
    )
