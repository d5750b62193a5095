"""Every upload is a record, with what it said, so that it can be withdrawn."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY, BYTEA

revision = "0016"
down_revision = "0015"

_ID = sa.Text(collation="C")
_MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.execute("CREATE SEQUENCE upload_ids")
    _number_waiting_files()
    _create_log()
    _create_parts()
    _create_counts()
    op.add_column("prices", sa.Column("uploads", ARRAY(sa.BigInteger()), nullable=False, server_default="{0}"))

    # All that is stored counts as upload 0, which said just what each day holds at its present revision.
    op.execute("""
        INSERT INTO sent_parts (grid_id, day, upload, whole, lone, first_meter, last_meter, meters, revision)
        SELECT grid_id, day, 0, true, cardinality(ids) = 1, ids[1], ids[cardinality(ids)],
            array_to_string(ids, '/'), newest
        FROM days, LATERAL (
            SELECT array_agg(customer ORDER BY customer) AS ids, max(revision) AS newest
            FROM (
                SELECT customer, revision, (row_number() OVER (ORDER BY customer) - 1) / 1000 AS run
                FROM profiles WHERE profiles.grid_id = days.grid_id AND profiles.day = days.day
            ) AS numbered
            GROUP BY run
        ) AS runs
    """)


def _number_waiting_files() -> None:
    op.rename_table("uploads", "upload_jobs")
    op.execute("ALTER INDEX uploads_pkey RENAME TO upload_jobs_pkey")
    op.add_column("upload_jobs", sa.Column("upload", sa.BigInteger()))
    op.add_column("upload_jobs", sa.Column("received_at", _MOMENT, nullable=False, server_default=sa.func.now()))
    op.add_column("upload_jobs", sa.Column("key", sa.BigInteger()))
    op.add_column("upload_jobs", sa.Column("name", sa.Text()))
    op.execute("""
        UPDATE upload_jobs SET upload = place
        FROM (SELECT job_id, row_number() OVER (ORDER BY job_id) AS place FROM upload_jobs) AS numbered
        WHERE numbered.job_id = upload_jobs.job_id
    """)
    op.execute("SELECT setval('upload_ids', count(*) + 1, false) FROM upload_jobs")
    op.alter_column("upload_jobs", "upload", nullable=False)
    op.alter_column("upload_jobs", "received_at", server_default=None)


def _create_log() -> None:
    op.create_table(
        "upload_log",
        sa.Column("grid_id", sa.Integer(), sa.ForeignKey("grids.id"), primary_key=True, autoincrement=False),
        sa.Column("id", sa.BigInteger(), primary_key=True, autoincrement=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("received_at", _MOMENT, nullable=False),
        sa.Column("key", sa.BigInteger()),
        sa.Column("name", sa.Text()),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("last_day", sa.Date(), nullable=False),
        sa.Column("meter", _ID),
        sa.Column("withdrawn_at", _MOMENT),
        sa.Column("digest", BYTEA(), nullable=False),
        sa.CheckConstraint("kind IN ('readings', 'prices', 'removal')", name="upload_log_kind"),
        sa.CheckConstraint("(kind = 'removal') = (meter IS NOT NULL)", name="upload_log_meter"),
    )
    op.create_index("upload_log_by_digest", "upload_log", ["digest", "id"])
    removals = sa.text("meter IS NOT NULL")
    op.create_index("upload_log_removals", "upload_log", ["grid_id", "last_day"], postgresql_where=removals)


def _create_parts() -> None:
    op.create_table(
        "sent_parts",
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column("upload", sa.BigInteger(), nullable=False),
        sa.Column("grid_id", sa.Integer(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("whole", sa.Boolean(), nullable=False),
        sa.Column("lone", sa.Boolean(), nullable=False),
        sa.Column("first_meter", _ID, nullable=False),
        sa.Column("last_meter", _ID, nullable=False),
        sa.Column("meters", sa.Text(), nullable=False),
        sa.Column("stream", sa.Text()),
        *(sa.Column(name, BYTEA()) for name in ("gaps", "versions", "holders")),
    )
    op.create_index("sent_parts_by_meter", "sent_parts", ["grid_id", "day", "whole", "lone", "last_meter"])
    op.create_index("sent_parts_by_upload", "sent_parts", ["upload"])
    op.create_table(
        "sent_readings",
        sa.Column("grid_id", sa.Integer(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("part", sa.BigInteger(), nullable=False),
        sa.Column("customer", _ID, nullable=False),
        *(sa.Column(name, BYTEA()) for name in ("imports", "exports", "marks")),
        sa.PrimaryKeyConstraint("grid_id", "day", "customer", "part"),
    )


def _create_counts() -> None:
    op.create_table(
        "registers",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("grid_id", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("meter", _ID, primary_key=True),
        sa.Column("name", sa.Text(), primary_key=True),
    )
    op.create_table(
        "register_counts",
        sa.Column("grid_id", sa.Integer(), nullable=False),
        sa.Column("register", sa.Integer(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("live", sa.Boolean(), nullable=False),
        sa.Column("stream", sa.Text(), nullable=False),
        sa.Column("counts", BYTEA(), nullable=False),
        sa.Column("uploads", ARRAY(sa.BigInteger()), nullable=False),
    )
    op.create_index("register_counts_by_day", "register_counts", ["register", "live", "day"])
