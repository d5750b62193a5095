"""The job queue: Procrastinate's schema, frozen so that a new version of the library cannot change this revision."""

from pathlib import Path

from alembic import op

from app.db.database import driver

revision = "0001"
down_revision = None


def upgrade() -> None:
    # Straight to the driver, which takes many statements at once and leaves their percent signs alone.
    driver(op.get_bind()).execute(Path(__file__).with_name("procrastinate_3_10.sql").read_bytes())
