"""Whether the connection's role may use gridrate's tables, and which grant it lacks if not."""

import sqlalchemy as sa

from app.db.connections import CannotOpen
from app.db.database import Transaction
from app.db.tables import metadata

# With no schema in its path that it may use, a role has no current one. The first that exists is then meant.
_PLACE = sa.text("""
    SELECT quote_ident(current_user), quote_ident(current_database()), quote_ident(nspname),
        has_schema_privilege(oid, 'USAGE'), has_schema_privilege(oid, 'CREATE')
    FROM (VALUES (1)) AS one LEFT JOIN pg_namespace ON nspname = coalesce(current_schema(), (
        SELECT name FROM string_to_table(translate(current_setting('search_path'), ' "', ''), ',') AS name
        WHERE name IN (SELECT nspname FROM pg_namespace) LIMIT 1
    ))
""")
_OURS = """
    FROM pg_class WHERE relkind IN ('r', 'S') AND pg_table_is_visible(oid)
        AND (relname = ANY(CAST(:tables AS name[])) OR relname LIKE 'procrastinate%')
"""
# A careful owner may have withheld the right to change what is only ever added to.
_NOT_GRANTED = sa.text(f"""
    SELECT CAST(CAST(relnamespace AS regnamespace) AS text) {_OURS} AND EXISTS (
        SELECT FROM unnest(CAST(:needs AS text[])) AS need WHERE CASE
            WHEN relkind = 'S' THEN need = 'INSERT' AND NOT has_sequence_privilege(oid, 'USAGE, UPDATE')
            WHEN relname = 'alembic_version' AND need <> 'SELECT' THEN false
            WHEN relname IN ('ledger', 'activity') AND need IN ('UPDATE', 'DELETE') THEN false
            ELSE NOT has_table_privilege(oid, need)
        END
    )
""")
_OTHER_OWNER = sa.text(f"SELECT quote_ident(pg_get_userbyid(relowner)) {_OURS} AND NOT pg_has_role(relowner, 'USAGE')")
_NAMES = {"tables": ["alembic_version", *metadata.tables]}


def require_access(tx: Transaction, *, writes: bool) -> None:
    """Raise `CannotOpen` unless the role may read, or also write, those of the tables that exist."""
    role, database, schema, may_use, _ = tx.execute(_PLACE).one()
    if schema is None:
        raise CannotOpen(f"No schema in the search_path of the role {role} exists in {database}. Create one for it.")
    if not may_use:
        grant = "USAGE, CREATE" if writes else "USAGE"
        raise _lacks(role, f"use the schema {schema}", database, f"GRANT {grant} ON SCHEMA {schema} TO {role};")
    needs = ["SELECT", "INSERT", "UPDATE", "DELETE"] if writes else ["SELECT"]
    if schema := tx.scalar(_NOT_GRANTED, _NAMES | {"needs": needs}):
        grants = f"GRANT {', '.join(needs)} ON ALL TABLES IN SCHEMA {schema} TO {role};"
        grants += f" GRANT USAGE ON ALL SEQUENCES IN SCHEMA {schema} TO {role};" if writes else ""
        raise _lacks(role, f"{'write' if writes else 'read'} gridrate's tables", database, grants)


def require_ownership(tx: Transaction) -> None:
    """Raise `CannotOpen` unless the role may create tables, and alter those that exist."""
    role, database, schema, _, may_create = tx.execute(_PLACE).one()
    if owner := tx.scalar(_OTHER_OWNER, _NAMES):
        raise CannotOpen(f"The tables need an upgrade, and belong to {owner}. Run gridrate migrate as that role.")
    if not may_create:
        raise _lacks(role, f"create tables in {schema}", database, f"GRANT CREATE ON SCHEMA {schema} TO {role};")


def _lacks(role: str, deed: str, database: str, grants: str) -> CannotOpen:
    return CannotOpen(f"The role {role} may not {deed}. In the database {database}, have its owner run: {grants}")
