"""Meters apart from customers, their supplies, erasure, and removing a grid."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"

ID = sa.Text(collation="C")
REFUSE = """
    RAISE restrict_violation USING
        MESSAGE = format('The %s is append-only.', TG_TABLE_NAME),
        HINT = 'To change a bill, post corrected readings, or resettle the day.';
"""


def upgrade() -> None:
    op.create_table(
        "meters",
        sa.Column("grid_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("meter", ID, nullable=False),
        sa.PrimaryKeyConstraint("grid_id", "meter"),
    )
    op.execute("INSERT INTO meters SELECT grid_id, min(day), customer FROM profiles GROUP BY grid_id, customer")
    op.create_table(
        "supplies",
        sa.Column("grid_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("meter", ID, nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("customer", ID),
        sa.Column("erased", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("grid_id", "meter", "starts_at"),
    )
    op.create_index(
        "supplies_by_customer", "supplies", ["grid_id", "customer"], postgresql_where="customer IS NOT NULL"
    )
    op.add_column("customers", sa.Column("erased_through", sa.Date()))
    op.create_index(
        "customers_erased", "customers", ["grid_id", "erased_through"], postgresql_where="erased_through IS NOT NULL"
    )
    op.add_column("days", sa.Column("summable_from", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("days", sa.Column("roster_revision", sa.Integer(), nullable=False, server_default="0"))

    # A transaction that says that it is removing a grid gets past the first trigger, and the second holds it to that.
    op.execute(f"""
        CREATE OR REPLACE FUNCTION ledger_refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            IF TG_OP = 'DELETE' AND current_setting('gridrate.removing_a_grid', true) = 'on' THEN
                RETURN NULL;
            END IF;
            {REFUSE}
        END
        $$
    """)
    op.execute(f"""
        CREATE FUNCTION ledger_refuse_deletion() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
        BEGIN
            IF EXISTS (SELECT FROM deleted WHERE grid_id IN (SELECT id FROM grids)) THEN
                {REFUSE}
            END IF;
            RETURN NULL;
        END
        $$
    """)
    op.execute("""
        CREATE TRIGGER ledger_only_of_removed_grids AFTER DELETE ON ledger REFERENCING OLD TABLE AS deleted
        FOR EACH STATEMENT WHEN (current_setting('gridrate.removing_a_grid', true) = 'on')
        EXECUTE FUNCTION ledger_refuse_deletion()
    """)
