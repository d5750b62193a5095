"""The holidays by which a closed day's gaps are filled."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.add_column(
        "tariff_sets", sa.Column("holidays", postgresql.ARRAY(sa.Date()), nullable=False, server_default="{}")
    )
