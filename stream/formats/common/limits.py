"""How large an input may be. Every limit lies above anything real, and is checked early."""

from stream.core.errors import AfstreamError

MAX_FILE_BYTES = 4_000_000_000
MAX_FIT_BYTES = 500_000_000
MAX_ATC_BYTES = 20_000_000
MAX_ANNOTATION_BYTES = 500_000_000
MAX_SHEET_BYTES = 500_000_000
MAX_EXPANSION = 200
MAX_ARCHIVE_DEPTH = 2
MAX_ARCHIVED_FILES = 100
MAX_ARCHIVED_SEGMENTS = 500
MAX_ARRAYS = 10_000
MAX_ARRAY_VALUES = 50_000_000
MAX_LINES = 200_000_000
MAX_LINE_BYTES = 1_000_000
MAX_COLUMNS = 256
MAX_XML_DEPTH = 100
MAX_EPISODES = 5_000_000
MAX_SPAN_MS = 50 * 365 * 86_400_000


def check(
    amount: float, limit: int, what: str, remedy: str = "split it into smaller files"
) -> None:
    """Refuse an amount past its limit."""
    if amount > limit:
        raise AfstreamError(f"it has more than {limit:,} {what}, which is the limit; {remedy}")


def expansion_limit(packed_bytes: int, most: int) -> int:
    """How far compressed data may expand. Real data comes nowhere near the ratio."""
    return min(most, max(packed_bytes * MAX_EXPANSION, 10_000_000))
