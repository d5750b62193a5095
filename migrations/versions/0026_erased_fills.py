"""The import that an erased customer was billed on filled gaps, which their statements still give."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0026"
down_revision = "0025"


def upgrade() -> None:
    op.add_column("customers", sa.Column("erased_fills", JSONB))
