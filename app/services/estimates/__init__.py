"""Rates for days that are not yet metered, and their track record. It may call `pricing`."""
