"""The limits on one upload. Each lies above real use: a day of a million half-hourly meters fits."""

from app.domain.errors import TooLarge

MIB = 2**20

MAX_UPLOAD_BYTES = 4096 * MIB
MAX_UNPACKED_BYTES = 8192 * MIB
# Meter data packs about 5 to 50 times. A small file may pack better, as a day of zeros does.
MAX_PACKING_RATIO = 200
ALWAYS_UNPACKED_BYTES = 128 * MIB
MAX_ARCHIVE_DEPTH = 3
MAX_FILES = 10_000

# These formats cost far more time and memory for each byte than CSV does.
MAX_JSON_BYTES = 32 * MIB
MAX_XML_BYTES = 512 * MIB
MAX_EDIFACT_BYTES = 512 * MIB
MAX_WORKBOOK_BYTES = 256 * MIB
MAX_WORKBOOK_CELLS = 10_000_000
MAX_CALAMINE_BYTES = 1536 * MIB
MAX_CALAMINE_SECONDS = 120
MAX_NESTING = 40
MAX_XML_ELEMENTS = 1_000_000
MAX_XML_SERIES = 100_000
MAX_JSON_NODES = 600_000
MAX_WORKBOOK_ROW_BYTES = 8 * MIB
MAX_PARQUET_SLICE_BYTES = 256 * MIB

MAX_LINE_BYTES = 4 * MIB
MAX_COLUMNS = 100_000
MAX_TEXT_COLUMNS = 1_000
MAX_CLOSING_NOTES = 1_000
MAX_DISTINCT_TEXTS = 2_000_000
MAX_ROWS_WITHOUT_VALUES = 2_000_000

MAX_VALUES = 200_000_000
MAX_VALUES_PER_CUSTOMER = 3_000_000
MAX_CUSTOMERS = 2_000_000
MAX_CHANNELS = 1_000
MAX_SUPPLIES = 2_000_000
MAX_DAYS = 4_000
# Customers x days x intervals a day. A million quarter-hourly meters on a 25-hour day just fit.
MAX_INTERVALS = 100_000_000

MAX_WARNINGS = 50
MAX_LISTED_ROWS = 100
MAX_CHOICES = 200


def require_within(count: int, limit: int, what: str) -> None:
    """Refuse an upload that has more than `limit` of something."""
    if count > limit:
        raise TooLarge(f"The upload has more than {limit:,} {what}, which is the limit. Send it in smaller parts.")
