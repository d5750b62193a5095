"""The schema as it stands. Migrations build it, and a test holds the two together.

Energy, rates and money are whole numbers, in the units of `app.domain.units`. Tables with a row for each customer and
day have no foreign keys, which would cost a lookup for every row of a bulk load.
"""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, BYTEA, JSON, JSONB

metadata = sa.MetaData()

Moment = sa.DateTime(timezone=True)
# Byte order: the same on every server and in Python, and the fastest to compare.
CustomerId = sa.Text(collation="C")


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _day_key() -> list[sa.Column[Any]]:
    return [_key("grid_id", sa.Integer), _key("day", sa.Date)]


def _day_prices() -> list[sa.Column[Any]]:
    """See `app.db.day_prices`."""
    details = sa.Column("price_details", JSONB(none_as_null=True))
    return [_required("price_basis", sa.Text), _required("prices", ARRAY(sa.BigInteger)), details]


def _additions(name: str = "additions") -> sa.Column[Any]:
    """The money that price rules have added."""
    return sa.Column(name, sa.Numeric, nullable=False, server_default="0")


def _packed_readings() -> list[sa.Column[Any]]:
    return [sa.Column(name, BYTEA) for name in ("imports", "exports", "marks")]


grids = sa.Table(
    "grids",
    metadata,
    sa.Column("id", sa.Integer, sa.Identity(), primary_key=True),
    sa.Column("name", sa.Text, nullable=False, unique=True),
    _required("timezone", sa.Text),
    _required("currency", sa.Text),
    _required("interval_minutes", sa.Integer),
    sa.Column("rho", sa.BigInteger),
    sa.Column("max_tariffs", sa.Integer),
    sa.Column("cost_a", sa.Numeric),
    sa.Column("cost_b", sa.Numeric),
    sa.Column("max_watts", sa.BigInteger),
    sa.Column("auto_close_days", sa.Integer),
    sa.Column("holiday_country", sa.Text),
    sa.Column("holiday_subdivision", sa.Text),
    sa.Column("holiday_days", ARRAY(sa.Date), nullable=False, server_default="{}"),
    # When each stored day starts and ends, as runs of [first day, last day, seconds ahead of UTC at midnight].
    sa.Column("midnights", JSONB, nullable=False, server_default="[]"),
    sa.Column("hold_suspect", sa.Boolean, nullable=False, server_default="false"),
    # Counts the writes that could move an estimate.
    sa.Column("data_revision", sa.BigInteger, nullable=False, server_default="0"),
    # Counts the writes that took the grid's lock.
    sa.Column("writes", sa.BigInteger, nullable=False, server_default="0"),
    # See `app.db.schedule`.
    *(sa.Column(f"{chore}_due_at", Moment) for chore in ("estimates", "closing", "attention", "pruning")),
    *(sa.Index(f"grids_by_{chore}_due_at", f"{chore}_due_at") for chore in ("estimates", "attention", "pruning")),
    sa.Index("grids_by_closing_due_at", "closing_due_at", postgresql_where=sa.text("auto_close_days IS NOT NULL")),
    sa.CheckConstraint("interval_minutes IN (5, 15, 30, 60)", name="grids_interval"),
    sa.CheckConstraint("num_nonnulls(rho, max_tariffs) > 0 AND rho > 0 AND max_tariffs > 0", name="grids_banding"),
    sa.CheckConstraint("(cost_a IS NULL) = (cost_b IS NULL)", name="grids_cost_curve"),
)

keys = sa.Table(
    "keys",
    metadata,
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    sa.Column("digest", BYTEA, nullable=False, unique=True),
    _required("role", sa.Text),
    sa.Column("grid_id", sa.Integer, sa.ForeignKey("grids.id"), index=True),
    sa.Column("customer", CustomerId),
    sa.Column("label", sa.Text),
    _required("from_settings", sa.Boolean),
    _required("created_at", Moment),
    sa.Column("revoked_at", Moment),
    sa.CheckConstraint("role IN ('admin', 'operator', 'billing', 'customer')", name="keys_role"),
    sa.CheckConstraint("(role = 'admin') = (grid_id IS NULL)", name="keys_grid"),
    sa.CheckConstraint("(role = 'customer') = (customer IS NOT NULL)", name="keys_customer"),
)

webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    sa.Column("grid_id", sa.Integer, sa.ForeignKey("grids.id"), nullable=False, index=True),
    _required("url", sa.Text),
    _required("events", ARRAY(sa.Text)),
    _required("secret", sa.Text),
    _required("created_at", Moment),
    sa.Column("delivered_at", Moment),
    sa.Column("failed_at", Moment),
    sa.Column("failure", sa.Text),
    sa.Column("paused_until", Moment),
    sa.Column("disabled_at", Moment),
)

sign_ins = sa.Table(
    "sign_ins",
    metadata,
    _key("digest", BYTEA),
    sa.Column("key_id", sa.BigInteger, sa.ForeignKey("keys.id"), nullable=False),
    _required("expires_at", Moment),
)

# The one-time links that have not been used yet.
links = sa.Table(
    "links",
    metadata,
    _key("digest", BYTEA),
    sa.Column("key_id", sa.BigInteger, sa.ForeignKey("keys.id", ondelete="CASCADE"), nullable=False, unique=True),
    _required("expires_at", Moment),
)

customers = sa.Table(
    "customers",
    metadata,
    _key("grid_id", sa.Integer),
    _key("customer", CustomerId),
    # Their readings up to this day were erased. Their ledger lines stand, and those days bill them no further.
    sa.Column("erased_through", sa.Date),
    # By day, the import that they were billed on the fills that were erased.
    sa.Column("erased_fills", JSONB),
    sa.Index("customers_erased", "grid_id", "erased_through", postgresql_where=sa.text("erased_through IS NOT NULL")),
)

# The ids that have readings. In the tables of readings, the column `customer` holds a meter's id.
meters = sa.Table(
    "meters",
    metadata,
    _key("grid_id", sa.Integer),
    _required("first_day", sa.Date),
    _key("meter", CustomerId),
)

# A meter's rows cover all time, with no customer in the gaps. One with no rows serves the customer of its own id.
supplies = sa.Table(
    "supplies",
    metadata,
    _key("grid_id", sa.Integer),
    _key("meter", CustomerId),
    _key("starts_at", Moment),
    _required("ends_at", Moment),
    sa.Column("customer", CustomerId),
    _required("erased", sa.Boolean),
    sa.Index("supplies_by_customer", "grid_id", "customer", postgresql_where=sa.text("customer IS NOT NULL")),
)

days = sa.Table(
    "days",
    metadata,
    *_day_key(),
    _required("revision", sa.Integer),
    _required("metered", sa.Boolean),
    sa.Column("closed_at", Moment),
    # Counts the writes that may have changed who is expected on the day.
    sa.Column("roster_revision", sa.Integer, nullable=False, server_default="0"),
    # Why the worker last could not close it.
    sa.Column("obstacle", sa.Text),
    # The provisional tariffs of earlier revisions cannot be summed again: it has since changed whose readings count.
    sa.Column("summable_from", sa.Integer, nullable=False, server_default="0"),
    sa.ForeignKeyConstraint(["grid_id"], ["grids.id"]),
)

# Every version of every posted series; the highest of its kind that some standing upload has sent is in force.
prices = sa.Table(
    "prices",
    metadata,
    *_day_key(),
    sa.Column("channel", sa.Text, primary_key=True, server_default="import"),
    _key("kind", sa.Text),
    _key("version", sa.Integer),
    _required("rates", ARRAY(sa.BigInteger)),
    _required("received_at", Moment),
    sa.Column("uploads", ARRAY(sa.BigInteger), nullable=False, server_default="{0}"),
    sa.ForeignKeyConstraint(["grid_id", "day"], ["days.grid_id", "days.day"]),
    sa.CheckConstraint("kind IN ('forecast', 'actual')", name="prices_kind"),
    sa.CheckConstraint("channel IN ('import', 'export')", name="prices_channel"),
)

# A rule holds until the next begins.
price_rules = sa.Table(
    "price_rules",
    metadata,
    sa.Column("grid_id", sa.Integer, sa.ForeignKey("grids.id"), primary_key=True, autoincrement=False),
    _key("first_day", sa.Date),
    _required("imports", JSONB),
    _required("exports", JSONB),
)

price_parts = sa.Table(
    "price_parts",
    metadata,
    *_day_key(),
    _key("channel", sa.Text),
    _key("kind", sa.Text),
    _key("upload", sa.BigInteger),
    _required("rates", ARRAY(sa.BigInteger)),  # null for each interval that the upload has no price for
)

profiles = sa.Table(
    "profiles",
    metadata,
    *_day_key(),
    _required("received_at", Moment),
    _required("revision", sa.Integer),
    sa.Column("customer", CustomerId, primary_key=True),
    *_packed_readings(),
)

superseded_profiles = sa.Table(
    "superseded_profiles",
    metadata,
    *_day_key(),
    _key("customer", CustomerId),
    _key("revision", sa.Integer),
    _required("superseded_in", sa.Integer),
    _required("received_at", Moment),
    *_packed_readings(),
)

suspects = sa.Table(
    "suspects",
    metadata,
    *_day_key(),
    _key("meter", CustomerId),
    _required("reason", sa.Text),
    _required("energy", sa.BigInteger),
    _required("held", sa.Boolean),
)

# Suspect days that the operator said are right, with their energy then.
acceptances = sa.Table(
    "acceptances",
    metadata,
    *_day_key(),
    _key("meter", CustomerId),
    _required("energy", sa.BigInteger),
)

# A row for each complete profile of a priced day. Its tariff is the one whose band holds its MCI.
assignments = sa.Table(
    "assignments",
    metadata,
    *_day_key(),
    _required("energy", sa.BigInteger),
    sa.Column("mci", sa.BigInteger),
    _required("export_energy", sa.BigInteger),
    sa.Column("export_rate", sa.BigInteger),
    _key("customer", CustomerId),
    _required("cost", sa.Numeric),
    _additions(),
    _additions("export_additions"),
    sa.Index("assignments_sorted_index", "grid_id", "day", "mci", postgresql_where=sa.text("mci IS NOT NULL")),
    sa.CheckConstraint("(mci IS NULL) = (energy = 0)", name="assignments_mci"),
)

# A set is stored when it differs from the one before, and holds for every revision of the day until the next.
tariff_sets = sa.Table(
    "tariff_sets",
    metadata,
    *_day_key(),
    _key("revision", sa.Integer),
    _required("cause", sa.Text),
    *_day_prices(),
    _required("rho", sa.BigInteger),
    sa.Column("ceiling", sa.BigInteger),
    sa.Column("holidays", ARRAY(sa.Date), nullable=False, server_default="{}"),
    _required("published_at", Moment),
    sa.ForeignKeyConstraint(["grid_id", "day"], ["days.grid_id", "days.day"]),
    sa.CheckConstraint("cause IN ('update', 'close', 'correction', 'resettlement')", name="tariff_sets_cause"),
)

# The totals are stored for final sets only: on an open day they would make every write read the whole day.
tariffs = sa.Table(
    "tariffs",
    metadata,
    *_day_key(),
    _key("revision", sa.Integer),
    _key("id", sa.Integer),
    _required("rate", sa.BigInteger),
    _required("mci_low", sa.BigInteger),
    _required("mci_high", sa.BigInteger),
    sa.Column("customers", sa.Integer),
    sa.Column("energy", sa.Numeric),
    sa.Column("cost", sa.Numeric),
    _additions(),
    sa.ForeignKeyConstraint(
        ["grid_id", "day", "revision"], ["tariff_sets.grid_id", "tariff_sets.day", "tariff_sets.revision"]
    ),
    sa.Index("tariffs_by_band", "grid_id", "day", "revision", "mci_low"),
)

# The profiles of a closed day that had gaps, as they were billed. What was metered stays in `profiles`.
fills = sa.Table(
    "fills",
    metadata,
    *_day_key(),
    _key("customer", CustomerId),
    *_packed_readings(),
)

# Triggers refuse every UPDATE, DELETE and TRUNCATE, but for deleting the lines of a grid that is being removed.
ledger = sa.Table(
    "ledger",
    metadata,
    _key("grid_id", sa.Integer),
    _required("day", sa.Date),
    _key("sequence", sa.BigInteger),
    _required("posted_at", Moment),
    _required("energy", sa.BigInteger),
    sa.Column("rate", sa.BigInteger),
    sa.Column("tariff", sa.Integer),
    _required("revision", sa.Integer),
    _required("customer", CustomerId),
    _required("channel", sa.Text),
    _required("kind", sa.Text),
    _required("cause", sa.Text),
    _required("amount", sa.Numeric),
    _required("interval_amount", sa.Numeric),
    _additions(),
    sa.Index("ledger_by_customer", "grid_id", "day", "customer", postgresql_with={"fillfactor": 100}),
)

# See `app.db.editions`. `customer` is empty for a billing run, and `lacks` is JSON.
statement_editions = sa.Table(
    "statement_editions",
    metadata,
    sa.Column("grid_id", sa.Integer, sa.ForeignKey("grids.id"), primary_key=True, autoincrement=False),
    _key("through", sa.BigInteger),
    _key("first_day", sa.Date),
    _key("last_day", sa.Date),
    _key("customer", CustomerId),
    _key("edition", sa.Integer),
    _required("lacks", sa.Text),
)

estimate_runs = sa.Table(
    "estimate_runs",
    metadata,
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    sa.Column("grid_id", sa.Integer, sa.ForeignKey("grids.id"), nullable=False),
    _required("day", sa.Date),
    *_day_prices(),
    _required("computed_at", Moment),
    _required("data_revision", sa.BigInteger),
    _required("day_revision", sa.Integer),
    _required("before_day", sa.Boolean),
    _required("before_readings", sa.Boolean),
    _required("rho", sa.BigInteger),
    _required("band_lows", ARRAY(sa.BigInteger)),
    _required("band_highs", ARRAY(sa.BigInteger)),
    sa.Column("price_doubt", sa.Text),  # null in runs from before it was kept
    sa.Column("corrected_prices", ARRAY(sa.BigInteger)),  # null unless `prices` are a forecast with a known bias
    sa.Index("estimate_runs_by_day", "grid_id", "day", "id"),
    sa.Index("estimate_runs_by_age", "grid_id", "computed_at"),
)

estimates = sa.Table(
    "estimates",
    metadata,
    _key("grid_id", sa.Integer),
    _key("run_id", sa.BigInteger),
    _key("customer", CustomerId),
    _required("mci", sa.BigInteger),
    _required("rate", sa.BigInteger),
    _required("low", sa.BigInteger),
    _required("high", sa.BigInteger),
    _required("basis", sa.Text),
    _required("metered_intervals", sa.SmallInteger),
    sa.Column("week_mean", sa.BigInteger),
    sa.Column("latest_day", sa.BigInteger),
)

analyses = sa.Table(
    "analyses",
    metadata,
    _key("grid_id", sa.Integer),
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    sa.Column("job_id", sa.BigInteger),
    _required("request", JSONB),
    _required("requested_at", Moment),
    sa.Column("finished_at", Moment),
    sa.Column("error", sa.Text),
    sa.Column("report", JSONB),
    sa.ForeignKeyConstraint(["grid_id"], ["grids.id"]),
    sa.CheckConstraint("num_nonnulls(error, report) = num_nonnulls(finished_at)", name="analyses_outcome"),
)

analysis_rows = sa.Table(
    "analysis_rows",
    metadata,
    _key("grid_id", sa.Integer),
    _key("analysis_id", sa.BigInteger),
    _key("position", sa.Integer),
    _required("cells", JSONB),
)

# JSON, because JSONB cannot hold every text that a user may send.
upload_jobs = sa.Table(
    "upload_jobs",
    metadata,
    _key("grid_id", sa.Integer),
    _key("job_id", sa.BigInteger),
    _required("options", JSON),
    _required("dry_run", sa.Boolean),
    _required("done", sa.Integer),
    sa.Column("total", sa.Integer),
    sa.Column("finished_at", Moment),
    sa.Column("report", JSON(none_as_null=True)),
    sa.Column("error", sa.Text),
    sa.Column("offers", JSON(none_as_null=True)),
    # Its record in `upload_log` is made when it is stored, under the id that it got when it was accepted.
    _required("upload", sa.BigInteger),
    _required("received_at", Moment),
    sa.Column("key", sa.BigInteger),
    sa.Column("name", sa.Text),
)

upload_ids = sa.Sequence("upload_ids")

upload_log = sa.Table(
    "upload_log",
    metadata,
    sa.Column("grid_id", sa.Integer, sa.ForeignKey("grids.id"), primary_key=True, autoincrement=False),
    _key("id", sa.BigInteger),
    _required("kind", sa.Text),
    _required("received_at", Moment),
    sa.Column("key", sa.BigInteger),
    sa.Column("name", sa.Text),
    _required("first_day", sa.Date),
    _required("last_day", sa.Date),
    sa.Column("meter", CustomerId),
    sa.Column("withdrawn_at", Moment),
    _required("digest", BYTEA),
    sa.Index("upload_log_by_digest", "digest", "grid_id", "id"),
    sa.Index("upload_log_removals", "grid_id", "last_day", postgresql_where=sa.text("meter IS NOT NULL")),
    sa.CheckConstraint("kind IN ('readings', 'prices', 'removal')", name="upload_log_kind"),
    sa.CheckConstraint("(kind = 'removal') = (meter IS NOT NULL)", name="upload_log_meter"),
)

# What an upload said of a run of meters on one day: see `app.db.sent_parts`.
sent_parts = sa.Table(
    "sent_parts",
    metadata,
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    _required("upload", sa.BigInteger),
    _required("grid_id", sa.Integer),
    _required("day", sa.Date),
    _required("revision", sa.Integer),
    _required("whole", sa.Boolean),  # it has no stream
    _required("lone", sa.Boolean),  # it has one meter
    _required("first_meter", CustomerId),
    _required("last_meter", CustomerId),
    _required("meters", sa.Text),
    sa.Column("stream", sa.Text),
    # Compressed arrays, NULL if all zero: the cells of which it said nothing, their versions, and each meter's holder.
    *(sa.Column(name, BYTEA) for name in ("gaps", "versions", "holders")),
    sa.Index("sent_parts_by_meter", "grid_id", "day", "whole", "lone", "last_meter"),
    sa.Index("sent_parts_by_upload", "upload"),
)

sent_readings = sa.Table(
    "sent_readings",
    metadata,
    _required("grid_id", sa.Integer),
    _required("day", sa.Date),
    _required("part", sa.BigInteger),
    _required("customer", CustomerId),
    *_packed_readings(),
    sa.PrimaryKeyConstraint("grid_id", "day", "customer", "part"),
)

registers = sa.Table(
    "registers",
    metadata,
    sa.Column("id", sa.Integer, sa.Identity(), nullable=False),
    _key("grid_id", sa.Integer),
    _key("meter", CustomerId),
    _key("name", sa.Text),
)

register_counts = sa.Table(
    "register_counts",
    metadata,
    _required("grid_id", sa.Integer),
    _required("register", sa.Integer),
    _required("day", sa.Date),
    _required("live", sa.Boolean),  # some count is not zero
    _required("stream", sa.Text),
    _required("counts", BYTEA),
    _required("uploads", ARRAY(sa.BigInteger)),  # those that stand
    sa.Index("register_counts_by_day", "register", "live", "day"),
)

# A file waits for its job, or else for the key that sent it through the pages to confirm it.
waiting_files = sa.Table(
    "waiting_files",
    metadata,
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    sa.Column("grid_id", sa.Integer, sa.ForeignKey("grids.id"), nullable=False),
    sa.Column("job_id", sa.BigInteger),
    sa.Column("key_id", sa.BigInteger, sa.ForeignKey("keys.id")),
    sa.Column("name", sa.Text),
    sa.Column("expires_at", Moment),
    sa.UniqueConstraint("grid_id", "job_id", name="waiting_files_by_job"),
    sa.ForeignKeyConstraint(
        ["grid_id", "job_id"],
        ["upload_jobs.grid_id", "upload_jobs.job_id"],
        name="waiting_files_upload",
        ondelete="CASCADE",
    ),
    sa.CheckConstraint(
        "num_nonnulls(key_id, name, expires_at) = CASE WHEN job_id IS NULL THEN 3 ELSE 0 END",
        name="waiting_files_owner",
    ),
)

waiting_file_parts = sa.Table(
    "waiting_file_parts",
    metadata,
    sa.Column("file_id", sa.BigInteger, sa.ForeignKey("waiting_files.id", ondelete="CASCADE"), primary_key=True),
    _key("position", sa.Integer),
    _required("bytes", BYTEA),
)


# A job that closes or resettles a range of days. `days` grows as it goes.
range_jobs = sa.Table(
    "range_jobs",
    metadata,
    _key("grid_id", sa.Integer),
    _key("job_id", sa.BigInteger),
    _required("request", JSON),
    _required("days", JSON),
)

# A grid's list of what needs attention, as of its `writes`, with the counts that it took a pass over a day to find.
attention = sa.Table(
    "attention",
    metadata,
    sa.Column("grid_id", sa.Integer, sa.ForeignKey("grids.id"), primary_key=True),
    _required("writes", sa.BigInteger),
    _required("valid_until", Moment),
    _required("items", JSON),
    _required("day_counts", JSON),
)

# Append-only, by the same triggers as the ledger. A key may have been erased since, so nothing refers to it.
recipes = sa.Table(
    "recipes",
    metadata,
    _key("grid_id", sa.Integer),
    _key("name", sa.Text(collation="C")),
    _required("options", JSON),
    sa.Column("header", sa.Text),
)

activity = sa.Table(
    "activity",
    metadata,
    _key("grid_id", sa.Integer),
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    _required("at", Moment),
    sa.Column("key_id", sa.BigInteger),
    _required("action", sa.Text),
    _required("detail", JSON),
)


# For statements that are built once. Building one takes about as long as a small query's round trip.
GRID, DAY = sa.bindparam("grid", type_=sa.Integer), sa.bindparam("day", type_=sa.Date)
FIRST, LAST = sa.bindparam("first", type_=sa.Date), sa.bindparam("last", type_=sa.Date)
DAYS, LIMIT = sa.bindparam("days", type_=ARRAY(sa.Date)), sa.bindparam("limit", type_=sa.BigInteger)


def on_day(table: sa.Table, grid_id: object, day: object) -> sa.ColumnElement[bool]:
    """Select one grid's day of a table."""
    return sa.and_(table.c.grid_id == grid_id, table.c.day == day)


def among(table: sa.Table, first: object, last: object, column: str = "customer") -> sa.ColumnElement[bool]:
    """Select a run of ids, both ends included. BETWEEN's grammar has no room for their collation."""
    return sa.and_(table.c[column] >= first, table.c[column] <= last)


def each_of(names: list[str]) -> sa.TableValuedAlias:
    """Return customers as a table with the column `name`. No id has a slash, and one text is far quicker to send."""
    return sa.func.string_to_table("/".join(names), "/").table_valued("name").render_derived()


def rows_of(table: sa.Table, names: list[str], **key: object) -> sa.ColumnElement[bool]:
    """Select the rows of many customers or meters, under the rest of the primary key, with one index probe each.

    `customer = ANY(...)` would not do. A new day is never in the planner's statistics, so it expects one row there,
    and reads the whole day to filter it.
    """
    probed, id_column = table.alias(), "meter" if "meter" in table.c else "customer"
    wanted = each_of(names)
    probe = sa.select(sa.column("ctid", sa.Text)).select_from(probed).filter_by(**key, **{id_column: wanted.c.name})
    found = probe.limit(1).lateral()
    addresses = sa.select(found).select_from(wanted.join(found, sa.true())).scalar_subquery()
    return sa.literal_column(f"{table.name}.ctid") == sa.any_(sa.func.array(addresses))
