"""Read the change log, and tell whether it has a gap.

Each commit adds an entry, `(:PegState:PegChange)`, as `cypher/change-log.cypher` describes. Entries have no order of
commit, because a counter would make writers wait for each other. So a position in the log is a time, with the keys of
the entries that have been seen since that time.

A trigger that is paused or gone lets commits through in silence. The log counts as whole only on one of two proofs:

- *By count.* Neo4j numbers its commits, and their number has risen by exactly the new entries, plus one if there are
  new tokens. This needs a moment without commits at both ends, and fails if tokens were made in several commits.
- *By continuity.* The server hasn't restarted, no trigger has been touched, and pruning hasn't reached the position.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from pegneo.database.bookmarks import commits_between
from pegneo.database.connection import Connection, UnreachableError
from pegneo.database.scripts import statements
from pegneo.errors import DatabaseError

TRIGGER = "pegneo"
#: The metadata of a transaction that leaves the graph as it is. The trigger gives it an empty entry.
DERIVED = {"pegneo": "derived"}
#: Pruning keeps so many of the newest entries, and starts when there are twice as many.
KEPT_ENTRIES = 10_000
#: An entry may be committed so many milliseconds after it was made. One that is later still shows as a gap.
_LATENESS = 5_000

_READ = """
CALL () {
  CALL apoc.trigger.list() YIELD name, query, selector, paused WHERE NOT paused
  RETURN collect([name = $trigger AND query = $statement, coalesce(selector.phase, 'before')]) AS triggers
}
CALL db.stats.retrieve('TOKENS') YIELD data
WITH triggers, size(data.labels) + size(data.propertyKeys) + size(data.relationshipTypes) AS tokens,
     datetime.realtime().epochMillis - $lateness AS horizon
RETURN triggers, tokens, horizon, COUNT { (:PegChange) },
  COLLECT { MATCH (entry:PegChange) WHERE entry.at >= 0 RETURN entry.at ORDER BY entry.at LIMIT 1 },
  COLLECT {
    MATCH (entry:PegChange) WHERE entry.at >= coalesce($horizon, horizon) AND NOT entry.key IN $given.seen
    RETURN [entry.key, entry.at] + CASE WHEN $horizon IS NULL THEN [[], [], []]
                                        ELSE [entry.nodes, entry.renamed, entry.ids] END
  }
"""
_STARTED = "CALL dbms.queryJmx('java.lang:type=Runtime') YIELD attributes RETURN attributes.StartTime.value"
_PRUNE = """
MATCH (entry:PegChange) WHERE entry.at >= 0 WITH entry ORDER BY entry.at LIMIT $count DELETE entry
"""


class LogPosition(NamedTuple):
    #: Every entry that was made before this time has been seen, and so have these later ones, with their times.
    horizon: int
    seen: dict[str, int]
    #: A time at or before which the log had an entry.
    oldest: int
    #: The number of names of labels, types and properties. Neo4j makes each in a commit that no trigger sees.
    tokens: int
    #: This changes when the server restarts, or a trigger is installed, paused or dropped.
    epoch: str


class Position(NamedTuple):
    """A point in the history of a database."""

    bookmark: str
    #: Whether the point is exactly the bookmark's commit. If commits were under way, it may lack the last few.
    is_exact: bool = True
    log: LogPosition | None = None


class Touched(NamedTuple):
    """What some commits touched, in the trigger's terms."""

    nodes: frozenset[str] = frozenset()
    renamed: frozenset[str] = frozenset()
    ids: frozenset[str] = frozenset()


def trigger_statement() -> str:
    return statements("change-log.cypher")[0]


class ChangeLog:
    def __init__(self, connection: Connection) -> None:
        self._connection, self._epoch = connection, ""
        #: The number of entries when the log was last read.
        self.length = 0

    def position(self, bookmark: str) -> Position:
        """Return the present position, which is at or after the bookmark. Without a log it is only that bookmark."""
        self._epoch = ""
        read = self._read(bookmark, None)
        return Position(bookmark) if read is None else read.position

    def since(self, start: Position, bookmark: str) -> tuple[Touched, Position] | None:
        """Return what was touched up to the bookmark or later, and the new position, or None if the log can't say."""
        if start.log is None or (read := self._read(bookmark, start.log)) is None:
            return None
        least, most = (commits_between(start.bookmark, end) for end in (bookmark, read.position.bookmark))
        logged, tokens = len(read.entries), read.tokens - start.log.tokens
        if least is None or most is None or most < 0 or logged + tokens < least:
            return None
        is_counted = start.is_exact and read.position.is_exact and logged + min(tokens, 1) == most
        if not is_counted and not (read.is_alone and self._is_continuous(start.log, read.oldest)):
            return None
        if any(nodes is None for nodes, _, _ in read.entries):
            return None
        return Touched(*(_united(entry[part] for entry in read.entries) for part in range(3))), read.position

    def prune(self) -> None:
        """Delete the oldest entries if there are many, and if this user may."""
        if self.length > 2 * KEPT_ENTRIES:
            count, self.length = min(self.length - KEPT_ENTRIES, 5 * KEPT_ENTRIES), 0
            with suppress(DatabaseError):
                self._connection.writing(lambda transaction: transaction.run(_PRUNE, count=count).consume(), DERIVED)

    def _is_continuous(self, start: LogPosition, oldest: int | None) -> bool:
        return oldest is not None and oldest <= start.oldest and start.epoch == self._read_epoch() != ""

    def _read_epoch(self) -> str:
        self._epoch = ""
        with suppress(DatabaseError):
            ((started,),), _ = self._connection.read_after("", _STARTED)
            self._epoch = f"{started} {self._connection.on_system('SHOW DEFAULT DATABASE YIELD name')[1]}"
        return self._epoch

    def _read(self, bookmark: str, start: LogPosition | None) -> "_Read | None":
        # An epoch that was read before a position can only be too old for it, which errs on the safe side.
        epoch, seen = self._epoch or self._read_epoch(), {} if start is None else start.seen
        try:
            ((triggers, tokens, horizon, self.length, first, entries),), after = self._connection.read_after(
                bookmark,
                _READ,
                trigger=TRIGGER,
                statement=trigger_statement(),
                lateness=_LATENESS,
                horizon=start and start.horizon,
                given={"seen": list(seen)},  # A list by itself would have the query planned for each size.
            )
        except UnreachableError:
            raise
        except DatabaseError:
            return None  # The server has no APOC, or this user may not ask it.
        # Another trigger of the phase `before` writes in the same commit, perhaps after the entry has been made.
        if [is_ours for is_ours, phase in triggers if is_ours or phase == "before"] != [True]:
            return None
        times = seen | {key: at for key, at, *_ in entries}
        horizon, oldest = max(horizon, start.horizon if start else 0), first[0] if first else None
        newest = max([*times.values(), oldest or 0, start.oldest if start else 0])
        log = LogPosition(horizon, {key: at for key, at in times.items() if at >= horizon}, newest, tokens, epoch)
        position = Position(after, after == bookmark, log)
        return _Read(position, [entry[2:] for entry in entries], tokens, oldest, len(triggers) == 1)


class _Read(NamedTuple):
    position: Position
    #: The `nodes`, `renamed` and `ids` of each new entry.
    entries: list[list[Any]]
    tokens: int
    #: The time of the log's first entry.
    oldest: int | None
    #: Whether the server has no other trigger.
    is_alone: bool


def _united(lists: Iterable[list[str]]) -> frozenset[str]:
    return frozenset().union(*lists)
