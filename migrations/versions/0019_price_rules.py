"""Price rules, export series, and the part of each figure that rules have added."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0019"
down_revision = "0018"


def upgrade() -> None:
    op.create_table(
        "price_rules",
        sa.Column("grid_id", sa.Integer(), sa.ForeignKey("grids.id"), primary_key=True, autoincrement=False),
        sa.Column("first_day", sa.Date(), primary_key=True),
        sa.Column("imports", JSONB(), nullable=False),
        sa.Column("exports", JSONB(), nullable=False),
    )
    op.add_column("prices", sa.Column("channel", sa.Text(), nullable=False, server_default="import"))
    op.drop_constraint("prices_pkey", "prices")
    op.create_primary_key("prices_pkey", "prices", ["grid_id", "day", "channel", "kind", "version"])
    op.create_check_constraint("prices_channel", "prices", "channel IN ('import', 'export')")
    for table in ("tariff_sets", "estimate_runs"):
        op.add_column(table, sa.Column("price_details", JSONB()))
    for table in ("assignments", "tariffs", "ledger"):
        op.add_column(table, sa.Column("additions", sa.Numeric(), nullable=False, server_default="0"))
    op.add_column("assignments", sa.Column("export_additions", sa.Numeric(), nullable=False, server_default="0"))
