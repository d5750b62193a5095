"""Alembic's entry point. `app.db.migrate` hands it an open transaction."""

from alembic import context

from app.db.migrate import is_ours
from app.db.tables import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata, include_name=is_ours)
context.run_migrations()
