"""Deliveries get a queue of their own, and a receiver may pause or end them."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("webhooks", sa.Column("paused_until", sa.DateTime(timezone=True)))
    op.add_column("webhooks", sa.Column("disabled_at", sa.DateTime(timezone=True)))
    op.execute("""
        UPDATE procrastinate_jobs SET queue_name = 'deliveries'
        WHERE task_name = 'deliver_webhook' AND status IN ('todo', 'doing')
    """)
