"""Filled profiles, and the append-only ledger."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "fills",
        sa.Column("grid_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("customer", sa.Text(collation="C"), autoincrement=False, nullable=False),
        sa.Column("imports", postgresql.BYTEA(), nullable=True),
        sa.Column("exports", postgresql.BYTEA(), nullable=True),
        sa.Column("marks", postgresql.BYTEA(), nullable=True),
        sa.PrimaryKeyConstraint("grid_id", "day", "customer"),
    )
    op.create_table(
        "ledger",
        sa.Column("grid_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("sequence", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("posted_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("energy", sa.BigInteger(), nullable=False),
        sa.Column("rate", sa.BigInteger(), nullable=True),
        sa.Column("tariff", sa.Integer(), nullable=True),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("customer", sa.Text(collation="C"), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("amount", sa.Numeric(), nullable=False),
        sa.Column("interval_amount", sa.Numeric(), nullable=False),
        sa.PrimaryKeyConstraint("grid_id", "sequence"),
    )
    op.create_index("ledger_by_customer", "ledger", ["grid_id", "day", "customer"], unique=False)
    # These are filled in order, a day at a time, so room left free in their pages would stay free.
    for index in ("ledger_pkey", "ledger_by_customer", "profiles_pkey", "assignments_pkey"):
        op.execute(f"ALTER INDEX {index} SET (fillfactor = 100)")
    op.execute("""
        CREATE FUNCTION ledger_refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            RAISE restrict_violation USING
                MESSAGE = 'The ledger is append-only.',
                HINT = 'Post corrected readings, or resettle the day.';
        END
        $$
    """)
    op.execute("""
        CREATE TRIGGER ledger_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON ledger
        FOR EACH STATEMENT EXECUTE FUNCTION ledger_refuse_change()
    """)
