"""Closing, correcting and resettling days; the ledger, statements and `verify`. It may call `pricing`."""
