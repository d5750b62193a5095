"""Whom meters serve: supplies, and erasing a former customer. It may call `intake` and those below it."""
