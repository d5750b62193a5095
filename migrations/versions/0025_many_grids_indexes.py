"""Indexes under which one grid's work reads nothing of another's: its uploads by contents, and jobs by their lock."""

import sqlalchemy as sa
from alembic import op

revision = "0025"
down_revision = "0024"


def upgrade() -> None:
    op.drop_index("upload_log_by_digest", "upload_log")
    op.create_index("upload_log_by_digest", "upload_log", ["digest", "grid_id", "id"])
    unfinished = sa.text("status IN ('todo', 'doing')")
    op.create_index("procrastinate_jobs_by_lock", "procrastinate_jobs", ["lock"], postgresql_where=unfinished)
