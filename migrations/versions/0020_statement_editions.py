"""What each statement said that it lacks, so that it can be repeated."""

import sqlalchemy as sa
from alembic import op

revision = "0020"
down_revision = "0019"


def upgrade() -> None:
    op.create_table(
        "statement_editions",
        sa.Column("grid_id", sa.Integer(), sa.ForeignKey("grids.id"), primary_key=True, autoincrement=False),
        sa.Column("through", sa.BigInteger(), primary_key=True, autoincrement=False),
        sa.Column("first_day", sa.Date(), primary_key=True),
        sa.Column("last_day", sa.Date(), primary_key=True),
        sa.Column("customer", sa.Text(collation="C"), primary_key=True),
        sa.Column("edition", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("lacks", sa.Text(), nullable=False),
    )
