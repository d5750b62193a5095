"""Recipes: named sets of file options."""

import sqlalchemy as sa
from alembic import op

revision = "0021"
down_revision = "0020"


def upgrade() -> None:
    op.create_table(
        "recipes",
        sa.Column("grid_id", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("name", sa.Text(collation="C"), primary_key=True),
        sa.Column("options", sa.JSON(), nullable=False),
        sa.Column("header", sa.Text()),
    )
