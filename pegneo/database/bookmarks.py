"""Read the number of the last commit from a Neo4j bookmark."""

import base64
import re
from contextlib import suppress

#: A bookmark in PackStream: a list of one pair (the database's id, its last commit's number), then an empty list.
_ONE_DATABASE = re.compile(rb"\x91\xcc\x10(.{16})([\x00-\x7f]|\xc9.{2}|\xca.{4}|\xcb.{8})\x90", re.DOTALL)


def commits_between(earlier: str, later: str) -> int | None:
    """Count the commits between two bookmarks. Their form is undocumented, so any but the known one gives None."""
    first, last = _last_commit(earlier), _last_commit(later)
    return last[1] - first[1] if first and last and first[0] == last[0] else None


def _last_commit(bookmark: str) -> tuple[bytes, int] | None:
    with suppress(ValueError):
        if bookmark.startswith("FB:") and (
            match := _ONE_DATABASE.fullmatch(base64.b64decode(bookmark[3:], validate=True))
        ):
            return match[1], int.from_bytes(match[2][1:] or match[2])
    return None
