"""From the typed table, whatever format filled it, to days of profiles or prices."""
