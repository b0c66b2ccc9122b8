"""Read large results a page at a time. One record of lists per page is several times faster than one per row."""

import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from pegneo.database.connection import Connection

Page = TypeVar("Page")
PAGE = 5_000
_IDS_AT_ONCE = 100_000
#: The number of pages that the server works on while an earlier one is processed.
_AHEAD = 2


def in_pages(read: Callable[[Sequence[Any]], Page], ids: Sequence[Any]) -> Iterator[Page]:
    """Yield what `read` returns for each page of the ids, in their order."""
    if len(ids) <= PAGE:
        yield from map(read, [ids] if ids else [])
        return
    with ThreadPoolExecutor(_AHEAD, "pegneo-read") as pool:
        pending = deque[Future[Page]]()
        for start in range(0, len(ids), PAGE):
            pending.append(pool.submit(read, ids[start : start + PAGE]))
            if len(pending) > _AHEAD:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def ids_of(connection: Connection, label: str, count: int, after: str | int) -> list[Any]:
    """Return the sorted ids of the `count` nodes with a label, or no ids if any isn't a value above `after`."""
    query = (
        f"MATCH (n:{label}) USING INDEX n:{label}(id) WHERE n.id > $after "
        f"WITH n.id AS id ORDER BY id LIMIT {_IDS_AT_ONCE} RETURN collect(id)"
    )
    ids: list[Any] = []
    while len(ids) < count and (page := connection.read(query, after=ids[-1] if ids else after)[0][0]):
        ids += page
    return ids if len(ids) == count else []


def as_range(query: str) -> str:
    """Rewrite one of pegneo's queries so that `$ids` is the first and last id of a page, which is quicker."""
    return re.sub(r"(\w+\.id) IN \$ids", r"$ids[0] <= \1 <= $ids[1]", query)
