"""The options that could settle the refusal of a job's file."""

import sqlalchemy as sa
from alembic import op

revision = "0023"
down_revision = "0022"


def upgrade() -> None:
    op.add_column("upload_jobs", sa.Column("offers", sa.JSON()))
