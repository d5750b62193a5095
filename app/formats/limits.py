"""The limits on one upload. Each lies above real use: a day of a million half-hourly meters fits."""

MAX_UPLOAD_BYTES = 4 * 2**30
