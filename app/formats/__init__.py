"""From the bytes of a file to readings or prices; no database."""

from app.formats.limits import MAX_UPLOAD_BYTES
from app.formats.options import PriceOptions, ReadingOptions
from app.formats.pipeline import read_prices, read_readings
from app.formats.report import PricesFile, ReadAs, ReadingsFile, SkippedRow

__all__ = [
    "MAX_UPLOAD_BYTES",
    "PriceOptions",
    "PricesFile",
    "ReadAs",
    "ReadingOptions",
    "ReadingsFile",
    "SkippedRow",
    "read_prices",
    "read_readings",
]
