"""Suspects, what needs attention, jobs over a range of days, and the record of who did what."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0017"
down_revision = "0016"


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _meters_day() -> list[sa.Column[Any]]:
    return [_key("grid_id", sa.Integer()), _key("day", sa.Date()), _key("meter", sa.Text(collation="C"))]


def upgrade() -> None:
    op.add_column("grids", sa.Column("hold_suspect", sa.Boolean(), nullable=False, server_default="false"))
    op.add_column("grids", sa.Column("writes", sa.BigInteger(), nullable=False, server_default="0"))
    op.add_column("days", sa.Column("obstacle", sa.Text()))
    op.create_table(
        "suspects",
        *_meters_day(),
        _required("reason", sa.Text()),
        _required("energy", sa.BigInteger()),
        _required("held", sa.Boolean()),
    )
    op.create_table("acceptances", *_meters_day(), _required("energy", sa.BigInteger()))
    op.create_table(
        "range_jobs",
        _key("grid_id", sa.Integer()),
        _key("job_id", sa.BigInteger()),
        _required("request", sa.JSON()),
        _required("days", sa.JSON()),
    )
    op.create_table(
        "attention",
        sa.Column("grid_id", sa.Integer(), sa.ForeignKey("grids.id"), primary_key=True),
        _required("writes", sa.BigInteger()),
        _required("valid_until", sa.DateTime(timezone=True)),
        _required("items", sa.JSON()),
        _required("day_counts", sa.JSON()),
    )
    op.create_table(
        "activity",
        _key("grid_id", sa.Integer()),
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        _required("at", sa.DateTime(timezone=True)),
        sa.Column("key_id", sa.BigInteger()),
        _required("action", sa.Text()),
        _required("detail", sa.JSON()),
    )
    op.execute("""
        CREATE TRIGGER activity_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON activity
        FOR EACH STATEMENT EXECUTE FUNCTION ledger_refuse_change()
    """)
    op.execute("""
        CREATE TRIGGER activity_only_of_removed_grids AFTER DELETE ON activity REFERENCING OLD TABLE AS deleted
        FOR EACH STATEMENT WHEN (current_setting('gridrate.removing_a_grid', true) = 'on')
        EXECUTE FUNCTION ledger_refuse_deletion()
    """)
