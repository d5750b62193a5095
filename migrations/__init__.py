"""The database's history, shipped in the wheel as `app.migrations`."""
