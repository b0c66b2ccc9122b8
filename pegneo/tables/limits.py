"""These limits stop a wrong or damaged file before it fills the memory."""

from pegneo.errors import InputError
from pegneo.runtime.wording import size_text

MAX_LINE_BYTES = 1_000_000
MAX_COLUMNS = 2_000
#: The header must be within this many lines of the start.
MAX_HEADER_LINE = 100
MAX_UNPACKED_BYTES = 4_000_000_000
#: The most times its size that a file may unpack to. Real tables shrink to between a third and a fortieth.
MAX_EXPANSION = 200
#: Up to this size, a file may expand by any factor.
SMALL_BYTES = 50_000_000


def check_unpacked(origin: str, unpacked: int, packed: int | None = None) -> None:
    """Refuse a file that grows too much. Without `packed`, any factor is allowed."""
    limit = MAX_UNPACKED_BYTES if packed is None else min(MAX_UNPACKED_BYTES, max(SMALL_BYTES, packed * MAX_EXPANSION))
    if unpacked > limit:
        raise InputError(
            f"{origin}: unpacks to more than {size_text(limit)}, the limit for this file. "
            "If it really is that large, give it as plain CSV."
        )


def check_lines(origin: str, text: bytes) -> None:
    """Refuse an overlong line, looking at only the end of each stretch of the greatest length."""
    start = 0
    while len(text) - start > MAX_LINE_BYTES:
        end = text.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = text.count(b"\n", 0, start) + 1
            raise InputError(f"{origin}, line {line}: the line is longer than the limit of {size_text(MAX_LINE_BYTES)}")
        start = end + 1


def check_columns(place: str, count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"{place}: there are {count:,} columns; the limit is {MAX_COLUMNS:,}")
