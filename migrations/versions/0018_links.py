"""One-time links to a customer's page."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0018"
down_revision = "0017"


def upgrade() -> None:
    op.create_table(
        "links",
        sa.Column("digest", postgresql.BYTEA(), primary_key=True),
        sa.Column("key_id", sa.BigInteger(), sa.ForeignKey("keys.id", ondelete="CASCADE"), nullable=False, unique=True),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
    )
