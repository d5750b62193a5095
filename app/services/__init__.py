"""The use cases, one function each, in a package for each subject.

A function that takes a `Database` owns its transaction; one that takes a `Transaction` works in its caller's. The
modules at this level serve every subject. `pyproject.toml` lists the subjects in the order in which they may call
each other, and import-linter holds them to it.

The API and the pages may not import `app.db`. They take from here the handle that they pass to a use case, and the
exceptions with which a use case meets an outage.
"""

from app.db.database import OUTAGES, Database

__all__ = ["OUTAGES", "Database"]
