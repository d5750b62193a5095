"""An open day's provisional tariffs, and reading any day's tariffs. It calls no other subject."""
