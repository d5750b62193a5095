"""When each grid's chores are next due, and the indexes by which upkeep finds what is old."""

import sqlalchemy as sa
from alembic import op

revision = "0024"
down_revision = "0023"

_COLUMNS = ("estimates_due_at", "closing_due_at", "attention_due_at", "pruning_due_at")


def upgrade() -> None:
    for column in _COLUMNS:
        op.add_column("grids", sa.Column(column, sa.DateTime(timezone=True)))
    op.execute("UPDATE grids SET " + ", ".join(f"{column} = 'epoch'" for column in _COLUMNS))
    for column in _COLUMNS:
        applies = sa.text("auto_close_days IS NOT NULL") if column == "closing_due_at" else None
        op.create_index(f"grids_by_{column}", "grids", [column], postgresql_where=applies)
    op.create_index("estimate_runs_by_age", "estimate_runs", ["grid_id", "computed_at"])
    op.create_index("procrastinate_events_by_age", "procrastinate_events", ["at"])
