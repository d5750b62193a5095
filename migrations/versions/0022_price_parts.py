"""Parts of a day's prices, which wait for the rest."""

import sqlalchemy as sa
from alembic import op

revision = "0022"
down_revision = "0021"


def upgrade() -> None:
    op.create_table(
        "price_parts",
        sa.Column("grid_id", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("day", sa.Date(), primary_key=True),
        sa.Column("channel", sa.Text(), primary_key=True),
        sa.Column("kind", sa.Text(), primary_key=True),
        sa.Column("upload", sa.BigInteger(), primary_key=True, autoincrement=False),
        sa.Column("rates", sa.ARRAY(sa.BigInteger()), nullable=False),
    )
