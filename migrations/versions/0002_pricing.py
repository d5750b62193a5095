"""Grids, keys, readings, prices, tariffs and estimates."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "assignments",
        sa.Column("grid_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("energy", sa.BigInteger(), nullable=False),
        sa.Column("mci", sa.BigInteger(), nullable=True),
        sa.Column("export_energy", sa.BigInteger(), nullable=False),
        sa.Column("export_rate", sa.BigInteger(), nullable=True),
        sa.Column("customer", sa.Text(collation="C"), autoincrement=False, nullable=False),
        sa.Column("cost", sa.Numeric(), nullable=False),
        sa.CheckConstraint("(mci IS NULL) = (energy = 0)", name="assignments_mci"),
        sa.PrimaryKeyConstraint("grid_id", "day", "customer"),
    )
    op.create_index(
        "assignments_sorted_index",
        "assignments",
        ["grid_id", "day", "mci"],
        unique=False,
        postgresql_where=sa.text("mci IS NOT NULL"),
    )
    op.create_table(
        "customers",
        sa.Column("grid_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("customer", sa.Text(collation="C"), autoincrement=False, nullable=False),
        sa.PrimaryKeyConstraint("grid_id", "customer"),
    )
    op.create_table(
        "estimates",
        sa.Column("grid_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("run_id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("customer", sa.Text(collation="C"), autoincrement=False, nullable=False),
        sa.Column("mci", sa.BigInteger(), nullable=False),
        sa.Column("rate", sa.BigInteger(), nullable=False),
        sa.Column("low", sa.BigInteger(), nullable=False),
        sa.Column("high", sa.BigInteger(), nullable=False),
        sa.Column("basis", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("grid_id", "run_id", "customer"),
    )
    op.create_table(
        "grids",
        sa.Column("id", sa.Integer(), sa.Identity(always=False), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("interval_minutes", sa.Integer(), nullable=False),
        sa.Column("rho", sa.BigInteger(), nullable=True),
        sa.Column("max_tariffs", sa.Integer(), nullable=True),
        sa.Column("cost_a", sa.Numeric(), nullable=True),
        sa.Column("cost_b", sa.Numeric(), nullable=True),
        sa.Column("max_watts", sa.BigInteger(), nullable=True),
        sa.Column("auto_close_days", sa.Integer(), nullable=True),
        sa.CheckConstraint("(cost_a IS NULL) = (cost_b IS NULL)", name="grids_cost_curve"),
        sa.CheckConstraint("interval_minutes IN (5, 15, 30, 60)", name="grids_interval"),
        sa.CheckConstraint("num_nonnulls(rho, max_tariffs) > 0 AND rho > 0 AND max_tariffs > 0", name="grids_banding"),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name"),
    )
    op.create_table(
        "profiles",
        sa.Column("grid_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("received_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("customer", sa.Text(collation="C"), nullable=False),
        sa.Column("imports", postgresql.BYTEA(), nullable=True),
        sa.Column("exports", postgresql.BYTEA(), nullable=True),
        sa.Column("marks", postgresql.BYTEA(), nullable=True),
        sa.PrimaryKeyConstraint("grid_id", "day", "customer"),
    )
    op.create_table(
        "superseded_profiles",
        sa.Column("grid_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("customer", sa.Text(collation="C"), autoincrement=False, nullable=False),
        sa.Column("revision", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("superseded_in", sa.Integer(), nullable=False),
        sa.Column("received_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("imports", postgresql.BYTEA(), nullable=True),
        sa.Column("exports", postgresql.BYTEA(), nullable=True),
        sa.Column("marks", postgresql.BYTEA(), nullable=True),
        sa.PrimaryKeyConstraint("grid_id", "day", "customer", "revision"),
    )
    op.create_table(
        "days",
        sa.Column("grid_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("metered", sa.Boolean(), nullable=False),
        sa.Column("closed_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["grid_id"],
            ["grids.id"],
        ),
        sa.PrimaryKeyConstraint("grid_id", "day"),
    )
    op.create_table(
        "estimate_runs",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("grid_id", sa.Integer(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("price_basis", sa.Text(), nullable=False),
        sa.Column("prices", postgresql.ARRAY(sa.BigInteger()), nullable=False),
        sa.Column("computed_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["grid_id"],
            ["grids.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("estimate_runs_by_day", "estimate_runs", ["grid_id", "day", "id"], unique=False)
    op.create_table(
        "keys",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("digest", postgresql.BYTEA(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("grid_id", sa.Integer(), nullable=True),
        sa.Column("customer", sa.Text(collation="C"), nullable=True),
        sa.Column("label", sa.Text(), nullable=True),
        sa.Column("from_settings", sa.Boolean(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint("(role = 'admin') = (grid_id IS NULL)", name="keys_grid"),
        sa.CheckConstraint("(role = 'customer') = (customer IS NOT NULL)", name="keys_customer"),
        sa.CheckConstraint("role IN ('admin', 'operator', 'billing', 'customer')", name="keys_role"),
        sa.ForeignKeyConstraint(
            ["grid_id"],
            ["grids.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("digest"),
    )
    op.create_index(op.f("ix_keys_grid_id"), "keys", ["grid_id"], unique=False)
    op.create_table(
        "prices",
        sa.Column("grid_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("kind", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("version", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("rates", postgresql.ARRAY(sa.BigInteger()), nullable=False),
        sa.Column("received_at", sa.DateTime(timezone=True), nullable=False),
        sa.CheckConstraint("kind IN ('forecast', 'actual')", name="prices_kind"),
        sa.ForeignKeyConstraint(
            ["grid_id", "day"],
            ["days.grid_id", "days.day"],
        ),
        sa.PrimaryKeyConstraint("grid_id", "day", "kind", "version"),
    )
    op.create_table(
        "tariff_sets",
        sa.Column("grid_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("revision", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("price_basis", sa.Text(), nullable=False),
        sa.Column("prices", postgresql.ARRAY(sa.BigInteger()), nullable=False),
        sa.Column("rho", sa.BigInteger(), nullable=False),
        sa.Column("ceiling", sa.BigInteger(), nullable=True),
        sa.Column("published_at", sa.DateTime(timezone=True), nullable=False),
        sa.CheckConstraint("cause IN ('update', 'close', 'correction', 'resettlement')", name="tariff_sets_cause"),
        sa.ForeignKeyConstraint(
            ["grid_id", "day"],
            ["days.grid_id", "days.day"],
        ),
        sa.PrimaryKeyConstraint("grid_id", "day", "revision"),
    )
    op.create_table(
        "tariffs",
        sa.Column("grid_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
        sa.Column("revision", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("rate", sa.BigInteger(), nullable=False),
        sa.Column("mci_low", sa.BigInteger(), nullable=False),
        sa.Column("mci_high", sa.BigInteger(), nullable=False),
        sa.Column("customers", sa.Integer(), nullable=True),
        sa.Column("energy", sa.Numeric(), nullable=True),
        sa.Column("cost", sa.Numeric(), nullable=True),
        sa.ForeignKeyConstraint(
            ["grid_id", "day", "revision"],
            ["tariff_sets.grid_id", "tariff_sets.day", "tariff_sets.revision"],
        ),
        sa.PrimaryKeyConstraint("grid_id", "day", "revision", "id"),
    )
    op.create_index("tariffs_by_band", "tariffs", ["grid_id", "day", "revision", "mci_low"], unique=False)
