"""Meters and whom they serve: supplies, and erasing a former customer. It may call `settlement` and `estimates`."""
