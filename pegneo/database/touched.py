"""Read the rows about the nodes that some commits touched, as they all were at one moment.

Neo4j's reads aren't repeatable, so a read may show half of a transaction. The log tells afterwards whether one came in
between, and what it touched is then read again.
"""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from pegneo.database.change_log import ChangeLog, Position, Touched
from pegneo.database.connection import UnreachableError
from pegneo.database.decision_map import DecisionMap
from pegneo.database.reader import SourceReader
from pegneo.database.records import stored_forms
from pegneo.database.source import KEYS
from pegneo.database.values import values_of
from pegneo.errors import DatabaseError
from pegneo.model.patch import MisfitError
from pegneo.runtime.context import check_interrupts

#: Seconds after which reading again and again is given up.
PATIENCE = 30.0
#: The number of reads in a row that may be tried for one during which nothing was committed.
_QUIET_TRIES = 20

#: A change to a node's labels or id shows in its neighbours' rows, and any change to a set in its members' rows.
#: Lists are given inside a map, since Neo4j plans a query anew for each size of a list that is a parameter itself.
_NODES = """
CALL () {
  MATCH (node) WHERE elementId(node) IN $given.nodes RETURN node
  UNION MATCH (renamed) WHERE elementId(renamed) IN $given.renamed MATCH (renamed)--(node) RETURN node
  UNION MATCH (set) WHERE elementId(set) IN $given.nodes MATCH (set)<-[:PEG_IN_SET]-(node) RETURN node
}
WITH collect(node) AS peg_nodes
"""
_WATCHED = """
[node IN peg_nodes | elementId(node)]
  + COLLECT { UNWIND peg_nodes AS node MATCH (node)-[:PEG_IN_SET]->(set) RETURN elementId(set) }
"""
_IDS_OF = "MATCH (node) WHERE elementId(node) IN $given.nodes RETURN collect(toStringOrNull(node.id))"
Rows = list[Sequence[Any]]


class Anchors(NamedTuple):
    """How a source's queries are confined to some nodes."""

    #: For each table, the variables to bind to those nodes. The query runs once for each.
    variables: Mapping[str, tuple[str, ...]]
    #: A label expression that every reference meets, which lets an index find ids. It may be empty.
    labels: str


BUILTIN_ANCHORS = Anchors(
    {"references": ("reference",), "edges": ("source",)} | dict.fromkeys(("sets", "links", "decisions"), ("known",)),
    ":PegReference",
)


class TouchedRows(NamedTuple):
    #: The ids whose rows these are. One that has no row of its own is gone.
    ids: set[str]
    tables: dict[str, Rows]
    position: Position


class _Round(NamedTuple):
    ids: set[str]
    tables: dict[str, Rows]
    #: The element ids of the nodes whose rows were read, and of all those on which the rows depend.
    nodes: set[str]
    watched: set[str]
    bookmark: str
    #: Whether nothing at all was committed during the read.
    is_quiet: bool


def never_settles() -> DatabaseError:
    return DatabaseError(
        f"The graph kept changing while it was read, for {PATIENCE:g} s, so no one state of it could be had. Try again."
    )


class TouchedReader:
    def __init__(self, reader: SourceReader, anchors: Anchors, log: ChangeLog) -> None:
        self._reader, self._connection, self._log = reader, reader.connection, log
        self._holders = f"MATCH (node{anchors.labels}) WHERE node.id IN $given.ids RETURN collect(elementId(node))"
        self._tables = list(anchors.variables)
        #: Under a source of the user's, all decisions are read each time, since most of them name records only by id.
        self._reads_all_decisions = not reader.source.is_builtin
        parts = [
            " + ".join(self._collected(table, variable) for variable in variables)
            for table, variables in anchors.variables.items()
        ]
        self._statement = f"{_NODES} RETURN {_WATCHED}, {', '.join(parts)}"

    def _collected(self, table: str, variable: str) -> str:
        query, columns = self._reader.source.queries[table], ", ".join(map(quoted, self._reader.columns[table]))
        anchored = f"UNWIND peg_nodes AS {quoted(variable)}\n{query}\n"
        return f"COLLECT {{ CALL (peg_nodes) {{ {anchored} }} RETURN [{columns}] }}"

    def prepare(self) -> None:
        """Have Neo4j plan the statements, which takes it far longer than to run them."""
        for statement in (self._statement, self._holders, _IDS_OF):
            self._connection.read_after("", f"EXPLAIN {statement}", given={})

    def read(self, touched: Touched, position: Position, known: Callable[[set[str]], set[str]]) -> TouchedRows:
        """Read what was touched up to the position, or up to a later one. `known` picks the ids that the graph had."""
        ids, tables = set[str](), {table: Rows() for table in self._tables}
        deadline, tries = time.monotonic() + PATIENCE, 1
        while time.monotonic() < deadline:
            check_interrupts()
            read = self._round(touched, position.bookmark, lambda some: known(some) | (some & ids), tries)
            decisions = self._all_decisions() if self._reads_all_decisions else None
            bookmark = read.bookmark if read and decisions is None else self._connection.bookmark()
            if (logged := self._log.since(position, bookmark)) is None:
                raise MisfitError
            later, tries = logged[0], _QUIET_TRIES
            if read is not None:
                ids.update(read.ids)
                tables = {name: self._not_about(name, tables[name], read.ids) + read.tables[name] for name in tables}
                if self._is_one_state(read, later):
                    whole = tables if decisions is None else tables | {"decisions": decisions}
                    return TouchedRows(ids, whole, position if later.nodes else logged[1])
            touched = later if read is not None else Touched(*map(frozenset.union, touched, later))
            position = logged[1]
        raise never_settles()

    def _is_one_state(self, read: _Round, later: Touched) -> bool:
        """Say whether the rows that were read, with all others as they were before, are a state that the graph had."""
        if not later.nodes:
            return True
        has_unanchored_query = len(self._tables) < len(self._reader.source.queries)
        if later.renamed or has_unanchored_query or not later.ids.isdisjoint(read.ids):
            return False
        return later.nodes.isdisjoint(read.watched) or (read.is_quiet and not later.ids and later.nodes <= read.nodes)

    def _round(
        self, touched: Touched, bookmark: str, known: Callable[[set[str]], set[str]], tries: int
    ) -> _Round | None:
        """Read the rows once. Return None if a node or relationship was deleted from under the read."""
        try:
            named = touched.ids | set(self._ask(bookmark, _IDS_OF, "nodes", touched.renamed))
            # Another node than the touched one may have such an id, now or all along, so its holders are looked up.
            contested = known(set(named))
            holders = self._ask(bookmark, self._holders, "ids", [x for text in contested for x in stored_forms(text)])
            nodes = sorted(touched.nodes.union(holders))
            for _ in range(tries):
                before = bookmark
                (record,), bookmark = self._connection.read_after(
                    before, self._statement, given={"nodes": nodes, "renamed": sorted(touched.renamed)}
                )
                if bookmark == before:
                    break
        except DatabaseError as error:
            if isinstance(error, UnreachableError) or self._connection.bookmark() == bookmark:
                raise
            return None
        watched, *rows = values_of(record)
        tables = dict(zip(self._tables, rows, strict=True))
        column = self._reader.columns["references"].index("id")
        ids = {str(row[column]) for row in tables["references"]} | contested | known(set(nodes))
        return _Round(ids, self._about(tables, ids), set(nodes), {*nodes, *watched}, bookmark, bookmark == before)

    def _ask(self, bookmark: str, query: str, name: str, values: Iterable[Any]) -> list[str]:
        values = list(values)
        return self._connection.read_after(bookmark, query, given={name: values})[0][0][0] if values else []

    def _about(self, tables: dict[str, Rows], ids: set[str]) -> dict[str, Rows]:
        """Keep the rows about the ids. Only a query for sets returns others, unless the graph is invalid."""
        about = {table: [row for row in rows if self._is_about(table, row, ids)] for table, rows in tables.items()}
        if any(len(about[table]) < len(rows) for table, rows in tables.items() if table != "sets"):
            raise MisfitError
        return about

    def _not_about(self, table: str, rows: Rows, ids: set[str]) -> Rows:
        return [row for row in rows if not self._is_about(table, row, ids)]

    def _is_about(self, table: str, row: Sequence[Any], ids: set[str]) -> bool:
        return any(str(row[self._reader.columns[table].index(name)]) in ids for name in KEYS[table])

    def _all_decisions(self) -> Rows:
        self._reader.stored = DecisionMap.read(self._connection)
        return list(self._reader.everything("decisions")) if "decisions" in self._reader.source.queries else []


def quoted(name: str) -> str:
    return f"`{name.replace('`', '``')}`"
