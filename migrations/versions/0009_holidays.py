"""A grid's holidays."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("grids", sa.Column("holiday_country", sa.Text()))
    op.add_column("grids", sa.Column("holiday_subdivision", sa.Text()))
    op.add_column("grids", sa.Column("holiday_days", postgresql.ARRAY(sa.Date()), nullable=False, server_default="{}"))
